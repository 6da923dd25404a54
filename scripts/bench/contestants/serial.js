'use strict';

// A pty whose far end is reference.c. In the bulk cases an operation is one chunk.

const { once } = require('node:events');
const { requirePeer } = require('../peer');

const FILL = 0x5a;
const MESSAGE = Buffer.alloc(16, FILL);
const CHUNK = Buffer.alloc(65536, FILL);
const baudRate = 115200;

/** @param {number} count */
const header = (count) => Buffer.from(BigUint64Array.of(BigInt(count)).buffer);

/** @param {string} path */
const openDevnode = (path) => require('devnode/serial').SerialPort.open(path, { baudRate });

/**
 * Opens the port, and gives a function that resolves once `size` more bytes have come, with the
 * number of them that were in chunks ending in FILL, and the last chunk.
 * @param {string} path
 */
async function openSerialport(path) {
  /** @type {import('node:stream').Duplex} */
  const port = new (requirePeer('serialport').SerialPort)({ path, baudRate });
  await once(port, 'open');
  let [left, good] = [0, 0];
  /** @type {(result: { good: number, last: Buffer }) => void} */
  let done;
  port.on('data', (/** @type {Buffer} */ last) => {
    if (last[last.length - 1] === FILL) good += last.length;
    if ((left -= last.length) === 0) done({ good, last });
  });
  /** @type {(size: number) => Promise<{ good: number, last: Buffer }>} */
  const receive = (size) => {
    [left, good] = [size, 0];
    return new Promise((resolve) => (done = resolve));
  };
  return { port, receive };
}

/** @param {number} idle How many other ptys have a read pending. */
const roundTrip = (idle) => async (/** @type {string} */ path) => {
  const { openPty } = require('devnode');
  for (let i = 0; i < idle; i++) void openPty().master.read(64);
  const port = await openDevnode(path);
  return async (/** @type {number} */ count) => {
    let sum = 0;
    for (let i = 0; i < count; i++) {
      await port.write(MESSAGE);
      sum += (await port.readExactly(MESSAGE.length))[MESSAGE.length - 1];
    }
    return sum;
  };
};

/** @type {import('../contestant').Contestants} */
module.exports = {
  'round-trip devnode': roundTrip(0),
  'exchange write, read': roundTrip(0),
  async 'exchange devnode'(path) {
    const port = await openDevnode(path);
    const options = { until: { length: MESSAGE.length } };
    return async (count) => {
      let sum = 0;
      for (let i = 0; i < count; i++)
        sum += (await port.exchange(MESSAGE, options))[MESSAGE.length - 1];
      return sum;
    };
  },
  'idle none idle': roundTrip(0),
  'idle 100 idle': roundTrip(100),
  'idle 1,000 idle': roundTrip(1000),
  async 'round-trip serialport'(path) {
    const { port, receive } = await openSerialport(path);
    return async (count) => {
      let sum = 0;
      for (let i = 0; i < count; i++) {
        port.write(MESSAGE);
        sum += (await receive(MESSAGE.length)).last.at(-1) ?? 0;
      }
      return sum;
    };
  },
  async 'bulk-read devnode'(path) {
    const port = await openDevnode(path);
    const buffer = Buffer.alloc(CHUNK.length);
    return async (count) => {
      await port.write(header(count));
      let good = 0;
      for (let left = count * CHUNK.length; left > 0;) {
        const size = (await port.readInto(buffer)) ?? NaN;
        if (buffer[size - 1] === FILL) good += size;
        left -= size;
      }
      return good;
    };
  },
  async 'bulk-read serialport'(path) {
    const { port, receive } = await openSerialport(path);
    return async (count) => {
      port.write(header(count));
      return (await receive(count * CHUNK.length)).good;
    };
  },
  async 'bulk-write devnode'(path) {
    const port = await openDevnode(path);
    return async (count) => {
      await port.write(header(count));
      for (let i = 0; i < count; i++) await port.write(CHUNK);
      return Number((await port.readExactly(8)).readBigUInt64LE());
    };
  },
  async 'bulk-write serialport'(path) {
    const { port, receive } = await openSerialport(path);
    return async (count) => {
      const answer = receive(8);
      port.write(header(count));
      for (let i = 0; i < count; i++) if (!port.write(CHUNK)) await once(port, 'drain');
      return Number((await answer).last.readBigUInt64LE());
    };
  },
};
