'use strict';

const vm = require('node:vm');
const fc = require('fast-check');
const devnode = require('devnode');

const { aligned, anonymous, array, bits, bool, bytes, chars, f32, f64, i8, i64 } = devnode;
const { isCType, long, packed, perAbi, pointer, struct, u8, u16, u32, u64, ulong, union } = devnode;

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

describe('scalars', () => {
  test.each([
    ['u8', 0, 255, 'writeUInt8'],
    ['i8', -128, 127, 'writeInt8'],
    ['u16', 0, 65535, 'writeUInt16LE'],
    ['le16', 0, 65535, 'writeUInt16LE'],
    ['be16', 0, 65535, 'writeUInt16BE'],
    ['i16', -32768, 32767, 'writeInt16LE'],
    ['u32', 0, 2 ** 32 - 1, 'writeUInt32LE'],
    ['le32', 0, 2 ** 32 - 1, 'writeUInt32LE'],
    ['be32', 0, 2 ** 32 - 1, 'writeUInt32BE'],
    ['i32', -(2 ** 31), 2 ** 31 - 1, 'writeInt32LE'],
    ['u64', 0n, 2n ** 64n - 1n, 'writeBigUInt64LE'],
    ['le64', 0n, 2n ** 64n - 1n, 'writeBigUInt64LE'],
    ['be64', 0n, 2n ** 64n - 1n, 'writeBigUInt64BE'],
    ['sle16', -32768, 32767, 'writeInt16LE'],
    ['sbe16', -32768, 32767, 'writeInt16BE'],
    ['le24', 0, 2 ** 24 - 1, 'writeUIntLE'],
    ['be24', 0, 2 ** 24 - 1, 'writeUIntBE'],
    ['sle24', -(2 ** 23), 2 ** 23 - 1, 'writeIntLE'],
    ['sbe24', -(2 ** 23), 2 ** 23 - 1, 'writeIntBE'],
    ['sle32', -(2 ** 31), 2 ** 31 - 1, 'writeInt32LE'],
    ['sbe32', -(2 ** 31), 2 ** 31 - 1, 'writeInt32BE'],
    ['sle64', -(2n ** 63n), 2n ** 63n - 1n, 'writeBigInt64LE'],
    ['sbe64', -(2n ** 63n), 2n ** 63n - 1n, 'writeBigInt64BE'],
    ['i64', -(2n ** 63n), 2n ** 63n - 1n, 'writeBigInt64LE'],
  ])('%s holds %s to %s and no more', (name, min, max, write) => {
    const type = devnode[name];
    const one = typeof min === 'bigint' ? 1n : 1;
    for (const value of [min, one, max - one, max]) {
      const expected = Buffer.alloc(type.size);
      expected[write](value, 0, type.size);
      expect(type.encode(value)).toEqual(expected);
      expect(type.decode(expected)).toBe(value);
    }
    expect(() => type.encode(min - one)).toThrow(RangeError);
    expect(() => type.encode(max + one)).toThrow(RangeError);
  });

  test('24-bit types are three bytes with no padding, and have no bit-fields', () => {
    const { be24, sle24 } = devnode;
    const Block = struct({ a: u8, b: be24, c: array(sle24, 2) });
    const [value, wire] = [
      { a: 1, b: 0x020304, c: [-2, 0x050607] },
      hex('01 020304 feffff 070605'),
    ];
    expect([Block.encode(value), Block.decode(wire)]).toEqual([wire, value]);
    expect(() => bits(be24, 4)).toThrow('C has no bit-field of a be24');
  });

  test('64-bit types take safe integers, and only those', () => {
    fc.assert(
      fc.property(fc.maxSafeInteger(), (value) => {
        expect(i64.encode(value).readBigInt64LE()).toBe(BigInt(value));
        expect(devnode.be64.encode(Math.abs(value)).readBigInt64BE()).toBe(BigInt(Math.abs(value)));
      }),
      { seed: 1 },
    );
    expect(() => u64.encode(2 ** 53)).toThrow('must be a safe integer or a bigint');
    expect(() => u64.encode(-1)).toThrow(RangeError);
  });

  test('long is a bigint as wide as the word of its ABI', () => {
    expect(long.forAbi('arm').decode(hex('feffffff'))).toBe(-2n);
    expect(ulong.forAbi('x64').encode(2 ** 32)).toEqual(hex('00000000 01000000'));
    expect(() => ulong.forAbi('arm').encode(2 ** 32)).toThrow(RangeError);
  });

  test('an f32 takes infinity, but does not overflow to it', () => {
    expect(f32.encode(-Infinity)).toEqual(hex('000080ff'));
    expect(f32.encode(3.4028235e38)).toEqual(hex('ffff7f7f'));
    expect(() => f32.encode(3.5e38)).toThrow('too large for an f32');
  });

  test('any byte but zero is true', () => {
    expect(array(bool, 3).decode(hex('00 01 80'))).toEqual([false, true, true]);
  });
});

