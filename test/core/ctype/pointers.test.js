'use strict';

const { anonymous, array, bytes, chars, i32, pointer, struct } = require('devnode');
const { u8, u16, u32, union } = require('devnode');

/** An arena whose memory moves each time it grows, as the interface allows. */
class MovingArena {
  pointees = new Map();

  constructor(size) {
    this.#resize(size);
  }

  #resize(size) {
    const bytes = Buffer.alloc(size);
    this.bytes?.copy(bytes);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, size);
  }

  reserve(slot, slotSize, size) {
    const offset = this.bytes.length;
    this.#resize(offset + size);
    this.pointees.set(slot, { offset, size, buffer: undefined });
    return offset;
  }

  attach(slot, slotSize, buffer, dir) {
    this.reserve(slot, slotSize, buffer.byteLength);
    Object.assign(this.pointees.get(slot), { buffer, dir });
  }

  pointee(slot) {
    return this.pointees.get(slot);
  }
}

/** Encodes `value` as a call does, and gives the memory for a test to look at and change. */
function lay(type, value) {
  const size = type.codec.sizeOf(value);
  const arena = new MovingArena(size);
  type.codec.write(arena, 0, value, size);
  const target = (slot) => {
    const { offset, size } = arena.pointee(slot);
    return arena.bytes.subarray(offset, offset + size);
  };
  return { arena, target, decode: () => type.codec.read(arena, 0, size) };
}

const data = (dir) => pointer(bytes(), { dir, length: 'len', width: 64 });
const Transfer = struct({ tx: data('in'), rx: data('out'), len: u16 });
const LEN = Transfer.offsetOf('len');

describe('a length field', () => {
  test('is filled in, and may be shared', () => {
    const [tx, rx] = [Buffer.from('abc'), Buffer.alloc(3)];
    const { arena, decode } = lay(Transfer, { tx, rx });
    expect(arena.bytes.readUInt16LE(LEN)).toBe(3);
    expect([arena.pointee(0).dir, arena.pointee(8).dir]).toEqual(['in', 'out']);
    expect(decode().rx).toBe(rx);
    expect(lay(Transfer, { tx }).decode()).toEqual({ tx, rx: null, len: 3 });
    expect(lay(Transfer, { tx, rx: null, len: 2 }).decode().rx).toBeNull();
  });

  test.each([
    [{ tx: Buffer.alloc(3), len: 4 }, "tx has a length of 3, but 'len' says 4"],
    [{ rx: 3, len: 4 }, "rx has a length of 3, but 'len' says 4"],
    [{ tx: Buffer.alloc(3), rx: 2 }, "rx has a length of 2, but shares 'len' with a length of 3"],
    [{ tx: Buffer.alloc(65536) }, 'len must be an integer from 0 to 65535'],
    [{ rx: 1.5 }, 'rx must be an integer'],
    [{ tx: 3 }, 'tx must be a Buffer'],
  ])('never says more than there is: %#', (value, message) => {
    expect(() => lay(Transfer, value)).toThrow(message);
  });

  test('cannot be negative, which a driver might take for a huge size', () => {
    const type = struct({ len: i32, data: data('in') });
    expect(() => lay(type, { len: -1, data: Buffer.alloc(1) })).toThrow(RangeError);
  });

  test('cuts the result short, but cannot lengthen it', () => {
    const rx = Buffer.from('abcd');
    const { arena, decode } = lay(Transfer, { rx });
    arena.bytes.writeUInt16LE(2, LEN);
    expect(decode().rx).toEqual(Buffer.from('ab'));
    expect(decode().rx.buffer).toBe(rx.buffer);
    arena.bytes.writeUInt16LE(9, LEN);
    expect(decode().rx).toBe(rx);
  });

  test('counts elements, of a typed array too', () => {
    const type = struct({ len: u32, list: pointer(array(u16), { dir: 'inout', length: 'len' }) });
    const { arena, decode } = lay(type, { list: Uint16Array.of(1, 2, 3) });
    expect(arena.bytes[0]).toBe(3);
    arena.bytes[0] = 2;
    expect(decode().list).toEqual(Uint16Array.of(1, 2));
    expect(() => lay(type, { list: Buffer.alloc(3) })).toThrow('not a whole number');
  });
});

