'use strict';

// The limits of docs/limits.md. What a call near one costs is in the benchmark.

const { array, defineRequest, open, struct, u32, u8 } = require('devnode');
const { addonThreads, rejection, thrown, until } = require('../support/observe');
const { fifo, fileWith, openForTest, rawPty } = require('../support/terminals');

const FIONREAD = 0x541b;
const FIFO = { expect: { type: 'fifo' } };
const FILE = { expect: { type: 'file' } };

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

  test('a far larger call is refused, with the limit that it broke', async () => {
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
    expect(() => dev.ioctlSync(FIONREAD, largest)).not.toThrow();
    for (const refusal of refusals) {
      expect(thrown(refusal).message).toMatch(/at most|16 MiB|from 0 to/);
    }
  });
});
