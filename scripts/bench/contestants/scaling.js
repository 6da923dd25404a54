'use strict';

// Ten calls of a usual size against one that is ten times as large. That is the same work if the
// cost is linear, and ten times as much if it is quadratic. And calls far past a limit
// against the largest that is allowed.

const assert = require('node:assert');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setImmediate: turn } = require('node:timers/promises');
const { array, bytes, defineRequest, open, pointer, struct, u32, u8 } = require('devnode');

/** @typedef {import('devnode').Device} Device */

const FIONREAD = require('devnode/uapi/asm/ioctls').FIONREAD.number;
const FIFO = /** @type {const} */ ({ expect: { type: 'fifo' } });

const Segments = array(
  struct({ len: u32, data: pointer(bytes(), { dir: 'inout', length: 'len' }) }),
);
const WITH_POINTERS = defineRequest(FIONREAD, {
  arg: 'update',
  type: struct({ count: u32, segments: pointer(Segments, { dir: 'inout', length: 'count' }) }),
});
const WITH_ARRAY = defineRequest(FIONREAD, {
  arg: 'update',
  type: struct({ count: u32, items: array(u32) }),
});

/** @type {<T>(count: number, make: () => T) => T[]} */
const times = (count, make) => Array.from({ length: count }, make);

/** A FIFO that has no name any more, so that nothing is left when the process is killed. */
async function openFifo() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-bench-'));
  execFileSync('mkfifo', [path.join(folder, 'fifo')]);
  const dev = await open(path.join(folder, 'fifo'), FIFO);
  fs.rmSync(folder, { recursive: true });
  return dev;
}

/**
 * Sends `data` through the FIFO while `reading` takes it, in pieces of at most two pages.
 * @param {Device} dev
 * @param {Buffer} data
 * @param {Promise<unknown>} reading
 */
async function through(dev, data, reading) {
  for (let at = 0; at < data.length; at += 8192) {
    await dev.write(data.subarray(at, at + 8192));
    await turn();
  }
  await reading;
}

/** @type {Record<string, [usual: number, action: (dev: Device, size: number) => unknown]>} */
const WORK = {
  frame: [1 << 20, (dev, size) => dev.ioctlSync(FIONREAD, Buffer.alloc(size))],
  array: [20_000, (dev, size) => dev.ioctlSync(WITH_ARRAY, { items: Array(size).fill(1) })],
  pointers: [
    1000,
    (dev, size) =>
      dev.ioctlSync(WITH_POINTERS, { segments: times(size, () => ({ data: Buffer.alloc(4) })) }),
  ],
  batch: [
    1000,
    (dev, size) => dev.batch(times(size, () => /** @type {const} */ ([FIONREAD, Buffer.alloc(4)]))),
  ],
  exactly: [400_000, (dev, size) => through(dev, Buffer.alloc(size), dev.readExactly(size))],
  until: [
    400_000,
    (dev, size) =>
      through(
        dev,
        Buffer.alloc(size, 'a').fill('b', size - 1),
        dev.readUntil('ab', { limit: size }),
      ),
  ],
  reads: [
    1000,
    (dev, size) =>
      through(
        dev,
        Buffer.alloc(2 * size, 'a\n'),
        Promise.all(times(size, () => dev.readUntil('\n'))),
      ),
  ],
  ioctls: [
    1000,
    (dev, size) => Promise.all(times(size, () => dev.ioctl(FIONREAD, Buffer.alloc(4)))),
  ],
  aborts: [
    300,
    (dev, size) => {
      const controller = new AbortController();
      const reads = times(size, () => dev.read(1, { signal: controller.signal }));
      controller.abort();
      return Promise.allSettled(reads);
    },
  ],
  samplers: [
    10,
    (dev, size) =>
      Promise.all(
        times(size, async () => {
          const options = { rateHz: 5000, blockSize: 5, bufferSize: 20, count: 20 };
          for await (const block of dev.prepare(FIONREAD, Buffer.alloc(4)).sample(options))
            assert(block.count);
        }),
      ),
  ],
  threads: [
    50,
    async (dev, size) => {
      const holder = await open(`/proc/self/fd/${dev.fd}`, { ...FIFO, exclusive: true });
      await Promise.all([...times(size, () => dev.lock()), holder.close()]);
      dev.unlock();
    },
  ],
};

/** @param {(dev: Device) => unknown} operation */
const repeating = (operation) => async () => {
  const dev = await openFifo();
  return async (/** @type {number} */ count) => {
    for (let i = 0; i < count; i++) await operation(dev);
    return count;
  };
};

const largest = Buffer.alloc(16 << 20);
const huge = Buffer.alloc(1 << 29);

/** @type {import('../contestant').Contestants} */
const contestants = {
  'refusal largest': repeating((dev) => dev.ioctlSync(FIONREAD, largest)),
  'refusal refused': repeating((dev) => {
    for (const refused of [
      () => dev.ioctlSync(FIONREAD, huge),
      () => dev.batchSync(Array(1000).fill([FIONREAD, largest])),
      () => dev.ioctlSync(WITH_ARRAY, { items: Array(2 ** 30) }),
      () => dev.readSync(2 ** 40),
      () => array(u8, 2 ** 40),
      () =>
        Array(1000)
          .fill(0)
          .reduce((inner) => struct({ inner }), u8),
    ]) {
      assert.throws(refused, /at most|16 MiB|from 0 to/);
    }
  }),
};
for (const [name, [usual, action]] of Object.entries(WORK)) {
  contestants[`scale-${name} one large`] = repeating((dev) => action(dev, 10 * usual));
  contestants[`scale-${name} ten usual`] = repeating(async (dev) => {
    for (let i = 0; i < 10; i++) await action(dev, usual);
  });
}

module.exports = contestants;
