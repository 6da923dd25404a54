'use strict';

// What reads and writes on a thread promise, beyond the results of C that the sweep compares.

const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { _IO, Device } = require('devnode');
const { inChild } = require('../../support/child');
const { addonThreads, loopUseDuring, rejection, until } = require('../../support/observe');
const sample = require('../../support/sample-record');
const { closeLater, later, openForTest } = require('../../support/terminals');

const { getControl, readRecord, resetSample, setControl, waitForControl } = sample;
const openSample = (name, options) => openForTest(`/dev/devnode-${name}`, options);
const text = async (reading) => String(await reading);
const isNonblocking = (fd) => {
  const [, flags] = /flags:\s*(\d+)/.exec(fs.readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'));
  return (parseInt(flags, 8) & fs.constants.O_NONBLOCK) !== 0;
};

beforeEach(resetSample);
afterAll(resetSample);

test('dev.io says which way is in effect', async () => {
  const io = async (name, options) => (await openSample(name, options)).io;
  expect([
    await io('queue'),
    await io('queue', { io: 'poll' }),
    await io('nopoll', { io: 'poll' }),
    (await openForTest('/dev/ttySAMPLE0')).io,
  ]).toEqual(['thread', 'poll', 'thread', 'poll']);
});

async function twentyReads(options) {
  const devices = await Promise.all(Array.from({ length: 20 }, () => openSample('queue', options)));
  const reads = devices.map((dev) => text(dev.read(1)));
  const feed = async () => {
    await devices[0].write('abcdefghijklmnopqrst');
    expect((await Promise.all(reads)).sort().join('')).toBe('abcdefghijklmnopqrst');
  };
  return { feed };
}

test('each waiting read is one call that sleeps in the driver', async () => {
  const { feed } = await twentyReads();
  await waitForControl('sleepers', 20);
  await feed();
  expect(readRecord('queue', 'read').map(({ ret }) => ret)).toEqual(Array(20).fill(1));
});

test("with io 'poll', waiting reads hold no thread", async () => {
  const { feed } = await twentyReads({ io: 'poll' });
  await until(() => addonThreads().length === 0);
  expect([getControl('sleepers'), readRecord('queue', 'read')]).toEqual([0, []]);
  await feed();
});

test('a conversion that takes over a second is one read', async () => {
  setControl('convert/delay_ms', 1200);
  expect(await text((await openSample('convert')).read(64))).toBe('convert\n');
  expect(readRecord('convert', 'read')).toHaveLength(1);
});

test.each(['auto', 'thread'])(
  "with io '%s', readSync gets the reply to a write that was not awaited",
  async (io) => {
    const dev = await openSample('command', { io });
    const writing = dev.write('ask');
    expect([String(dev.readSync(64, { timeout: 20_000 })), await writing]).toEqual(['ask', 3]);
    expect(readRecord('command').map(({ call }) => call)).toEqual(['open', 'write', 'read']);
  },
);

test('a write that waits for room delivers every byte once', async () => {
  const [writer, reader] = [await openSample('queue'), await openSample('queue')];
  const data = Buffer.from(Array.from({ length: 50_000 }, (_, index) => index % 251));
  const [count, got] = await Promise.all([writer.write(data), reader.readExactly(data.length)]);
  expect([count, got.equals(data)]).toEqual([data.length, true]);
});

test('a write that returns 0 is made once, and gives 0 as it does in C', async () => {
  expect(await (await openSample('zerowrite')).write('abc')).toBe(0);
  expect(readRecord('zerowrite', 'write').map(({ count }) => count)).toEqual([3]);
});

test('a read that sleeps leaves the loop free, and its timeout takes it out of the driver', async () => {
  const dev = await openSample('sleepy');
  const controller = new AbortController();
  const reading = rejection(dev.read(9, { signal: controller.signal }));
  await waitForControl('sleepers', 1);
  expect(await loopUseDuring(200)).toBeLessThan(0.5);
  controller.abort();
  expect([(await reading).code, getControl('sleepers')]).toEqual(['ABORT_ERR', 0]);
});

test('an ioctl finds O_NONBLOCK set, also after a write that had it cleared', async () => {
  const dev = await openSample('lazy');
  setControl('lazy/stall', 1);
  const writing = dev.write('slow');
  await waitForControl('sleepers', 1);
  const during = isNonblocking(dev.fd);
  expect((await rejection(dev.ioctl(_IO('k', 99)))).code).toBe('ENOTTY');
  setControl('lazy/stall', 0);
  expect([during, await writing, isNonblocking(dev.fd)]).toEqual([false, 4, true]);
  expect(getControl('lazy/delivered')).toBe(4);
});

test('a borrowed fd is in blocking mode again after the close', async () => {
  const fd = fs.openSync('/dev/devnode-mute', 'r+');
  later(() => fs.closeSync(fd));
  const dev = closeLater(Device.fromFd(fd));
  expect(await text(dev.read(9))).toBe('mute\n');
  await dev.close();
  expect(isNonblocking(fd)).toBe(false);
});

test('an errno for a poll mask is an error, and no hang-up', async () => {
  for (const io of ['auto', 'poll']) {
    const dev = await openSample('badpoll', { io });
    const onDisconnect = jest.fn();
    dev.on('disconnect', onDisconnect);
    expect([await dev.poll('in'), await text(dev.read(99))]).toEqual([['err'], 'badpoll\n']);
    await sleep(300);
    expect(onDisconnect).not.toHaveBeenCalled();
  }
});

test('a timeout blames the device only if its driver was asked', async () => {
  const hintOf = async (call) => (await rejection(call)).hint;
  const sleepy = await openSample('sleepy');
  const [asked, behind] = [sleepy.read(1, { timeout: 1500 }), sleepy.read(1, { timeout: 20 })];
  expect(await hintOf(behind)).toMatch(/^Earlier calls/);
  expect(await hintOf(asked)).toMatch(/device did not answer/);
  const mute = await openSample('mute', { io: 'poll' });
  expect(await hintOf(mute.read(1, { timeout: 20 }))).toMatch(/poll/);
  expect(readRecord('mute', 'read')).toEqual([]);
});

test('closeSync lets output drain although signals arrive', async () => {
  await inChild(async ({ openSync }) => {
    const stall = '/sys/kernel/debug/devnode_sample/uart/stall';
    const dev = openSync('/dev/ttySAMPLE0');
    dev.setTermiosSync({ c_oflag: 0, c_lflag: 0 });
    require('node:fs').writeFileSync(stall, '1');
    dev.writeSync('last words');
    process.on('SIGUSR2', () => undefined);
    const signals = `for i in 1 2 3 4 5; do sleep 0.1; kill -USR2 ${process.pid}; done`;
    require('node:child_process').spawn('sh', ['-c', `${signals}; echo 0 > ${stall}`]);
    dev.closeSync();
  });
  const sent = readRecord('uart', 'transmit').map(({ data }) => data);
  expect(String(Buffer.concat(sent))).toBe('last words');
});
