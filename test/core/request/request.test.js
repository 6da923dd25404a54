'use strict';

const fs = require('node:fs');
const fc = require('fast-check');
const devnode = require('devnode');
const { ABIS, clang, probe, run } = require('../../support/c-probe');

const { _IO, _IOR, _IOW, _IOWR, array, bytes, decodeRequest, defineRequest } = devnode;
const { encodeRequest, i32, isRequest, long, major, makedev, minor, struct, u8, u64 } = devnode;

const MACROS = { none: '_IO', read: '_IOR', write: '_IOW', readwrite: '_IOWR' };
const sample = (arbitrary) => fc.sample(arbitrary, { seed: 1, numRuns: 300 });
/** A test that needs a file from a Debian package, and is skipped on other systems. */
const testWith = (file) =>
  fs.existsSync(file) || fs.existsSync('/etc/debian_version') ? test : test.skip;

describe('request numbers', () => {
  // The five ABIs' own asm/ioctl.h only includes the generic one.
  const generic = '/usr/include/asm-generic/ioctl.h';
  for (const [abi, header, maxSize] of [
    ...ABIS.map((abi) => [abi, generic, 16383]),
    ['ppc64', '/usr/powerpc64le-linux-gnu/include/asm/ioctl.h', 8191],
    ['mips', '/usr/mips-linux-gnu/include/asm/ioctl.h', 8191],
    ['sparc', '/usr/sparc64-linux-gnu/include/asm/ioctl.h', 16383],
  ]) {
    testWith(header)(`on ${abi} are those of the kernel's macros`, () => {
      const dir = fc.constantFrom(...Object.keys(MACROS));
      const size = fc.oneof(fc.nat(maxSize), fc.constant(maxSize));
      const cases = sample(fc.record({ dir, type: fc.nat(255), nr: fc.nat(255), size })).map(
        (fields) => (fields.dir === 'none' ? { ...fields, size: 0 } : fields),
      );
      const facts = cases.map(({ dir, type, nr, size }) => {
        return `${MACROS[dir]}(${type}, ${nr}${dir === 'none' ? '' : `, char[${size}]`})`;
      });
      const numbers = probe(['clang'], `#include "${header}"\n`, [{ facts }])[0].facts.map(Number);
      expect(cases.map((fields) => encodeRequest(fields, abi))).toEqual(numbers);
      expect(numbers.map((number) => decodeRequest(number, abi))).toEqual(cases);
      const tooLarge = { dir: 'read', type: 0, nr: 0, size: maxSize + 1 };
      expect(() => encodeRequest(tooLarge, abi)).toThrow(
        `size must be an integer from 0 to ${maxSize}`,
      );
    });
  }

  // Debian has no BSD headers, but it has the constants that Go's tools compiled from them.
  const freebsd = '/usr/share/gocode/src/golang.org/x/sys/unix/zerrors_freebsd_amd64.go';
  testWith(freebsd)("on bsd are FreeBSD's", () => {
    const constants = fs.readFileSync(freebsd, 'utf8');
    for (const [name, dir, type, nr, size] of [
      ['TIOCEXCL', 'none', 't', 13, 0],
      ['TIOCGWINSZ', 'read', 't', 104, 8],
      ['TIOCSWINSZ', 'write', 't', 103, 8],
      ['SIOCGIFMTU', 'readwrite', 'i', 51, 32],
    ]) {
      const number = Number(constants.match(new RegExp(`\\b${name} += (\\w+)`))[1]);
      expect(encodeRequest({ dir, type, nr, size }, 'bsd')).toBe(number);
      expect(decodeRequest(number, 'bsd')).toEqual({ dir, type: type.charCodeAt(0), nr, size });
    }
  });

  for (const abi of ABIS) {
    testWith(generic)(`follow the size of their type on ${abi}`, () => {
      const source = `#include "${generic}"\nstruct s { char a; long long b; long c; };`;
      const facts = [
        "_IO('k', 1)",
        ...['_IOR', '_IOW', '_IOWR'].map((m) => `${m}('k', 2, struct s)`),
      ];
      const type = struct({ a: u8, b: u64, c: long });
      const requests = [_IO('k', 1), ...[_IOR, _IOW, _IOWR].map((macro) => macro('k', 2, type))];
      expect(requests.map((request) => BigInt(request.forAbi(abi).number))).toEqual(
        probe(clang(abi), source, [{ facts }])[0].facts,
      );
    });
  }

  test('may be negative, as in C, or bigints', () => {
    for (const number of [0x80045430 | 0, 0x80045430n, BigInt(0x80045430 | 0)]) {
      expect(defineRequest(number, { arg: 'none' }).number).toBe(0x80045430);
      expect(decodeRequest(number)).toEqual({ dir: 'read', type: 0x54, nr: 0x30, size: 4 });
    }
  });
});