test.each([{ rx: 4 }, { len: 4 }])('an out pointer gets room from %j', (value) => {
  const { target, decode } = lay(Transfer, value);
  expect(target(8)).toEqual(Buffer.alloc(4));
  target(8).write('wxyz');
  expect(decode()).toEqual({ tx: null, rx: Buffer.from('wxyz'), len: 4 });
});

test('pointers to scalars, text and structs give their values', () => {
  const to = (type) => pointer(type, { dir: 'inout', width: 64 });
  const type = struct({ n: to(u32), text: to(chars(4)), point: to(struct({ x: u8 })), last: u8 });
  const { target, decode } = lay(type, { n: 1, text: 'hi', point: { x: 3 }, last: 4 });
  expect([0, 8, 16].map((slot) => target(slot).toString('hex'))).toEqual([
    '01000000',
    '68690000',
    '03',
  ]);
  target(0)[0] = 2;
  expect(decode()).toEqual({ n: 2, text: 'hi', point: { x: 3 }, last: 4 });
  expect(() => lay(type, { n: Buffer.alloc(3) })).toThrow('n has 3 bytes, but must have 4');
});

describe('an array of structs that hold pointers', () => {
  const msgs = pointer(array(Transfer), { dir: 'inout', length: 'count' });
  const List = struct({ msgs, count: u32 });

  test('has each length filled in', () => {
    const tx = Buffer.from('ab');
    expect(lay(List, { msgs: [{ tx }, { rx: 1 }] }).decode()).toEqual({
      count: 2,
      msgs: [
        { tx, rx: null, len: 2 },
        { tx: null, rx: Buffer.alloc(1), len: 1 },
      ],
    });
  });

  test('has its errors named by path, and cannot be raw bytes', () => {
    expect(() => lay(List, { msgs: [{}, { len: -1 }] })).toThrow('msgs[1].len must be');
    expect(() => lay(List, { msgs: Buffer.alloc(24) })).toThrow('cannot be a buffer');
  });

  test('is held to the size limit as a whole', () => {
    expect(() => lay(List, { msgs: Array(2 ** 20) })).toThrow('16 MiB');
    const big = pointer(bytes(), { dir: 'out' });
    expect(() => lay(array(big, 2), [2 ** 23, 2 ** 23 + 1])).toThrow('with value[1]');
  });
});

describe('a pointer in a union', () => {
  const options = { dir: 'out', length: 'len', width: 64 };
  const req = pointer(array(u32), { ...options, unit: 'bytes' });
  const Ifconf = struct({ len: i32, u: anonymous(union({ buf: pointer(bytes(), options), req })) });
  const planes = pointer(array(u32), { ...options, dir: 'inout' });
  const VideoBuffer = struct({ m: union({ offset: u32, planes }), len: u32 });

  test.each([{ req: 2 }, { len: 8 }])('finds its length outside, given %j', (value) => {
    const { arena, target, decode } = lay(Ifconf, value);
    expect(arena.bytes[0]).toBe(8);
    target(Ifconf.offsetOf('req')).writeUInt32LE(7);
    arena.bytes[0] = 4;
    expect(decode()).toMatchObject({ len: 4, req: [7], buf: Buffer.of(7, 0, 0, 0) });
    expect(lay(Ifconf, decode()).arena.pointees.size).toBe(1);
  });

  test('gets no room unasked when the union can be something else', () => {
    expect(lay(VideoBuffer, { len: 4096 }).arena.pointees.size).toBe(0);
  });

  test('is sent again with the decoded value, unless another member replaces it', () => {
    const decoded = () => lay(VideoBuffer, { m: { planes: [1, 2] } }).decode();
    expect(lay(VideoBuffer, decoded()).decode().m.planes).toEqual([1, 2]);
    const edited = decoded();
    edited.m.planes[1] = 5;
    expect(lay(VideoBuffer, edited).decode().m.planes).toEqual([1, 5]);
    const replaced = decoded();
    replaced.m.offset = 9;
    expect(lay(VideoBuffer, replaced).decode().m).toEqual({ offset: 9, planes: null });
  });
});

test('outside a call, a pointer can only be null', () => {
  expect(Transfer.encode({ tx: null })).toEqual(Buffer.alloc(Transfer.size));
  expect(() => Transfer.encode({ tx: Buffer.alloc(1) })).toThrow('tx must be null');
  expect(Transfer.decode(Buffer.alloc(Transfer.size, 1))).toEqual({ tx: null, rx: null, len: 257 });
});
