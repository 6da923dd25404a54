'use strict';

// What an editor shows for the package's exports, taken from the built typings.

const fs = require('node:fs');
const path = require('node:path');
const ts = require('typescript');
const { makeProject } = require('../support/doc-examples');

const ROOT = path.resolve(__dirname, '..', '..');
const DIST = path.join(ROOT, 'dist');
const ENTRIES = Object.entries(require('../../package.json').exports)
  .filter(([subpath, { types }]) => types && !subpath.includes('*'))
  .map(([subpath, { types }]) => [`devnode${subpath.slice(1)}`, path.join(ROOT, types)]);

/** The entry points whose every member is checked, and whose examples are compiled. */
const STRICT = ENTRIES.map(([name]) => name).filter((name) => !name.includes('/compat/'));

/** What an example may use without declaring it, beside the exports of those entry points. */
const GIVEN = `
  const dev: Device, screen: Device, memory: Mapping, spi: SpiDevice, bus: I2cBus;
  const GET_RATE: Request<[value?: undefined], number>, GET_LEVEL: typeof GET_RATE;
  const can: CanSocket, port: SerialPort, chip: GpioChip, lines: GpioLines, board: Board;
  const pad: InputDevice, scanner: InputDevice, lid: InputDevice, keypad: VirtualInput;
  const camera: Camera, file: Device, fpga: UioDevice, IRQ_CLEAR: number, servo: Pwm;
  const device: SimulatedDevice, modem: SimulatedSerial, sensor: SimulatedI2cChip;
  const flash: SimulatedSpi, pins: SimulatedGpio, buttons: SimulatedInput;
  const assert: { equal(actual: unknown, expected: unknown): void };
  const readTemperature: () => Promise<number>, lookUp: (code: string) => Promise<void>;
  const GET_CONFIG: Request<[value?: undefined], { rate: number }>;
  const SET_CONFIG: Request<[value: { rate: number }], number>;
  const SET_RATE: Request<[value: number], number>, SET_MODE: typeof SET_RATE;
  const GET_MODE: typeof GET_RATE, OPEN_EVENTS: typeof GET_RATE, SET_EVENTFD: typeof SET_RATE;
  let events: SimulatedFd, interrupt: SimulatedEventfd;`;

const OPTIONS = {
  module: ts.ModuleKind.Node16,
  target: ts.ScriptTarget.ES2022,
  lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
  types: ['node'],
  typeRoots: [path.join(ROOT, 'node_modules', '@types')],
  strict: true,
  skipLibCheck: true,
};

const program = ts.createProgram(
  ENTRIES.map(([, file]) => file),
  OPTIONS,
);
const checker = program.getTypeChecker();

function exportsOf(entry) {
  const file = program.getSourceFile(ENTRIES.find(([name]) => name === entry)[1]);
  const resolve = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  return checker
    .getExportsOfModule(checker.getSymbolAtLocation(file))
    .map((symbol) => ({ name: symbol.name, symbol: resolve(symbol) }));
}

/** The public members of a class or an interface, inherited and static ones too. */
function membersOf({ name, symbol }) {
  if (!(symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface))) return [];
  const types = [checker.getDeclaredTypeOfSymbol(symbol), checker.getTypeOfSymbol(symbol)];
  return types
    .flatMap((type) => type.getProperties())
    .filter((member) => !member.name.startsWith('#'))
    .map((member) => ({ name: `${name}.${member.name}`, symbol: member }));
}

const isOurs = ({ symbol }) => symbol.declarations?.[0].getSourceFile().fileName.startsWith(DIST);
const withMembers = (entry) =>
  exportsOf(entry)
    .flatMap((item) => [item, ...membersOf(item)])
    .filter(isOurs);
const withoutComment = (items) =>
  items
    .filter(({ symbol }) => symbol.getDocumentationComment(checker).length === 0)
    .map(({ name }) => name);

test.each(ENTRIES.map(([name]) => name))('every export of %s has a comment', (entry) => {
  const items = STRICT.includes(entry) ? withMembers(entry) : exportsOf(entry).filter(isOurs);
  expect(withoutComment(items)).toEqual([]);
});

test('the examples in the comments compile under strict TypeScript', () => {
  const examples = new Map();
  for (const { name, symbol } of STRICT.flatMap(withMembers)) {
    for (const tag of symbol.getJsDocTags(checker)) {
      if (tag.name === 'example') examples.set(ts.displayPartsToString(tag.text), name);
    }
  }
  expect([...examples.values()]).toEqual(expect.arrayContaining(['open', 'I2cBus.readByte']));

  // Some names are exported by two entry points.
  const sources = new Map(
    STRICT.flatMap((entry) => exportsOf(entry).map(({ name }) => [name, entry])),
  );
  const imports = Array.from(
    sources,
    ([name, entry]) => `import { ${name} } from '${entry}';\n`,
  ).join('');
  const { project, remove } = makeProject();
  const write = (name, source) => {
    const file = path.join(project, `${name}.mts`);
    fs.writeFileSync(file, imports + source);
    return file;
  };
  const files = [
    write('given', `declare global {${GIVEN}}`),
    ...Array.from(examples, ([source, name], index) => write(`${name}-${index}`, `{${source}\n}`)),
  ];
  const faults = ts.getPreEmitDiagnostics(ts.createProgram(files, OPTIONS)).map((fault) => {
    const text = ts.flattenDiagnosticMessageText(fault.messageText, ' ');
    return `${path.basename(fault.file?.fileName ?? '')}: ${text}`;
  });
  remove();
  expect(faults).toEqual([]);
});
