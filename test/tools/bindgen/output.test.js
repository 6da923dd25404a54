'use strict';

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { bindHeader, printModule } = require('../../../dist/tools/bindgen');
const { ABIS, compareWithGcc, loadOn } = require('../../../scripts/uapi/gcc');
const { FIXTURES, ROOT, useProjects } = require('../../support/bindgen');

const HEADER = path.join(FIXTURES, 'shapes.h');
const includes = `#include "${HEADER}"`;
const project = useProjects();

let binding;
let source;
let shapes;

beforeAll(async () => {
  binding = await bindHeader(HEADER);
  source = printModule(binding, 'cjs', 'a test');
  shapes = loadOn(source, 'x64');
});

const reasonFor = (name) => binding.omitted.find((omission) => omission.name === name)?.reason;
const notesOn = (name) => binding.definitions.find((other) => other.name === name).notes;

describe('against gcc', () => {
  test.each(ABIS)('every number, size, offset and bit-field is right on %s', async (abi) => {
    const { checked, wrong, unknown } = await compareWithGcc({ source, includes, abi });
    expect(wrong).toEqual([]);
    // The macro `twin` hides the tag from any C that comes after the header.
    expect(unknown.filter((claim) => !claim.includes('struct twin'))).toEqual([]);
    expect(checked).toBeGreaterThan(250);
  });

  test.each([
    ['an offset', '  wide: u64,', '  wide: u32,', /offset of struct scalars.signed_wide/],
    ['a bit-field', 'bits(i32, 5)', 'bits(i32, 4)', /bits of struct flags.trim/],
    ['a number', "_IO('S', 0x00", "_IO('S', 0x01", /^RESET = /],
    ['a constant', 'NEGATIVE = -5', 'NEGATIVE = 5', /constant NEGATIVE/],
  ])('the comparison notices a mistake in %s', async (_, right, mistake, complaint) => {
    const spoilt = source.replace(right, mistake);
    const { wrong } = await compareWithGcc({ source: spoilt, includes, abi: 'ia32' });
    expect(wrong).toContainEqual(expect.stringMatching(complaint));
  });

  test.each(ABIS)("forAbi('%s') gives what the module is on that ABI", (abi) => {
    const there = loadOn(source, abi);
    const facts = (value) =>
      value.number ?? [value.size, value.fields?.map(({ offset }) => offset)];
    for (const [name, value] of Object.entries(shapes)) {
      if (value?.forAbi && there[name])
        expect([name, facts(value.forAbi(abi))]).toEqual([name, facts(there[name])]);
    }
  });
});

describe('values', () => {
  test('constants are numbers, or bigints past 2^53, and flags are unsigned', () => {
    expect(shapes).toMatchObject({
      MAGIC: 83,
      NEGATIVE: -5,
      TOP_FLAG: 2 ** 31,
      LAST_BIT: 2 ** 31,
      WIDE_BIT: 2 ** 40,
    });
    expect(shapes.HUGE_MASK).toBe(2n ** 64n - 1n);
    expect(loadOn(source, 'arm')).toMatchObject({ ALL_ONES: 2n ** 32n - 1n, WORD_BYTES: 4 });
  });

  test('an enum is its constants and an object of them', () => {
    expect(shapes).toMatchObject({ AUTO: 6, state_t: { OFF: 0, ON: 5, AUTO: 6 } });
  });

  test('signedness and byte order follow the C type on each ABI', () => {
    const decode = (abi) =>
      shapes.scalars.forAbi(abi).decode(Buffer.alloc(shapes.scalars.size, 0xff));
    expect(ABIS.map((abi) => decode(abi).plain)).toEqual([-1, -1, 255, 255, 255]);
    expect(decode('arm')).toMatchObject({ word: -1n, size: 2n ** 32n - 1n, level: -1, small: 255 });
    const at = shapes.scalars.offsetOf('port');
    expect([...shapes.scalars.encode({ port: 0x1234 }).subarray(at, at + 2)]).toEqual([0x12, 0x34]);
  });

  test('char arrays are text, byte arrays Buffers, and anonymous members are hoisted', () => {
    const value = shapes.nested.decode(shapes.nested.encode({ name: 'né', whole: 0x20001 }));
    expect(value).toMatchObject({ name: 'né', raw: Buffer.alloc(3), low: 1, high: 2 });
  });

  test('both spellings of a flexible array take their size from the value', () => {
    expect(shapes.series.encode({ items: [1, 2, 3] })).toHaveLength(10);
    expect(shapes.old_series.encode({ data: Buffer.from('abc') })).toHaveLength(7);
  });

  test('a macro with parameters is a function that refuses what does not fit', () => {
    expect(shapes.SET_POINTS(3).type.encode([{ x: 1 }, {}, {}])).toHaveLength(12);
    expect(() => shapes.GET_NAME(16384)).toThrow(/size must be/);
    expect(() => shapes.GET_CHANNEL(192, 1)).toThrow(/nr must be/);
    expect(() => shapes.SET_POINTS()).toThrow(/length must be/);
  });

  test('what only some ABIs have is undefined on the others', () => {
    expect(shapes.ONLY_X64.type).toBe(shapes.only_x64);
    expect(loadOn(source, 'arm')).toMatchObject({ ONLY_X64: undefined, only_x64: undefined });
  });

  test('the live exports are those of the printed module', () => {
    const outline = (exported) =>
      Object.entries(exported).map(([name, value]) => [
        name,
        value?.number ?? value?.size ?? typeof value,
      ]);
    expect(outline(binding.exports)).toEqual(outline(loadOn(source, process.arch)));
  });
});

