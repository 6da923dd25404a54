'use strict';

const { clang, probe, run: runC } = require('../../support/c-probe');
const {
  cleanUp,
  failure,
  file,
  json,
  output,
  run,
  SAMPLE_HEADER,
  SAMPLE_MODULE,
} = require('../../support/cli');

afterEach(cleanUp);

/** What C makes of some integer expressions. */
function fromC(include, expressions) {
  const prints = expressions.map(
    (expression) => `printf("%lu\\n", (unsigned long)(${expression}));`,
  );
  const source = `#include <stddef.h>\n#include <stdio.h>\n#include <sys/ioctl.h>\n#include ${include}\nint main(void) { ${prints.join(' ')} }`;
  return runC(source).trim().split('\n').map(Number);
}

describe('decode', () => {
  let number, size;
  beforeAll(
    () => ([number, size] = fromC('<linux/rtc.h>', ['RTC_RD_TIME', 'sizeof(struct rtc_time)'])),
  );

  test.each([
    '2149871625',
    '-2145095671',
    '-0x7fdb8ff7',
    '0xffffffff80247009',
    '_IOC(_IOC_READ, 0x70, 0x9, 0x24)',
    "_IOR('p', 0x09, struct rtc_time)",
  ])('%s is RTC_RD_TIME', async (text) => {
    expect(await json(['decode', text])).toMatchObject({
      number,
      macro: "_IOR('p', 9, 36 bytes)",
      dir: 'read',
      size,
      matches: [
        {
          name: 'RTC_RD_TIME',
          header: 'linux/rtc.h',
          arg: 'get',
          argument: { name: 'struct rtc_time', size },
        },
      ],
    });
  });

  test('shows every name of a number', async () => {
    const [shared, same] = fromC('<linux/soundcard.h>', ['TCGETS', 'SNDCTL_TMR_START']);
    expect(same).toBe(shared + 1);
    const { matches } = await json(['decode', String(same)]);
    expect(matches.map(({ name }) => name)).toEqual(
      expect.arrayContaining(['TCSETS', 'SNDCTL_TMR_START']),
    );
  });

  test("finds a macro's arguments, in the catalogue and in a header", async () => {
    const [bits] = fromC('<linux/input.h>', ['EVIOCGBIT(3, 8)']);
    expect(await output(['decode', String(bits)])).toContain('EVIOCGBIT(3, 8) in linux/input.h');
    const header = file(
      'mine.h',
      '#include <linux/ioctl.h>\n#define MINE(n, len) _IOC(_IOC_READ, 0xee, 16 + (n), len)\n',
    );
    const [mine] = fromC(`"${header}"`, ['MINE(2, 40)']);
    expect(await output(['decode', String(mine), '--header', header])).toContain('MINE(2, 40) in');
    expect(Number(await output(['encode', 'MINE(2, 40)', '--header', header]))).toBe(mine);
  });

  test('follows the ABI', async () => {
    expect(await json(['decode', '0x40247009', '--abi', 'mips'])).toMatchObject({
      dir: 'read',
      matches: [],
    });
    expect(await output(['decode', '0x80041272', '--abi', 'ia32'])).toContain('BLKGETSIZE64');
  });
});

test('encode agrees with the C macros', async () => {
  const expected = fromC('<linux/input.h>', [
    "_IOWR('k', 3, long long)",
    '_IO(7, 1)',
    'EVIOCGNAME(64)',
  ]);
  const forms = [['rw', 'k', '3', 'u64'], ['none', '7', '1'], ['EVIOCGNAME(64)']];
  expect((await Promise.all(forms.map((form) => output(['encode', ...form])))).map(Number)).toEqual(
    expected,
  );
});

describe('describe', () => {
  test.each(['x64', 'ia32'])('gives the offsets and padding of the compiler on %s', async (abi) => {
    const names = ['a', 'b', 'c', 'd', 'e'];
    const type = 'struct sample_padded';
    const facts = [
      `sizeof(${type})`,
      ...names.map((name) => `__builtin_offsetof(${type}, ${name})`),
    ];
    const source = `${type} { unsigned char a; long long b; short c; int d; signed char e; };`;
    const [answer] = probe(clang(abi), source, [{ facts, type, initializer: '{0}' }]);
    const [size, ...offsets] = answer.facts.map(Number);

    const { argument } = await json([
      'describe',
      'SAMPLE_BUMP_PADDED',
      '--header',
      SAMPLE_HEADER,
      '--abi',
      abi,
    ]);
    expect(argument).toMatchObject({
      name: type,
      size,
      fields: names.map((name, at) => ({ name, offset: offsets[at] })),
    });
    expect(argument.padding).toEqual([
      { offset: 1, size: offsets[1] - 1 },
      { offset: offsets[2] + 2, size: 2 },
      { offset: offsets[4] + 1, size: size - offsets[4] - 1 },
    ]);
  });

  test('shows bit-fields, and what pointers point to', async () => {
    expect(await output(['describe', 'struct sample_bits', '--module', SAMPLE_MODULE])).toMatch(
      /^ {2}1:1 +20 bits +divider/m,
    );
    expect(await output(['describe', 'SAMPLE_RUN_CHAIN', '--module', SAMPLE_MODULE])).toMatch(
      /segments +struct sample_segment \* \(in\)\n.* len [^]* rx +u8 \* \(out\)/,
    );
  });
});

test.each([
  [['decode', '0x100000000'], 'has 32 bits'],
  [['decode', 'c0086b03'], 'Did you mean 0xc0086b03?'],
  [['decode', '1', '--jsno'], "no option '--jsno'"],
  [['encode', 'read', 'p', '9', '16384'], 'size must be an integer from 0 to 16383'],
  [['encode', 'read', 'p', '9'], 'a direction, a type, a nr and a size'],
  [['encode', 'TCGETS', '--abi', 'mips'], 'only numbers are known'],
  [['describe', 'rtc_rd_time'], 'Did you mean RTC_RD_TIME'],
  [['describe', 'input_evnt'], 'Did you mean input_event'],
  [['describe', 'EVIOCGNAME'], 'takes arguments'],
  [['describe', 'X', '--header', '/nowhere/x.h'], 'no such file'],
  [['describe', 'X', '--module', '/nowhere/x.js'], 'There is no module'],
])('%j is misuse', async (args, message) => {
  expect(await failure(2, args)).toContain(message);
});

test.each(['ts', 'mjs', 'cjs'])(
  "--module runs bindgen's %s in a folder with no packages",
  async (format) => {
    const header = file(
      'mine.h',
      "#include <linux/ioctl.h>\nenum mode { SLOW, FAST };\n#define MINE(n, len) _IOC(_IOC_READ, 'k', n, len)\n",
    );
    const module = header.replace(/h$/, format);
    expect((await run(['bindgen', header, '-o', module])).status).toBe(0);
    expect(await output(['encode', 'MINE(1, 2)', '--module', module])).toBe('0x80026b01\n');
  },
);

test('--module takes only the types out of TypeScript, however it has been formatted', async () => {
  const module = file(
    'formatted.ts',
    `// Generated by \`devnode bindgen it's.h\`. Do not edit.
    import { _IOR, array, struct, u16 } from "devnode";
    export const number = u16;
    export const pair = struct({ first: number, second: number, });
    export const mode = { SLOW: 0 } as const
    export const MINE = (
      count: number,
    ) => _IOR("k", 1, array(pair, +count));`,
  );
  expect(await output(['encode', 'MINE(2)', '--module', module])).toBe('0x80086b01\n');
});