describe('a wrong value is refused with its path', () => {
  const Segment = struct({ len: u16, flag: bool, trim: bits(i8, 3), gain: f64, id: u64 });
  const Message = struct({ segments: array(Segment, 3), label: chars(4), key: bytes(2) });
  const third = (fields) => ({ segments: [{}, {}, fields] });

  test.each([
    [third({ len: 65536 }), RangeError, 'segments[2].len must be an integer from 0 to 65535'],
    [third({ len: 1.5 }), RangeError, 'segments[2].len must be an integer'],
    [third({ len: NaN }), RangeError, 'segments[2].len must be an integer'],
    [third({ len: '1' }), TypeError, "segments[2].len must be a number, not '1'"],
    [third({ len: 1n }), TypeError, 'segments[2].len must be a number, not 1n'],
    [third({ len: null }), TypeError, 'segments[2].len must be a number, not null'],
    [third({ flag: 1 }), TypeError, 'segments[2].flag must be true or false'],
    [third({ trim: 4 }), RangeError, 'segments[2].trim must be an integer from -4 to 3'],
    [third({ gain: NaN }), RangeError, 'segments[2].gain must be a number, not NaN'],
    [third({ id: 0.5 }), RangeError, 'segments[2].id must be a safe integer'],
    [third({ lne: 1 }), TypeError, "segments[2].lne is an unknown field: did you mean 'len'?"],
    [third(undefined), TypeError, 'segments[2] must be an object of fields, not undefined'],
    [third(new Map()), TypeError, 'segments[2] must be an object of fields'],
    [third([]), TypeError, 'segments[2] must be an object of fields, not an array'],
    [
      { segments: [{}, {}, {}, {}] },
      RangeError,
      'segments has 4 elements, but there is room for 3',
    ],
    [{ segments: {} }, TypeError, 'segments must be an array'],
    [{ label: 'abcde' }, RangeError, 'label has 5 bytes, but there is room for 4'],
    [{ label: 'ééé' }, RangeError, 'label has 6 bytes'],
    [{ label: 'a\0b' }, RangeError, 'label cannot hold a NUL'],
    [{ label: '\ud800' }, RangeError, 'lone surrogate'],
    [{ key: Buffer.alloc(3) }, RangeError, 'key has 3 bytes'],
    [{ key: 'ab' }, TypeError, 'key must be a Buffer'],
    [{ key: undefined, '\x1b[2J': 1 }, TypeError, '\\x1b[2J is an unknown field'],
    [Buffer.alloc(0), TypeError, 'value must be an object of fields'],
  ])('%#: $2', (value, kind, message) => {
    expect(() => Message.encode(value)).toThrow(kind);
    expect(() => Message.encode(value)).toThrow(message);
  });
});

