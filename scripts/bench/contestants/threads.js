'use strict';

// Reads that are made on a thread.

/** @param {() => Promise<number>} operation */
const summing = (operation) => async (/** @type {number} */ count) => {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += await operation();
  return sum;
};

const SIZE = 16;

/** @type {import('../contestant').Contestants} */
module.exports = {
  'async-read devnode'() {
    const dev = require('devnode').openSync('/dev/zero');
    return summing(async () => (await dev.read(SIZE))?.length ?? 0);
  },
  async 'async-read node:fs'() {
    const file = await require('node:fs/promises').open('/dev/zero');
    return summing(async () => (await file.read(Buffer.allocUnsafe(SIZE))).bytesRead);
  },
  'sleeping devnode'(path) {
    const { openSync } = require('devnode');
    const [sender, dev] = [openSync(path), openSync(path, { io: 'thread' })];
    return summing(async () => (sender.writeSync('?'), (await dev.read(SIZE))?.length ?? 0));
  },
};
