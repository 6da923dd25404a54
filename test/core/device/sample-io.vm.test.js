'use strict';

// Reading, writing, polling and mapping the sample module's devices.

const fs = require('node:fs');
const { struct, u32, u64 } = require('devnode');
const {
  addonThreads,
  loopUseDuring,
  rejection,
  sleep,
  staysPending,
  thrown,
  until,
} = require('../../support/observe');
const {
  getControl,
  readRecord,
  resetRecord,
  resetSample,
  setControl,
  waitForControl,
} = require('../../support/sample-record');
const { openForTest } = require('../../support/terminals');

const Pair = struct({ a: u32, b: u32 });
const openSample = (name, options) => openForTest(`/dev/devnode-${name}`, options);
const text = async (reading) => String(await reading);
const code = async (promise) => (await rejection(promise)).code;
const counts = (device, call) => readRecord(device, call).map(({ count }) => count);

beforeEach(resetSample);
afterAll(resetSample);

test('the buffer has offsets, seek and an end', async () => {
  const dev = await openSample('buffer', { exclusive: true });
  await dev.write('hello world');
  await dev.write('W', { position: 6 });
  expect([await dev.read(9), dev.seek(-5, 'end'), await text(dev.read(9))]).toEqual([
    null,
    6,
    'World',
  ]);
  expect(readRecord('buffer', 'write').map(({ pos }) => pos)).toEqual([0, 6]);
  const error = await rejection(dev.write(Buffer.alloc(200), { position: 4000 }));
  expect(error).toMatchObject({ code: 'ENOSPC', bytesWritten: 96 });
});

test('a record is read with exactly its size, and a short read is refused by the driver', async () => {
  const dev = await openSample('jiffies');
  const first = await dev.readStruct(u64);
  await sleep(30);
  expect(await dev.readStruct(u64)).toBeGreaterThan(first);
  expect(await code(dev.read(4))).toBe('EINVAL');
  expect(counts('jiffies', 'read')).toEqual([8, 8, 4]);
});

