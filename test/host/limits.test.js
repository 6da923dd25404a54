'use strict';

// The limits of docs/limits.md. Cost is this process's CPU time, compared within one run.

const { setImmediate: turn } = require('node:timers/promises');
const { array, bytes, defineRequest, open, pointer, struct, u32, u8 } = require('devnode');
const { addonThreads, rejection, thrown, until } = require('../support/observe');
const { fifo, fileWith, openForTest, rawPty } = require('../support/terminals');

const FIONREAD = 0x541b;
const FIFO = { expect: { type: 'fifo' } };
const FILE = { expect: { type: 'file' } };

/** The least CPU time of a few runs, in microseconds. */
async function cost(action, runs = 3) {
  let least = Infinity;
  for (let run = 0; run < runs; run++) {
    const before = process.cpuUsage();
    await action();
    const { user, system } = process.cpuUsage(before);
    least = Math.min(least, user + system);
  }
  return least;
}

const times = (count, make) => Array.from({ length: count }, make);

describe('past a limit', () => {
  test('the 65,537th waiting call is refused, and those before it are served', async () => {
    const dev = await openForTest(fifo(), FIFO);
    const reads = times(65_536, () => dev.read(1));
    const errors = await Promise.all(
      [dev.read(1), dev.poll('in'), dev.ioctl(FIONREAD, Buffer.alloc(4))].map(rejection),
    );
    expect(errors.map(({ code }) => code)).toEqual(Array(3).fill('ERR_DEVICE_LIMIT'));
    await (await openForTest(dev.path, FIFO)).write(Buffer.alloc(reads.length, 7));
    expect(Buffer.concat(await Promise.all(reads)).equals(Buffer.alloc(reads.length, 7))).toBe(
      true,
    );
  });

  test('the 1,025th thread is refused, a close still works, and the threads go again', async () => {
    const file = fileWith('');
    const holder = await openForTest(file, { ...FILE, exclusive: true });
    const dev = await openForTest(file, FILE);
    const locks = times(1024, () => dev.lock());
    const errors = await Promise.all([dev.lock(), open('/dev/null')].map(rejection));
    expect(errors.map(({ code }) => code)).toEqual(Array(2).fill('ERR_DEVICE_LIMIT'));
    await holder.close();
    await Promise.all(locks);
    await until(() => addonThreads().length === 0);
  });

  test('refusing a far larger call costs no more than making the largest', async () => {
    const { dev } = await rawPty();
    const largest = Buffer.alloc(16 << 20);
    const huge = Buffer.alloc(1 << 29);
    const Items = struct({ count: u32, items: array(u32, { length: 'count' }) });
    const refusals = [
      () => dev.ioctlSync(FIONREAD, huge),
      () => dev.batchSync(Array(1000).fill([FIONREAD, largest])),
      () =>
        dev.ioctlSync(defineRequest(FIONREAD, { arg: 'update', type: Items }), {
          items: Array(2 ** 30),
        }),
      () => dev.readSync(2 ** 40),
      () => array(u8, 2 ** 40),
      () => times(1000).reduce((inner) => struct({ inner }), u8),
    ];
    const allowed = await cost(() => dev.ioctlSync(FIONREAD, largest));
    for (const refusal of refusals) {
      expect(thrown(refusal).message).toMatch(/at most|16 MiB|from 0 to/);
      expect(await cost(() => thrown(refusal))).toBeLessThan(10 * allowed);
    }
  });
});

describe('ten times the size costs about ten times as much, not a hundred', () => {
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

  /** Sends `data` through the FIFO while `read` takes it, in pieces of at most two pages. */
  async function through(dev, data, read) {
    const reading = read();
    for (let at = 0; at < data.length; at += 8192) {
      await dev.write(data.subarray(at, at + 8192));
      await turn();
    }
    await reading;
  }

  test.each([
    ['bytes in a frame', 1 << 20, (dev, size) => dev.ioctlSync(FIONREAD, Buffer.alloc(size))],
    [
      'elements of an array',
      20_000,
      (dev, size) => dev.ioctlSync(WITH_ARRAY, { items: Array(size).fill(1) }),
    ],
    [
      'pointers in a call',
      1000,
      (dev, size) =>
        dev.ioctlSync(WITH_POINTERS, { segments: times(size, () => ({ data: Buffer.alloc(4) })) }),
    ],
    [
      'calls in a batch',
      1000,
      (dev, size) => dev.batch(times(size, () => [FIONREAD, Buffer.alloc(4)])),
    ],
    [
      'bytes of readExactly',
      400_000,
      (dev, size) => through(dev, Buffer.alloc(size), () => dev.readExactly(size)),
    ],
    [
      'bytes before a delimiter',
      400_000,
      (dev, size) =>
        through(dev, Buffer.alloc(size, 'a').fill('b', size - 1), () =>
          dev.readUntil('ab', { limit: size }),
        ),
    ],
    [
      'reads that wait',
      1000,
      (dev, size) => {
        const reads = times(size, () => dev.readUntil('\n'));
        return through(dev, Buffer.alloc(2 * size, 'a\n'), () => Promise.all(reads));
      },
    ],
    [
      'ioctls in a queue',
      1000,
      (dev, size) => Promise.all(times(size, () => dev.ioctl(FIONREAD, Buffer.alloc(4)))),
    ],
    [
      'calls aborted together',
      300,
      (dev, size) => {
        const controller = new AbortController();
        const reads = times(size, () => dev.read(1, { signal: controller.signal }));
        controller.abort();
        return Promise.allSettled(reads);
      },
    ],
    [
      'threads',
      50,
      async (dev, size) => {
        const holder = await open(dev.path, { ...FIFO, exclusive: true });
        await Promise.all([...times(size, () => dev.lock()), holder.close()]);
        dev.unlock();
      },
    ],
  ])('%s', async (_name, usual, action) => {
    const dev = await openForTest(fifo(), FIFO);
    // Ten usual calls against one large one: the same work if it is linear, a tenth if quadratic.
    const tenUsual = async () => {
      for (let i = 0; i < 10; i++) await action(dev, usual);
    };
    await tenUsual();
    let ratio = Infinity;
    // A garbage collection can fall into any one run.
    for (let run = 0; run < 5 && ratio >= 4; run++) {
      ratio = (await cost(() => action(dev, 10 * usual), 1)) / (await cost(tenUsual, 1));
    }
    expect(ratio).toBeLessThan(4);
  });
});
