'use strict';

const { anonymous, array, bits, bool, bytes, chars, f32, i16, i32 } = require('devnode');
const { pointer, struct, u8, u16, u32, union } = require('devnode');

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const throughJson = (value) => JSON.parse(JSON.stringify(value));

const Word = union({ word: u32, octets: bytes(4), half: struct({ low: u16, high: u16 }) });
const sockaddr = struct({ family: u16, data: chars(6) });
const Ifreq = struct({
  name: chars(8),
  ifru: union({
    addr: sockaddr,
    flags: i16,
    mtu: i32,
    newname: chars(8),
    data: pointer(bytes(), { dir: 'inout', width: 64 }),
  }),
});
const IFREQ = hex('6c6f000000000000 dc0500ff 00c0a801');

describe('a hand-written union', () => {
  test('is its one member, and zero after it', () => {
    expect(Word.encode({ half: { low: 1 } })).toEqual(hex('01000000'));
    expect(Word.encode({})).toEqual(hex('00000000'));
  });

  test('may give members that agree', () => {
    expect(Word.encode({ word: 0x20001, half: { high: 2 } })).toEqual(hex('01000200'));
  });

  test('is refused if its members conflict', () => {
    expect(() => struct({ w: Word }).encode({ w: { word: 1, half: { low: 2 } } })).toThrow(
      "w has conflicting members of a union, 'word' and 'half'",
    );
    const all = { word: 1, octets: hex('02000000'), half: { low: 3, high: 0 } };
    expect(() => Word.encode(all)).toThrow(TypeError);
    expect(() => union({ a: u8, b: u8 }).encode({ a: 0, b: 1 })).toThrow('conflicting');
    expect(() => Ifreq.encode({ ifru: { mtu: 1, data: hex('00') } })).toThrow('conflicting');
  });
});

describe('a decoded union', () => {
  test('has every member, and is a plain object', () => {
    expect(Word.decode(hex('01000200'))).toStrictEqual({
      word: 0x20001,
      octets: hex('01000200'),
      half: { low: 1, high: 2 },
    });
  });

  test('keeps bytes that none of its members can express', () => {
    const type = union({ real: f32, flag: bool, text: chars(6) });
    const original = hex('0700c07f 0102 0304');
    expect(type.encode(type.decode(original))).toEqual(original);
  });

  test.each([
    ['a scalar', (value) => (value.word = 5), '05000000'],
    ['a byte of a buffer', (value) => (value.octets[3] = 9), '01000209'],
    ['a nested field', (value) => (value.half.high = 0), '01000000'],
    ['a whole struct', (value) => (value.half = { low: 0, high: 7 }), '00000700'],
  ])('can be changed in %s', (_, change, expected) => {
    for (const copy of [(value) => value, (value) => ({ ...value }), throughJson]) {
      const value = copy(Word.decode(hex('01000200')));
      if (copy === throughJson) value.octets = Buffer.from(value.octets);
      change(value);
      expect(Word.encode(value)).toEqual(hex(expected));
    }
  });

  test('keeps what lies beyond the member that changed', () => {
    const value = Ifreq.decode(IFREQ);
    value.ifru.flags = 1;
    expect(Ifreq.encode({ ...value })).toEqual(hex('6c6f000000000000 010000ff 00c0a801'));
    const nibble = union({ all: u8, low: bits(u8, 4) });
    expect(nibble.encode(Object.assign(nibble.decode(hex('ab')), { low: 1 }))).toEqual(hex('a1'));
  });

  test('keeps what lies in the padding of the member that changed, and after a NUL', () => {
    const flags = struct({ on: bits(u8, 1), gap: anonymous(bits(u8, 7)), text: chars(3) });
    const type = union({ raw: u32, flags });
    const value = type.decode(hex('f0 61 00 62'));
    value.flags.on = 1;
    expect(type.encode(value)).toEqual(hex('f1 61 00 62'));
    value.flags.text = 'xy';
    expect(type.encode(value)).toEqual(hex('f1 78 79 00'));
  });

  test('may have two members changed alike', () => {
    const value = Object.assign(Word.decode(hex('01000200')), { word: 5, half: { low: 5 } });
    expect(Word.encode(value)).toEqual(hex('05000000'));
  });

  test('is refused if two members were changed differently', () => {
    const value = Object.assign(Word.decode(hex('01000200')), { word: 5, octets: hex('06000000') });
    expect(() => Word.encode(value)).toThrow("'word' and 'octets'");
  });

  test('has the changed member checked', () => {
    const value = Ifreq.decode(IFREQ);
    value.ifru.addr.family = -1;
    expect(() => Ifreq.encode(value)).toThrow('ifru.addr.family must be an integer');
  });

  test('can be changed inside another, and inside an array', () => {
    const type = array(union({ inner: Word, signed: i32 }), 2);
    const value = type.decode(hex('01000000 02000000'));
    value[1].inner.half.high = 3;
    expect(type.encode(value)).toEqual(hex('01000000 02000300'));
  });

  test('does not change with the buffer that it came from', () => {
    const source = hex('01000200');
    const value = Word.decode(source);
    source.fill(0);
    expect(Word.encode(value)).toEqual(hex('01000200'));
  });
});

describe('an anonymous union', () => {
  const Format = struct({
    id: u8,
    first: anonymous(union({ ycbcr: u8, hsv: u8 })),
    second: anonymous(union({ both: u16, parts: anonymous(struct({ low: u8, high: u8 })) })),
  });

  test("has its members among its parent's", () => {
    expect(Object.keys(Format.decode(hex('01020304')))).toEqual([
      'id',
      'ycbcr',
      'hsv',
      'both',
      'low',
      'high',
    ]);
    expect(Format.encode({ hsv: 2, high: 4 })).toEqual(hex('00020004'));
  });

  test('can be changed in a spread copy of its parent', () => {
    const value = Format.decode(hex('01020304'));
    expect(Format.encode({ ...value, ycbcr: 9 })).toEqual(hex('01090304'));
    expect(Format.encode({ ...value, hsv: 0, high: 7 })).toEqual(hex('01000307'));
  });
});

describe('after JSON', () => {
  test('an unchanged union gives the same bytes', () => {
    const original = hex('6c6f000000000000 020041ff 42c0a801');
    expect(Ifreq.encode(throughJson(Ifreq.decode(original)))).toEqual(original);
    const type = union({ flag: bool, real: f32, raw: bytes(4) });
    for (const bytes of [hex('0700c07f'), hex('00000080'), hex('0000807f')]) {
      expect(type.encode(throughJson(type.decode(bytes)))).toEqual(bytes);
    }
  });

  test('the member that disagrees with all the others is the change', () => {
    const value = throughJson(Ifreq.decode(hex('6c6f000000000000 dc050000 00000000')));
    value.ifru.mtu = 9000;
    expect(Ifreq.decode(Ifreq.encode(value)).ifru.mtu).toBe(9000);
  });

  test('a change that could be either member is refused', () => {
    const type = union({ unsigned: u32, signed: i32 });
    const value = { ...throughJson(type.decode(hex('01000000'))), signed: 2 };
    expect(() => type.encode(value)).toThrow('give only one');
  });
});