describe('structs', () => {
  const Config = struct({ mode: u8, rate: u32, taps: array(u16, 2) });

  test('padding and all that is left out are zero, whatever was in memory before', () => {
    for (let round = 0; round < 2000; round++) {
      Buffer.allocUnsafe(3).fill(0xff);
      expect(Config.encode({ taps: [7], mode: undefined }).toString('hex')).toBe(
        '000000000000000007000000',
      );
    }
  });

  test('decode takes any view and an offset, and shares no memory with it', () => {
    const memory = Uint8Array.of(9, 9, 1, 2);
    const value = struct({ data: bytes(2) }).decode(new DataView(memory.buffer, 1), 1);
    memory.fill(0);
    expect(value).toEqual({ data: hex('0102') });
    expect(() => Config.decode(Buffer.alloc(12), 1)).toThrow(
      'takes 12 bytes, but the buffer has 11',
    );
    expect(() => Config.decode(Buffer.alloc(12), -1)).toThrow(RangeError);
  });

  test('a field may have any name', () => {
    const names = [
      '__proto__',
      'constructor',
      'toString',
      '"];throw 1;//',
      '\u2028`${x}',
      '',
      '-1',
    ];
    const type = struct(Object.fromEntries(names.map((name) => [name, u8])));
    const value = type.decode(hex('01020304050607'));
    expect(Object.entries(value)).toEqual(names.map((name, index) => [name, index + 1]));
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
    expect(type.encode(value)).toEqual(hex('01020304050607'));
    expect(type.encode({})).toEqual(Buffer.alloc(7));
  });

  test('values may come from another realm', () => {
    const value = vm.runInNewContext('({ list: [1], data: new Uint8Array([2]) })');
    expect(struct({ list: array(u8, 1), data: bytes(1) }).encode(value)).toEqual(hex('0102'));
  });

  test('types may come from another copy of the package', () => {
    jest.isolateModules(() => {
      const other = require('devnode');
      expect(other.struct).not.toBe(struct);
      expect([other.isCType(Config), isCType({ size: 1 })]).toEqual([true, false]);
      expect(other.array(Config, 1).encode([{ rate: 1 }])).toEqual(
        hex('00000000 01000000 00000000'),
      );
    });
  });

  test('describe themselves', () => {
    const type = struct({
      name: chars(3),
      pad: anonymous(bits(u8, 2)),
      level: bits(u8, 3),
      either: anonymous(
        union({ grid: array(array(u16, 3), 2), next: pointer(u32, { dir: 'in' }) }),
      ),
    }).forAbi('arm');
    const rows = type.fields.map((f) => [f.name, f.type.kind, f.type.name, f.offset, f.bitOffset]);
    expect(rows).toEqual([
      ['name', 'chars', 'char[3]', 0, 0],
      ['level', 'integer', 'u8:3', 3, 2],
      ['grid', 'array', 'u16[2][3]', 4, 0],
      ['next', 'pointer', 'u32 *', 4, 0],
    ]);
    const [, level, grid, next] = type.fields.map((field) => field.type);
    expect([level.bitWidth, grid.length, grid.element.length]).toEqual([3, 2, 3]);
    expect([next.size, next.dir, next.element.name]).toEqual([4, 'in', 'u32']);
    expect(() => type.offsetOf('either')).toThrow("no field 'either'");
  });
});

describe('chars', () => {
  test('is UTF-8, ends at a NUL, and may fill its array', () => {
    expect(chars(4).encode('é')).toEqual(hex('c3a90000'));
    expect(chars(4).encode('😀')).toEqual(hex('f09f9880'));
    expect(chars(4).decode(hex('61006262'))).toBe('a');
  });

  test('gives back any bytes that it decoded, valid or not', () => {
    const byte = fc.oneof(
      fc.integer({ min: 1, max: 255 }),
      fc.constantFrom(0xef, 0xbf, 0xbd, 0xed, 0xf0, 0x90),
    );
    fc.assert(
      fc.property(fc.array(byte), (list) => {
        const type = chars(list.length);
        return type.encode(type.decode(Buffer.from(list))).equals(Buffer.from(list));
      }),
      {
        seed: 1,
        numRuns: 2000,
        examples: [[[0xef, 0xbb, 0xbf, 0xff]], [[0xf0, 0x90, 0x82, 0x80, 0x80]]],
      },
    );
  });
});

