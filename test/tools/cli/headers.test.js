'use strict';

// What the command makes of a vendor's header. A pty stands in for the driver, and stty checks it.

const { execFileSync } = require('node:child_process');
const { run: runC } = require('../../support/c-probe');
const { cleanUp, failure, file, json, output, pty, run } = require('../../support/cli');

afterEach(cleanUp);

const HEADER = `#include <linux/ioctl.h>
  struct size { unsigned short rows, columns, width, height; };
  enum shape { TALL = 0x40, WIDE = 0x100 };
  #define EXTRA 3
  #define MAGIC 'v'
  #define SET_SIZE _IO('T', 0x14)
  #define GET_SIZE _IO('T', 0x13)
  #define POUR _IOW(MAGIC, 3, int *)
  #define QUERY _IOR(MAGIC, 4, struct size)
  #define LOST _IOR(MAGIC, 5, struct mutex)\n`;
const header = () => ['--header', file('vendor.h', HEADER)];
const fromC = (expression) =>
  Number(
    runC(
      `#include <stdio.h>\n${HEADER}int main(void) { printf("%lu", (unsigned long)(${expression})); }`,
    ),
  );
const stty = (path) => execFileSync('stty', ['-F', path, 'size'], { encoding: 'utf8' }).trim();

test('--type passes a struct to an _IO request, with constants as values', async () => {
  const { path } = pty();
  const typed = ['--type', 'struct size', ...header()];
  await output(['ioctl', path, 'SET_SIZE', '{"rows":TALL | EXTRA,"columns":"WIDE|1"}', ...typed]);
  expect(stty(path)).toBe('67 257');
  expect(await json(['ioctl', path, 'GET_SIZE', ...typed])).toMatchObject({
    rows: 67,
    columns: 257,
  });
});

test("the catalogue's constants are values too, and a misspelt one is refused", async () => {
  const args = ['ioctl', '/dev/null', 'TIOCMBIS', '--dry-run'];
  const expected = Buffer.alloc(4);
  expected.writeInt32LE(
    Number(
      runC(
        '#include <stdio.h>\n#include <sys/ioctl.h>\nint main(void) { printf("%d", TIOCM_DTR | TIOCM_RTS); }',
      ),
    ),
  );
  expect((await json([...args, 'TIOCM_DTR|TIOCM_RTS'])).bytes).toBe(expected.toString('hex'));
  expect(await failure(2, [...args, '--value', 'EXTRA|TALLL', ...header()])).toMatch(
    /'TALLL'.*Did you mean TALL/,
  );
});

test('a macro that names a pointer gets advice, or with --pointer-args its pointee', async () => {
  const args = ['ioctl', '/dev/null', 'POUR', '42', '--dry-run'];
  expect((await run([...args, ...header()])).stderr).toMatch(
    /^note: POUR .*--pointer-args pointee/,
  );
  const module = file(
    'vendor.mjs',
    (await run(['bindgen', header()[1], '--format', 'mjs'])).stdout,
  );
  expect(await output(['describe', 'POUR', '--module', module])).toContain(
    '--pointer-args pointee',
  );
  expect(await json([...args, ...header(), '--pointer-args', 'pointee'])).toMatchObject({
    number: fromC('POUR'),
    bytes: '2a000000',
  });
});

test('describe lists requests, and shows enums and constants', async () => {
  const { stdout, stderr } = await run(['describe', '--json', ...header()]);
  const names = ['SET_SIZE', 'GET_SIZE', 'POUR', 'QUERY'];
  expect(JSON.parse(stdout).map(({ name }) => name)).toEqual(names);
  expect(stderr).toContain('not bound: LOST: it needs struct mutex');
  expect(await output(['describe', 'enum shape', ...header()])).toMatch(
    /TALL +64 +0x40\n +WIDE +256/,
  );
  expect(await json(['describe', 'EXTRA', ...header()])).toMatchObject({
    kind: 'constant',
    value: 3,
  });
  expect(await output(['describe', 'KD_GRAPHICS'])).toBe(
    'KD_GRAPHICS in linux/kd.h\n  the constant 1 = 0x1\n',
  );
  expect(await failure(2, ['describe'])).toContain('--header');
});

test('--header can be repeated: each keeps its own macros, and can use an earlier one', async () => {
  const rival = ['--header', file('rival.h', "#define MAGIC 'r'\n#define RIVAL _IO(MAGIC, 1)")];
  const sequel = ['--header', file('sequel.h', "#define MORE _IOR('s', 1, struct size)")];
  const { stdout } = await run(['describe', '--json', ...rival, ...header()]);
  const numbers = Object.fromEntries(JSON.parse(stdout).map(({ name, number }) => [name, number]));
  expect(numbers).toMatchObject({ RIVAL: fromC("_IO('r', 1)"), QUERY: fromC('QUERY') });
  expect((await json(['encode', 'MORE', ...header(), ...sequel])).number).toBe(
    fromC("_IOR('s', 1, struct size)"),
  );
  expect((await run(['describe', 'MAGIC', ...rival, ...header()])).stderr).toMatch(
    /MAGIC is taken from .*rival.h/,
  );
});

test('an undefined name that decides a layout is named here too', async () => {
  const optional = file('a.h', 'struct a { int x;\n#ifdef CONFIG_Y\nint y;\n#endif\n};');
  expect((await run(['describe', 'a', '--header', optional])).stderr).toMatch(/^warning: CONFIG_Y/);
});

test('decode names a request that differs only in size', async () => {
  expect(await output(['decode', "_IOR('p', 9, 40)"])).toMatch(
    /RTC_RD_TIME in linux\/rtc.h differs only in size: 0x80247009/,
  );
  const { otherSizes } = await json(['decode', '_IOR(MAGIC, 4, 12)', ...header()]);
  expect(otherSizes).toContainEqual(
    expect.objectContaining({ name: 'QUERY', number: fromC('QUERY'), size: 8 }),
  );
});

test('encode takes pointer types', async () => {
  const macro = "_IOW('a', 'a', const struct unknown *)";
  expect((await json(['encode', macro])).number).toBe(fromC(macro));
  expect(await output(['encode', 'write', 'a', '1', 'int32_t*', '--abi', 'arm'])).toBe(
    '0x40046101\n',
  );
});

describe('--hex-file', () => {
  const args = ['ioctl', '/dev/null', '0x5401', '--hex-file', '-', '--dry-run'];
  const data = Buffer.from('|de ad| be ef 0123456789abcdef |\0\xff', 'latin1');

  test('takes what read --hex prints', async () => {
    const input = await output([
      'read',
      file('data', data),
      '--hex',
      '--offset',
      '1',
      '--expect-type',
      'file',
    ]);
    expect((await json(args, { input })).bytes).toBe(data.subarray(1).toString('hex'));
  });

  test.each([
    ['nothing', ' \n', 'is empty'],
    ['a dump with a gap', '00000000  01 02  |..|\n00000010  03  |.|\n', 'offset 0x2'],
    ['a dump with lines left out', '00000000  01 02  |..|\n*\n00000010\n', 'hexdump -v'],
  ])('refuses %s', async (_, input, message) => {
    expect(await failure(2, args, { input })).toContain(message);
  });
});
