'use strict';

// A struct of 16 fields, to and from a Buffer. The hand-written code checks nothing, and takes its
// memory from Node's pool.

const { requirePeer } = require('../peer');

const SIZE = 64;
const VALUE = {
  a: 1,
  b: -2,
  c: 3,
  d: 4,
  e: -5,
  f: -6,
  g: 7.5,
  h: 8.5,
  i: 9,
  j: -10,
  k: 11,
  l: 12,
  m: -13,
  n: -14,
  o: 15.5,
  p: 16.5,
};
/** @typedef {typeof VALUE} Value */

/** @param {Value} value */
function encodeByHand(value) {
  const buffer = Buffer.allocUnsafe(SIZE).fill(0);
  const view = new DataView(buffer.buffer, buffer.byteOffset, SIZE);
  view.setUint8(0, value.a);
  view.setInt8(1, value.b);
  view.setUint16(2, value.c, true);
  view.setUint32(4, value.d, true);
  view.setInt16(8, value.e, true);
  view.setInt32(12, value.f, true);
  view.setFloat32(16, value.g, true);
  view.setFloat64(24, value.h, true);
  view.setUint8(32, value.i);
  view.setInt8(33, value.j);
  view.setUint16(34, value.k, true);
  view.setUint32(36, value.l, true);
  view.setInt16(40, value.m, true);
  view.setInt32(44, value.n, true);
  view.setFloat32(48, value.o, true);
  view.setFloat64(56, value.p, true);
  return buffer;
}

/** @param {Buffer} buffer */
function decodeByHand(buffer) {
  const view = new DataView(buffer.buffer, buffer.byteOffset, SIZE);
  return {
    a: view.getUint8(0),
    b: view.getInt8(1),
    c: view.getUint16(2, true),
    d: view.getUint32(4, true),
    e: view.getInt16(8, true),
    f: view.getInt32(12, true),
    g: view.getFloat32(16, true),
    h: view.getFloat64(24, true),
    i: view.getUint8(32),
    j: view.getInt8(33),
    k: view.getUint16(34, true),
    l: view.getUint32(36, true),
    m: view.getInt16(40, true),
    n: view.getInt32(44, true),
    o: view.getFloat32(48, true),
    p: view.getFloat64(56, true),
  };
}

function devnodeType() {
  const { f32, f64, i16, i32, i8, struct, u16, u32, u8 } = require('devnode');
  return struct({
    a: u8,
    b: i8,
    c: u16,
    d: u32,
    e: i16,
    f: i32,
    g: f32,
    h: f64,
    i: u8,
    j: i8,
    k: u16,
    l: u32,
    m: i16,
    n: i32,
    o: f32,
    p: f64,
  });
}

function koffiType() {
  const koffi = requirePeer('koffi');
  return [
    koffi,
    koffi.struct({
      a: 'uint8_t',
      b: 'int8_t',
      c: 'uint16_t',
      d: 'uint32_t',
      e: 'int16_t',
      f: 'int32_t',
      g: 'float',
      h: 'double',
      i: 'uint8_t',
      j: 'int8_t',
      k: 'uint16_t',
      l: 'uint32_t',
      m: 'int16_t',
      n: 'int32_t',
      o: 'float',
      p: 'double',
    }),
  ];
}

/** The last result is kept, so that the compiler has to make all of it. */
const kept = { encoded: /** @type {Buffer} */ (Buffer.alloc(0)), decoded: VALUE };

/** @param {(value: Value) => Buffer} encode */
const encoding = (encode) => (/** @type {number} */ count) => {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += (kept.encoded = encode(VALUE))[0];
  return kept.encoded.equals(encodeByHand(VALUE)) ? sum : NaN;
};

/** @param {(buffer: Buffer) => Value} decode */
const decoding = (decode) => (/** @type {number} */ count) => {
  const buffer = encodeByHand(VALUE);
  let sum = 0;
  for (let i = 0; i < count; i++) sum += (kept.decoded = decode(buffer)).a;
  return JSON.stringify(kept.decoded) === JSON.stringify(VALUE) ? sum : NaN;
};

/** @type {import('../contestant').Contestants} */
module.exports = {
  'encode by hand': () => encoding(encodeByHand),
  'decode by hand': () => decoding(decodeByHand),
  'encode devnode'() {
    const type = devnodeType();
    return encoding((value) => type.encode(value));
  },
  'decode devnode'() {
    const type = devnodeType();
    return decoding((buffer) => type.decode(buffer));
  },
  'encode koffi'() {
    const [koffi, type] = koffiType();
    return encoding((value) => {
      const buffer = Buffer.allocUnsafe(SIZE).fill(0);
      koffi.encode(buffer, type, value);
      return buffer;
    });
  },
  'decode koffi'() {
    const [koffi, type] = koffiType();
    return decoding((buffer) => koffi.decode(buffer, type));
  },
};