describe('a flexible member', () => {
  const Series = struct({ count: u8, items: array(u16, { length: 'count' }) });

  test('is sized by the value, and decodes from the rest of the buffer', () => {
    const type = struct({ tag: u32, data: bytes() });
    expect([type.size, type.flexible]).toEqual([4, true]);
    expect(type.encode({ data: hex('aabb') })).toEqual(hex('00000000 aabb'));
    expect(type.decode(hex('01000000 aabbcc'))).toEqual({ tag: 1, data: hex('aabbcc') });
    expect(array(u16).decode(array(u16).encode([1, 2]))).toEqual([1, 2]);
  });

  test('fills in its length field, or gets its room from it', () => {
    expect(Series.encode({ items: [1, 2] })).toEqual(hex('0200 0100 0200'));
    expect(Series.encode({ count: 2 })).toEqual(hex('0200 0000 0000'));
    expect(struct({ id: u16, series: Series }).encode({ series: { items: [5] } })).toEqual(
      hex('0000 0100 0500'),
    );
  });

  test('decodes as many elements as its length field says and the buffer has', () => {
    expect(Series.decode(hex('0100 0100 0200')).items).toEqual([1]);
    expect(Series.decode(hex('ff00 0100 0200')).items).toEqual([1, 2]);
  });

  test('is never shorter than its length field says', () => {
    expect(() => Series.encode({ count: 2, items: [1] })).toThrow(
      "length of 1, but 'count' says 2",
    );
    expect(() => Series.encode({ items: Array(256).fill(0) })).toThrow('count must be an integer');
    const inMiddle = struct({ series: Series, after: u8 });
    expect(() => inMiddle.encode({ series: { count: 1 } })).toThrow("'count' says 1");
    expect(() => inMiddle.encode({ series: { items: [1] } })).toThrow('there is room for 0');
  });
});

describe('perAbi', () => {
  test('makes a type that follows the ABI wherever it is used', () => {
    const word = perAbi({ ia32: u16, default: u32 });
    const type = struct({ list: array(word, 2), flags: bits(word, 3) });
    expect([type.forAbi('ia32').size, type.forAbi('ia32').forAbi('arm').size]).toEqual([6, 12]);
    expect(type.forAbi('ia32').forAbi(devnode.hostAbi)).toBe(type);
  });

  test("gives the host's of other values", () => {
    expect(perAbi({ [devnode.hostAbi]: 1n, default: 2n })).toBe(1n);
    expect(perAbi({ default: 2 })).toBe(2);
  });
});

describe('a wrong definition is refused at once', () => {
  const nest = (depth, wrap) => (depth === 0 ? u8 : wrap(nest(depth - 1, wrap)));
  const counted = pointer(bytes(), { dir: 'in', length: 'len' });

  test.each([
    ["the field 'a' must be a C type", () => struct({ a: 'u8' })],
    ['fields must be an object', () => struct([u8])],
    ["did you mean 'packed'", () => struct({}, { pakced: true })],
    ['power of two', () => aligned(u8, 3)],
    ['reorders integer keys', () => struct({ a: u8, 1: u8 })],
    ["as ['__proto__']", () => struct({ __proto__: u8 })],
    ["two fields are named 'a'", () => struct({ a: u8, b: anonymous(union({ a: u8 })) })],
    ['must be the last field', () => struct({ a: bytes(), b: u8 })],
    ['must be the last field', () => union({ a: bytes() })],
    ['a length of its own', () => array(bytes(), 2)],
    ['from 0 to 8', () => bits(u8, 9)],
    ['must be an integer or bool', () => bits(f32, 1)],
    ['must be anonymous', () => struct({ a: bits(u8, 0) })],
    ['cannot be a bit-field', () => array(packed(bits(u8, 1)), 2)],
    ['can be anonymous', () => anonymous(u8)],
    ['options.dir', () => pointer(u8)],
    ['point to array(type)', () => pointer(u8, { dir: 'in', length: 'n' })],
    ["'len' is not a field", () => struct({ size: u8, data: counted })],
    ["'len' must be an integer", () => struct({ len: f32, data: counted })],
    ['unknown key', () => perAbi({ amd64: u8 })],
    ['no branch for', () => perAbi({})],
    ['abi must be one of', () => u8.forAbi('mips')],
    ['at most 32 deep', () => nest(33, (type) => struct({ type }))],
    ['from 0 to 16777216', () => array(u8, 2 ** 24 + 1)],
    ['16 MiB', () => array(u64, 2 ** 22)],
    ['values, and the limit is', () => nest(30, (type) => union({ a: type, b: type }))],
    ['values, and the limit is', () => array(array(struct({}), 2 ** 20), 2 ** 20)],
  ])('%s', (message, define) => {
    expect(define).toThrow(message);
  });

  test('as is a value past the size limit', () => {
    const type = struct({ count: u64, items: array(u32, { length: 'count' }) });
    expect(() => type.encode({ count: 2n ** 60n })).toThrow('16 MiB');
    expect(() => type.encode({ items: Array(2 ** 30) })).toThrow('16 MiB');
    expect(nest(32, (inner) => array(inner, 1)).size).toBe(1);
  });
});