describe('a request', () => {
  test('has the argument of its macro, and is frozen', () => {
    const requests = [_IO(1, 1), _IOR(1, 1, i32), _IOW(1, 1, i32), _IOWR(1, 1, i32)];
    expect(requests.map(({ arg }) => arg)).toEqual(['none', 'get', 'set', 'update']);
    expect(requests.every(Object.isFrozen) && requests.every(isRequest)).toBe(true);
    expect(isRequest({ ...requests[0] })).toBe(false);
  });

  test('keeps its number when options say what is really passed', () => {
    const { number } = _IOW('T', 202, i32);
    const type = bytes(40);
    const options = { arg: 'update', type, name: 'TUNSETIFF', status: true, waits: true };
    expect({ ..._IOW('T', 202, i32, options) }).toEqual({ number, ordered: false, ...options });
    expect(_IOW('T', 202, i32, { arg: 'value' })).toMatchObject({ number, type: undefined });
  });

  test('that was given its number keeps it in another ABI', () => {
    const { number, type } = defineRequest(0x1260, { arg: 'get', type: long }).forAbi('arm');
    expect([number, type.size]).toEqual([0x1260, 4]);
  });

  test.each([
    [RangeError, 'nr must be', () => _IO('k', 256)],
    [RangeError, 'type must be one', () => _IO('kk', 0)],
    [RangeError, 'type must be an integer', () => _IO(256, 0)],
    [RangeError, 'size must be', () => _IOR('k', 0, array(u8, 16384))],
    [TypeError, 'ctype must be a C type', () => _IOR('k', 0, 4)],
    [TypeError, "did you mean 'waits'", () => _IO('k', 0, { wait: true })],
    [TypeError, 'options.status needs', () => _IOW('k', 0, u8, { status: true })],
    [TypeError, 'options.type needs', () => _IO('k', 0, { type: u8 })],
    [TypeError, 'options.type must be a C type', () => defineRequest(1, { arg: 'get' })],
    [TypeError, 'options.arg must be one of', () => defineRequest(1, {})],
    [RangeError, 'a request number', () => defineRequest(2 ** 32, { arg: 'none' })],
    [RangeError, 'a request number', () => decodeRequest(-(2 ** 31) - 1)],
    [TypeError, 'a request number', () => decodeRequest('1')],
    [TypeError, 'abi must be one of', () => decodeRequest(1, 'vax')],
    [TypeError, 'size must be a number', () => encodeRequest({ dir: 'read', type: 1, nr: 1 })],
  ])('is refused: %#, $1', (kind, message, define) => {
    expect(define).toThrow(kind);
    expect(define).toThrow(message);
  });
});

describe('device numbers', () => {
  testWith('/usr/include/gnu-versions.h')("are glibc's", () => {
    const half = fc.oneof(fc.nat(300), fc.noBias(fc.nat(2 ** 32 - 1)), fc.constant(2 ** 32 - 1));
    const pairs = sample(fc.tuple(half, half));
    const calls = pairs.map(
      ([high, low]) => `printf("%llu\\n", (unsigned long long) makedev(${high}u, ${low}u));`,
    );
    const numbers = run(
      `#include <stdio.h>\n#include <sys/sysmacros.h>\nint main(void) { ${calls.join('')} }`,
    )
      .trim()
      .split('\n')
      .map(BigInt);
    expect(pairs.map((pair) => BigInt(makedev(...pair)))).toEqual(numbers);
    expect(numbers.map((number) => [major(number), minor(number)])).toEqual(pairs);
  });

  (process.platform === 'linux' ? test : test.skip)('equal those of fs.stat', () => {
    const { rdev } = fs.statSync('/dev/null');
    expect([makedev(1, 3), major(rdev), minor(rdev)]).toEqual([rdev, 1, 3]);
  });

  test('are refused if they are not exact', () => {
    expect(() => makedev(2 ** 32, 0)).toThrow(RangeError);
    expect(() => major(2 ** 53)).toThrow(RangeError);
    expect(() => minor(-1)).toThrow(RangeError);
  });
});