describe('what a header cannot say', () => {
  test('a pointer is an address, with a note', () => {
    expect(shapes.transfer.fields.at(-1).type.name).toBe('ulong');
    expect(notesOn('transfer')).toEqual([expect.stringMatching(/transfer.buffer is a pointer/)]);
    expect(source).toContain('// Note: transfer.buffer is a pointer with no override');
  });

  test.each(['POINTER_TYPED', 'SIZE_TYPED'])('%s takes an address, with a note', (name) => {
    expect(shapes[name].arg).toBe('value');
    expect(notesOn(name)).toEqual([expect.stringMatching(/not what is copied/)]);
  });

  test.each([
    ['VERSION_TEXT', /not an integer/],
    ['RATIO', /not an integer/],
    ['TWICE', /takes arguments/],
    ['MY_IOR', /takes a type/],
    ['SQUARED', /does not follow/],
    ['GET_UNDEFINED', /struct nowhere/],
    ['struct unsupported', /long double/],
    ['a_function', /function/],
    ['__proto__', /cannot export/],
  ])('%s is left out, with its reason', (name, reason) => {
    expect(reasonFor(name)).toMatch(reason);
    expect(source.slice(source.indexOf('// Left out:'))).toContain(name);
  });

  test('a layout that devnode would get wrong is an error', async () => {
    const dir = project({
      'odd.h': 'struct __attribute__((ms_struct)) odd { char a : 1; int b : 1; };',
    });
    await expect(bindHeader(path.join(dir, 'odd.h'))).rejects.toThrow(
      /size of struct odd would be 4, but the compiler says 8/,
    );
  });
});

describe('the module', () => {
  const awkward =
    "[m.class.size, m.array.size, m.twin, m.struct_twin.size, m.u8, m.exports, m.Object].join(' ')";

  test.each(['cjs', 'mjs'])('as .%s has every name for `import`, awkward ones too', (format) => {
    const dir = project({ [`shapes.${format}`]: printModule(binding, format, 'a test') });
    const program = `import * as m from './shapes.${format}'; console.log(${awkward}); console.log(Object.keys(m).join())`;
    const output = execFileSync(process.execPath, ['--input-type=module', '-e', program], {
      cwd: dir,
      encoding: 'utf8',
    });
    const [values, names] = output.trim().split('\n');
    expect(values).toBe('12 4 3 4 8 9 10');
    expect(names.split(',')).toEqual(expect.arrayContaining(Object.keys(shapes)));
  });

  test.each(['ts', 'cjs'])('as .%s is laid out as Prettier would', (format) => {
    const text = printModule(binding, format, 'a test');
    const args = [
      path.join(ROOT, 'node_modules/.bin/prettier'),
      `--stdin-filepath=shapes.${format}`,
    ];
    expect(text).toBe(
      execFileSync(process.execPath, args, { cwd: ROOT, input: text, encoding: 'utf8' }),
    );
  });

  test('as .ts compiles under strict TypeScript, with inferred types', () => {
    const dir = project({
      'shapes.ts': printModule(binding, 'ts', 'a test'),
      'use.ts': `
        import type { Device } from 'devnode';
        import { GET_NAME, GET_SCALARS, SWAP_FLAGS } from './shapes';
        export function use(dev: Device): [bigint, number, Buffer] {
          // @ts-expect-error There is no such member.
          dev.ioctlSync(SWAP_FLAGS, { reddy: 1 });
          return [dev.ioctlSync(GET_SCALARS).word, dev.ioctlSync(SWAP_FLAGS, {}).nibbles.hi, dev.ioctlSync(GET_NAME(8))];
        }`,
    });
    const flags =
      '--strict --noEmit --skipLibCheck --noUnusedLocals --module node16 --types node --lib es2023,esnext.disposable';
    const args = [
      require.resolve('typescript/bin/tsc'),
      ...flags.split(' '),
      '--typeRoots',
      path.join(ROOT, 'node_modules/@types'),
      'use.ts',
    ];
    const { status, stdout } = spawnSync(process.execPath, args, { cwd: dir, encoding: 'utf8' });
    expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
  });

  test("of the sample driver is up to date (else run 'npm run generate')", async () => {
    const fresh = await bindHeader(path.join(ROOT, 'scripts/vm/sample-module/devnode_sample.h'));
    expect(printModule(fresh, 'cjs', '`npm run generate` from devnode_sample.h')).toBe(
      fs.readFileSync(path.join(ROOT, 'test/support/sample.js'), 'utf8'),
    );
  });
});
