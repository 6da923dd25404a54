'use strict';

// Faults that take a real driver, or mounts of one's own.

const { inChild } = require('../support/child');
const { rejection, staysPending } = require('../support/observe');
const sample = require('../support/sample');
const { getControl, resetSample, setControl } = require('../support/sample-record');
const { folder, openForTest } = require('../support/terminals');

beforeEach(resetSample);
afterAll(resetSample);

test('calls that give up behind a stuck one leave no memory behind', async () => {
  const dev = await openForTest('/dev/devnode-ioctl');
  const stuck = dev.ioctl(sample.SAMPLE_SLEEP.number, 0);
  const data = Buffer.alloc(1 << 19, 1);
  const before = process.memoryUsage.rss();
  for (let i = 0; i < 200; i++) {
    const error = await rejection(dev.ioctl(sample.SAMPLE_SCRAMBLE, { data }, { timeout: 0 }));
    expect(error.code).toBe('ETIMEDOUT');
  }
  expect(process.memoryUsage.rss() - before).toBeLessThan(100 * data.length);
  setControl('wake');
  expect(await stuck).toBe(1);
});

test('with no /proc, no /sys and a read-only lock folder, what can work does', async () => {
  const main = async ({ listDevices, open, openPty, rejection }, lockFile) => {
    const { master, path } = openPty();
    const terminal = await open(path, { exclusive: true });
    await master.write('line\n');
    const uart = await open('/dev/ttySAMPLE0');
    const queue = await open('/dev/devnode-queue', { expect: { major: 240 } });
    const reading = queue.read(9);
    await queue.write('data');
    return {
      realPath: queue.realPath,
      read: [String(await terminal.read(9)), String(await reading)],
      terminals: [terminal.isTty, uart.isTty, queue.isTty],
      busy: await rejection(open(path, { exclusive: true })),
      unknown: await rejection(open('/dev/devnode-ioctl', { expect: { subsystem: 'devnode' } })),
      listing: await rejection(listDevices()),
      readOnly: await rejection(open('/dev/devnode-ioctl', { exclusive: { lockFile } })),
    };
  };
  const lockFile = folder();
  const mounts = ['/proc', '/sys', lockFile].map((on) => `mount -t tmpfs -o ro none '${on}'`);
  const under = ['unshare', '--mount', 'sh', '-ec', `${mounts.join('; ')}; exec "$@"`, 'sh'];
  expect(await inChild(main, [lockFile], { under })).toMatchObject({
    realPath: '/dev/devnode-queue',
    read: ['line\n', 'data'],
    terminals: [true, true, false],
    busy: { code: 'EBUSY', holders: [] },
    unknown: { code: 'ERR_DEVICE_MISMATCH', hint: expect.stringMatching(/Mount it at .sys/) },
    listing: { code: 'ERR_DEVICE_UNSUPPORTED' },
    readOnly: { code: 'EROFS', hint: expect.stringMatching(/lock file/) },
  });
  expect(getControl('ioctl/opens')).toBe(0);
});

test.each(['close', 'closeSync'])(
  '%s with a timeout cuts short a close that drains',
  async (how) => {
    const dev = await openForTest('/dev/ttySAMPLE0');
    setControl('uart/stall');
    await dev.write('never sent');
    const started = performance.now();
    const draining = dev.close();
    expect(await staysPending(draining)).toBe(true);
    await Promise.all([dev[how]({ timeout: 10 }), draining]);
    // The kernel itself gives up after 30 s.
    expect(performance.now() - started).toBeLessThan(25_000);
  },
);