describe('a driver with poll', () => {
  test("with io 'poll' is read only when it is ready, so it may ignore O_NONBLOCK", async () => {
    setControl('queue/ignore_nonblock');
    const dev = await openSample('queue', { io: 'poll' });
    const reading = dev.readStruct(Pair);
    await until(() => addonThreads().length === 0);
    expect(counts('queue', 'read')).toEqual([]);
    await dev.writeStruct(Pair, { a: 1, b: 2 });
    expect(await reading).toEqual({ a: 1, b: 2 });
    expect([counts('queue', 'write'), counts('queue', 'read')]).toEqual([[8], [8]]);
  });

  test.each(['auto', 'poll'])("reports each event with io '%s'", async (io) => {
    const dev = await openSample('queue', { io });
    expect(await dev.poll(['in', 'out', 'pri'])).toEqual(['out']);
    for (const event of ['pri', 'err', 'hup']) {
      const polling = dev.poll(['pri']);
      expect(await staysPending(polling)).toBe(true);
      setControl(`queue/${event}`);
      expect(await polling).toEqual([event]);
      setControl(`queue/${event}`, 0);
    }
  });

  test.each([
    ['auto', 0],
    ['auto', 1],
    ['poll', 0],
    ['poll', 1],
  ])(
    "POLLERR for ever neither spins nor counts as an unplug (io '%s', ignore_nonblock %d)",
    async (io, ignore) => {
      setControl('queue/ignore_nonblock', ignore);
      setControl('queue/err');
      const dev = await openSample('queue', { io });
      const onDisconnect = jest.fn();
      dev.on('disconnect', onDisconnect);
      const reading = text(dev.read(9));
      await sleep(100);
      expect(await loopUseDuring(500)).toBeLessThan(0.5);
      expect(counts('queue', 'read').length).toBeLessThan(io === 'poll' ? 5 : 20);
      await dev.write('fine');
      expect(await reading).toBe('fine');
      expect(onDisconnect).not.toHaveBeenCalled();
    },
  );

  test('short writes are continued, but a struct is never split', async () => {
    const dev = await openSample('queue');
    setControl('queue/write_limit', 3);
    await dev.write('abcdefgh');
    expect([counts('queue', 'write'), await text(dev.read(99))]).toEqual([[8, 5, 2], 'abcdefgh']);
    resetRecord();
    expect(await rejection(dev.writeStruct(Pair, {}))).toMatchObject({
      code: 'EIO',
      bytesWritten: 3,
    });
    expect(counts('queue', 'write')).toEqual([8]);
  });

  test("with io 'poll' writes of zero bytes do not spin, and an empty write reaches it", async () => {
    const dev = await openSample('queue', { io: 'poll' });
    await dev.write('');
    expect(counts('queue', 'write')).toEqual([0]);
    setControl('queue/write_limit', 0);
    const writing = dev.write('abc');
    await sleep(500);
    const calls = counts('queue', 'write').length;
    setControl('queue/write_limit', -1);
    expect(await writing).toBe(3);
    expect(calls).toBeLessThan(50);
  });

  test('a hang-up delivers what is queued first', async () => {
    const dev = await openSample('queue');
    await dev.write('last');
    setControl('queue/hup');
    expect([await text(dev.read(9)), await code(dev.read(9))]).toEqual([
      'last',
      'ERR_DEVICE_DISCONNECTED',
    ]);
  });

  test.each(['auto', 'poll', 'thread'])(
    "removal settles a read and a write with io '%s', and is announced once",
    async (io) => {
      const [idle, dev] = [await openSample('queue'), await openSample('queue', { io })];
      const heard = [];
      idle.on('disconnect', () => heard.push('idle'));
      dev.on('disconnect', () => heard.push('busy'));
      const reading = code(dev.read(1));
      await sleep(50);
      setControl('queue/present', 0);
      expect([await reading, await code(dev.write('x'))]).toEqual(
        Array(2).fill('ERR_DEVICE_DISCONNECTED'),
      );
      await until(() => heard.length >= 2);
      expect(await loopUseDuring(200)).toBeLessThan(0.5);
      expect(heard.sort()).toEqual(['busy', 'idle']);
    },
  );
});

describe('a driver with no poll', () => {
  test('sleeps in read on a thread, in blocking mode, and holds up no write', async () => {
    const dev = await openSample('nopoll');
    const reading = text(dev.read(9));
    await waitForControl('sleepers', 1);
    await dev.write('wake');
    expect(await reading).toBe('wake');
    expect(readRecord('nopoll', 'read')[0].tid).not.toBe(process.pid);
    await dev.close();
    expect(readRecord('nopoll', 'release')[0].flags & fs.constants.O_NONBLOCK).toBe(0);
  });

  test('a timeout takes the reader out of the driver, and swallows nothing', async () => {
    const dev = await openSample('nopoll');
    expect(await code(dev.read(9, { timeout: 50 }))).toBe('ETIMEDOUT');
    expect(thrown(() => dev.readSync(9, { timeout: 50 })).code).toBe('ETIMEDOUT');
    expect(getControl('sleepers')).toBe(0);
    dev.writeSync('next');
    expect(String(dev.readSync(9))).toBe('next');
  });

  test('cannot be polled', async () => {
    expect(await code((await openSample('nopoll')).poll('in'))).toBe('ERR_DEVICE_UNSUPPORTED');
  });
});

test("a mapping shares the driver's page, and closing releases the file", async () => {
  const dev = await openSample('page');
  const page = dev.map({ length: 4096 });
  page.write32(8, 0x64636261);
  await dev.write('wxyz', { position: 4092 });
  expect([await text(dev.read(4, { position: 8 })), page.read32(4092)]).toEqual([
    'abcd',
    0x7a797877,
  ]);
  await dev.close();
  expect(getControl('page/open_files')).toBe(0);
});
