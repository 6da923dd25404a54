'use strict';

const path = require('node:path');
const { hostAbi } = require('devnode');
const { bindHeader, printModule } = require('../../../dist/tools/bindgen');
const { loadOn } = require('../../../scripts/uapi/gcc');
const { fixture, useProjects } = require('../../support/bindgen');

const project = useProjects();
const HEADER = fixture('driver.h');
const OVERRIDES = fixture('driver.overrides.json');

/** Binds the first of these files. One ABI is enough where the test is about reading them. */
function bind(files, options) {
  return bindHeader(path.join(project(files), Object.keys(files)[0]), {
    abis: [hostAbi],
    ...options,
  });
}
const text = async (files) => printModule(await bind(files), 'cjs', 'a test');
const utf16 = (source) => Buffer.from(source, 'utf16le');
const withComment = (...bytes) =>
  Buffer.from(HEADER.replace('one of MODE_*', String.fromCharCode(...bytes)), 'latin1');

describe('a header as people have it gives what the clean one does', () => {
  let clean;
  beforeAll(async () => {
    clean = await text({ 'driver.h': HEADER });
    expect(clean).toContain('rate: u32');
  });

  test.each([
    ['CRLF', HEADER.replaceAll('\n', '\r\n')],
    ['a BOM', `\ufeff${HEADER}`],
    ['UTF-16', utf16(`\ufeff${HEADER.replaceAll('\n', '\r\n')}`)],
    ['big-endian UTF-16', utf16(`\ufeff${HEADER}`).swap16()],
    ['UTF-16 with no BOM', utf16(HEADER)],
    ['a Latin-1 comment', withComment(0x47, 0x72, 0xf6, 0xdf, 0x65)],
    ['a GB2312 comment', withComment(0xc4, 0xa3, 0xca, 0xbd)],
    ['a Shift JIS comment whose last byte is a backslash', withComment(0x95, 0x5c)],
    ['Ctrl-Z at the end', `${HEADER}\x1a`],
    ['no includes', HEADER.replace(/#include.*/g, '')],
    [
      'stdint.h types with no includes',
      HEADER.replace(/#include.*/g, '').replace(/__u(\d+)/g, 'uint$1_t'),
    ],
    ["the kernel's short types", HEADER.replace(/__u(\d+)/g, 'u$1')],
    [
      'a kernel-only part',
      `${HEADER}#ifdef __KERNEL__\n#include <linux/cdev.h>\nstruct mine { struct cdev c; };\n#endif`,
    ],
  ])('%s', async (_, contents) => {
    expect(await text({ 'driver.h': contents })).toBe(clean);
  });

  test('a forgotten type that only a request uses', async () => {
    const module = await text({ 'driver.h': HEADER.replace('3, int', '3, int32_t') });
    expect(module.replace('Takes `int32_t`', 'Takes `int`')).toBe(clean);
  });

  test('spaces, quotes and other letters in the path', async () => {
    expect(await text({ "my drivers/l'été $(x); 驱动.h": HEADER })).toBe(clean);
  });

  test('an included header in UTF-16', async () => {
    expect(
      await text({ 'top.h': '#include "sub dir/é.h"', 'sub dir/é.h': utf16(`\ufeff${HEADER}`) }),
    ).toBe(clean);
  });
});

test("the kernel's annotations mean what they do there", async () => {
  const { exports } = await bind({
    'a.h': `#include <linux/compiler.h>
      struct a { u8 tag; u32 value; char __user *text; } __packed;
      #define FLAG BIT(3)
      #define MASK GENMASK(7, 4)`,
  });
  expect([exports.a.offsetOf('value'), exports.FLAG, exports.MASK]).toEqual([1, 8, 0xf0]);
});

describe('a broken header', () => {
  test.each([
    ['an unknown type', '\n\nstruct a { widget_t w; };', /a\.h:3: unknown type name 'widget_t'/],
    ['a missing include', '\n#include "gone.h"', /a\.h:2: 'gone.h' file not found\n.*-I/],
    ['a missing semicolon', 'struct a { int x; }\n', /a\.h:1: expected ';'/],
    ['a missing brace', 'struct a {\nint x;\n', /a\.h:2: the header ends in the middle/],
    ['a missing #endif', '\n#ifndef A\n', /a\.h:2: unterminated conditional/],
    ['an #error with an escape code', '#error \x1b[2J', /a\.h:1: [^\p{Cc}]*2J/u],
  ])('with %s gets its file and line', async (_, contents, message) => {
    await expect(bind({ 'a.h': contents })).rejects.toThrow(message);
  });

  test('whose macros grow without bound is refused', async () => {
    const wide = `#define M0 ${'x'.repeat(10000)}\n`;
    const doubling = Array.from({ length: 40 }, (_, n) => `#define M${n + 1} M${n} M${n}\n`);
    await expect(bind({ 'a.h': wide + doubling.join('') })).rejects.toThrow(/too large/);
  });
});

test('no text of a header or its overrides becomes code', async () => {
  const attack = 'globalThis.attacked = true';
  const source = await text({
    'a.h': `/* \u2028${attack} */
      #define TEXT "*/ ${attack}; //"
      #define CODE 1; ${attack}
      #define QUOTE _IO('\\'', 1)
      #define BACKSLASH _IO('\\\\', 2)
      #define PRAGMA _Pragma("GCC poison SAFE")
      #define UNWANTED 1
      struct proto { int __proto__; };
      #define SAFE 2`,
    'a.overrides.json': JSON.stringify({
      omit: { UNWANTED: `\n${attack}\u2028${attack}\r${attack}` },
    }),
  });
  expect(
    source
      .split(/[\n\r\u2028]/)
      .filter((line) => !line.startsWith('//'))
      .join(),
  ).not.toContain('attacked');
  const { QUOTE, BACKSLASH, ...rest } = loadOn(source, hostAbi);
  expect([QUOTE.number, BACKSLASH.number, rest]).toEqual([0x2701, 0x5c02, { SAFE: 2 }]);
});

describe('overrides', () => {
  const bindWith = (overrides, header = HEADER) =>
    bind({
      'driver.h': header,
      'driver.overrides.json':
        overrides.constructor === Object ? JSON.stringify(overrides) : overrides,
    });

  test.each([
    ['as they are', OVERRIDES],
    ['in UTF-16 with CRLF', utf16(`\ufeff${OVERRIDES.replaceAll('\n', '\r\n')}`)],
  ])('beside the header are applied %s', async (_, overrides) => {
    const { exports } = await bindWith(overrides);
    expect(exports.SET_RATE).toMatchObject({ number: 0x40046403, arg: 'value' });
    expect(exports.OLD_GET_CONFIG).toMatchObject({
      number: 0x6480,
      arg: 'get',
      status: true,
      waits: true,
    });
    expect(exports.OLD_GET_CONFIG.type).toBe(exports.config);
    expect(exports.config.decode(exports.config.encode({ label: 'left' })).label).toBe('left');
    expect(exports.message.fields[1].type).toMatchObject({ kind: 'pointer', dir: 'in' });
    expect(exports.message.forAbi('arm').fields[1].type.size).toBe(8);
  });

  test('keeps makes addresses of the pointers in one request only', async () => {
    const { exports } = await bindWith({
      requests: { SEND: { keeps: true } },
      fields: { 'message.data': { pointer: 'in' } },
    });
    expect([exports.SEND.type, exports.message].map(({ fields }) => fields[1].type.kind)).toEqual([
      'bigint',
      'pointer',
    ]);
  });

  test('rename members, flatten unions, count flexible arrays and bring in other headers', async () => {
    const { exports } = await bindWith(
      {
        include: ['linux/i2c.h', 'linux/rtc.h'],
        export: ['linux/i2c.h'],
        types: ['struct rtc_time'],
        fields: { 'a.n': { name: 'count' }, 'a.u': { flatten: true }, 'a.items': { length: 'n' } },
      },
      'struct a { int n; union { int u_x; short u_y; } u; char items[]; };\n#define a_x u.u_x',
    );
    expect([...exports.a.encode({ a_x: 7, items: Buffer.of(8, 9) })]).toEqual([
      2, 0, 0, 0, 7, 0, 0, 0, 8, 9,
    ]);
    expect(exports.a.fields.map(({ name }) => name)).toEqual(['count', 'a_x', 'u_y', 'items']);
    expect([exports.I2C_M_RD, exports.rtc_time.size, exports.RTC_RD_TIME]).toEqual([
      1,
      36,
      undefined,
    ]);
  });

  test.each([
    ['{\n"requests": {},\n}', /not valid JSON at line 3/],
    ['{ "omit": { "SEND": "a", "SEND": "b" } }', /"SEND" is there twice/],
    ['[]', /must be an object/],
    [{ request: {} }, /unknown key 'request': did you mean 'requests'/],
    [{ requests: { SEDN: { waits: true } } }, /requests.SEDN: .*did you mean 'SEND'/],
    [{ requests: { SEND: { arg: 'in' } } }, /requests.SEND.arg must be one of/],
    [{ requests: { SEND: { status: true } } }, /gives the status anyway/],
    [{ requests: { SEND: { type: 'struct gone' } } }, /cannot use the type 'struct gone'/],
    [{ requests: { SEND: { type: 'int); int x(' } } }, /must be a C type/],
    [{ requests: { OLD_GET_CONFIG: { arg: 'get' } } }, /needs 'type'/],
    [{ requests: { OLD_GET_CONFIG: { type: 'int' } } }, /needs 'arg'/],
    [{ fields: { 'message.dta': { address: true } } }, /did you mean 'message.data'/],
    [{ fields: { 'message.data': { pointer: 'in', length: 'ln' } } }, /did you mean 'len'/],
    [{ fields: { 'message.data': { pointer: 'in', length: 'data' } } }, /must be an integer/],
    [{ fields: { 'message.data': { pointer: 'in', to: 'struct message' } } }, /points to itself/],
    [{ fields: { 'config.mode': { pointer: 'in' } } }, /size of an address/],
    [{ fields: { 'config.label': { type: 'char[9]' } } }, /has 8 bytes .* 'char\[9\]' has 9/],
    [{ fields: { 'config.label': { length: 'rate' } } }, /only a pointer or a flexible array/],
  ])('%j is refused', async (overrides, message) => {
    await expect(bindWith(overrides)).rejects.toMatchObject({
      name: 'BindgenError',
      message: expect.stringMatching(new RegExp(`driver.overrides.json: .*${message.source}`)),
    });
  });
});

describe('"include" in the overrides', () => {
  const OVEN = "#define OVEN_STEP _IOW('o', 1, struct oven_step)\n";
  const TYPES = 'struct oven_step { __u32 degrees; __u32 seconds; };\n';
  const including = (name) => JSON.stringify({ include: [name] });

  test.each([
    ['beside the header', 'oven-types.h', 'src/oven-types.h'],
    ['beside the overrides', 'oven-types.h', 'conf/oven-types.h'],
    ['by a relative path', '../common/types.h', 'common/types.h'],
  ])('finds a header %s', async (_where, name, file) => {
    const home = project({ 'src/oven.h': OVEN, 'conf/oven.json': including(name), [file]: TYPES });
    const overrides = path.join(home, 'conf/oven.json');
    const binding = await bindHeader(path.join(home, 'src/oven.h'), { abis: [hostAbi], overrides });
    expect(binding.skipped).toEqual([]);
    expect(printModule(binding, 'cjs', 'a test')).toMatch(/seconds: u32[^]*OVEN_STEP = _IOW/);
  });

  test("means the system's header where there is one of that name", async () => {
    const module = await text({
      'clock.h': "#define CLOCK_SET _IOW('c', 1, struct rtc_time)\n",
      'clock.overrides.json': including('linux/rtc.h'),
      'linux/rtc.h': 'struct rtc_time { int impostor; };\n',
    });
    expect(module).toContain('tm_sec');
  });
});
