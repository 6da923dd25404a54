'use strict';

// Every shape of ioctl, checked against what the module says it received.

const { _IO, allocate, hostAbi, open } = require('devnode');
const { rejection, staysPending, thrown } = require('../../support/observe');
const sample = require('../../support/sample');
const {
  getControl,
  readRecord,
  resetSample,
  setControl,
  waitForControl,
} = require('../../support/sample-record');
const { openForTest } = require('../../support/terminals');

const NODE = '/dev/devnode-ioctl';
const WORD_BITS = ['ia32', 'arm'].includes(hostAbi) ? 32n : 64n;
const received = () => readRecord('ioctl', 'ioctl');
const code = async (promise) => (await rejection(promise)).code;

let dev;
beforeEach(async () => {
  resetSample();
  dev = await openForTest(NODE, {
    expect: { major: 240, subsystem: 'devnode', driver: 'devnode-sample' },
  });
});
afterAll(resetSample);

test('opening sends the driver no ioctl', () => {
  expect(readRecord('ioctl').map(({ call }) => call)).toEqual(['open']);
});

describe.each(['ioctl', 'ioctlSync'])('%s', (method) => {
  const call = async (...args) => dev[method](...args);

  test('none, set, get and a legacy number, with padding sent as zero', async () => {
    await call(sample.SAMPLE_BUMP_PADDED, {
      a: 255,
      b: 2n ** 64n - 1n,
      c: -1,
      d: 2 ** 32 - 1,
      e: -1,
    });
    const config = { mode: 1, rate: 48000, label: 'left' };
    expect(await call(sample.SAMPLE_SET_CONFIG, config)).toBe(0);
    expect(received()[1].data.toString('hex')).toBe(`0100000080bb00006c656674${'00'.repeat(12)}`);
    expect(await call(sample.SAMPLE_GET_CONFIG)).toEqual(config);
    expect(await call(sample.SAMPLE_LEGACY_GET_CONFIG)).toEqual(config);
    await call(sample.SAMPLE_RESET);
    expect(await call(sample.SAMPLE_GET_CONFIG)).toEqual({ mode: 0, rate: 8000, label: 'default' });
  });

  test('0, 2^31 and the largest word arrive exactly', async () => {
    const largest = 2n ** WORD_BITS - 1n;
    for (const [value, word] of [
      [0, 0n],
      [2 ** 31, 2n ** 31n],
      [largest, largest],
      [-1, largest],
    ]) {
      for (const request of [sample.SAMPLE_SET_VALUE, sample.SAMPLE_MISLEADING_SET_VALUE.number]) {
        await call(request, value);
        expect(BigInt(received().at(-1).arg)).toBe(word);
      }
      expect(await call(sample.SAMPLE_GET_VALUE)).toBe(word);
    }
    expect(await rejection(call(sample.SAMPLE_SET_VALUE, largest + 1n))).toBeInstanceOf(RangeError);
  });

  test('answers in the return value, and in both', async () => {
    expect(await call(sample.SAMPLE_ECHO, 2 ** 31 - 1)).toBe(2 ** 31 - 1);
    const both = await call(sample.SAMPLE_DIVIDE, { dividend: 17, divisor: 5 });
    expect(both).toEqual({ status: 2, value: { dividend: 17, divisor: 5, quotient: 3 } });
  });

  test('padded, packed, word-sized and bit-field members lie where the driver has them', async () => {
    const given = { a: 1, b: 2n ** 63n, c: -2, d: 2 ** 32 - 2, e: -128 };
    const bumped = { a: 2, b: 2n ** 63n + 1n, c: -1, d: 2 ** 32 - 1, e: -127 };
    expect(await call(sample.SAMPLE_BUMP_PADDED, given)).toEqual(bumped);
    expect(await call(sample.SAMPLE_BUMP_PACKED, given)).toEqual(bumped);
    expect(await call(sample.SAMPLE_BUMP_WORDS, { offset: -5, size: 7 })).toEqual({
      tag: 1,
      offset: -4n,
      size: 8n,
    });
    const bits = await call(sample.SAMPLE_BUMP_BITS, {
      enable: 1,
      channel: 6,
      trim: -16,
      divider: 9,
      count: 4094,
    });
    expect(bits).toEqual({ enable: 0, channel: 7, trim: -15, divider: 10, count: 4095 });
  });

  test('a decoded union can be changed and sent back', async () => {
    const kind = sample.SAMPLE_KIND_POINT;
    const variant = await call(sample.SAMPLE_BUMP_VARIANT, {
      kind,
      payload: { point: { x: 1, y: -2 } },
    });
    variant.payload.point.x = 10;
    expect((await call(sample.SAMPLE_BUMP_VARIANT, variant)).payload.point).toEqual({
      x: 11,
      y: 0,
    });
  });

  test('a flexible array, a pointer and nested pointers', async () => {
    expect(await call(sample.SAMPLE_REVERSE, { items: [1, 2, 3] })).toEqual({
      count: 3,
      sum: 6,
      items: [3, 2, 1],
    });
    const data = Buffer.from('abc');
    expect(await call(sample.SAMPLE_SCRAMBLE, { data })).toEqual({
      len: 3,
      data: Buffer.from('ABC'),
    });
    expect(String(data)).toBe('ABC');

    const segments = Array.from({ length: 20 }, (_, i) => ({
      tx: Buffer.from('x'.repeat(i * 9)),
      rx: Buffer.alloc(i * 9),
    }));
    const last = Buffer.alloc(2);
    const total = await call(sample.SAMPLE_RUN_CHAIN, {
      segments: [...segments, { tx: null, rx: last }],
    });
    expect([total, String(last)]).toEqual([1712, '  ']);
    for (const { tx, rx } of segments)
      expect([String(rx), String(tx)]).toEqual(['X', 'x'].map((c) => c.repeat(tx.length)));
  });

  test('a driver that writes more than it declares gets EFAULT, and no buffer changes', async () => {
    expect(await code(call(sample.SAMPLE_OVERRUN))).toBe('EFAULT');
    const memory = Buffer.alloc(128, 0xee);
    for (const extra of [1, 20, 100_000]) {
      expect(
        await code(call(sample.SAMPLE_OVERRUN_POINTEE, { extra, data: memory.subarray(0, 5) })),
      ).toBe('EFAULT');
    }
    expect(memory).toEqual(Buffer.alloc(128, 0xee));
  });
});

test('every errno has its name and a hint, and none counts as an unplug', () => {
  const { errno } = require('node:os').constants;
  const aliases = ['EWOULDBLOCK', 'EOPNOTSUPP'];
  const known = Object.entries({ ...errno, EUSERS: 87, ESHUTDOWN: 108, EREMOTEIO: 121 });
  for (const [name, number] of known.filter(([name]) => !aliases.includes(name))) {
    const error = thrown(() => dev.ioctlSync(sample.SAMPLE_FAIL, number));
    expect(error).toMatchObject({
      code: name,
      errno: -number,
      request: 'SAMPLE_FAIL',
      hint: expect.any(String),
    });
  }
  expect(thrown(() => dev.ioctlSync(sample.SAMPLE_FAIL, 500))).toMatchObject({
    code: 'UNKNOWN',
    errno: -500,
  });
  expect(received().filter(({ ret }) => ret === -errno.EINTR)).toHaveLength(1);
});

test('a driver can keep a pointer to allocated memory', async () => {
  const memory = allocate(16);
  await dev.ioctl(sample.SAMPLE_KEEP, { len: 4, data: memory.address });
  await dev.ioctl(sample.SAMPLE_FILL_KEPT, 0x41);
  expect(memory.read(0, 5)).toEqual(Buffer.from('AAAA\0'));
  memory.close();
});

describe('a sleeping ioctl', () => {
  const SLEEP = _IO('k', 32, { arg: 'value' });
  const WAIT = _IO('k', 32, { arg: 'value', waits: true });
  const asleep = (count = 1) => waitForControl('sleepers', count);

  test('is interrupted by a timeout, an abort or close', async () => {
    expect(await code(dev.ioctl(SLEEP, 0, { timeout: 50 }))).toBe('ETIMEDOUT');
    expect(thrown(() => dev.ioctlSync(SLEEP, 0, { timeout: 50 })).code).toBe('ETIMEDOUT');
    const controller = new AbortController();
    const aborted = code(dev.ioctl(SLEEP, 0, { signal: controller.signal }));
    await asleep();
    controller.abort();
    expect(await aborted).toBe('ABORT_ERR');
    const closed = [code(dev.ioctl(SLEEP, 0)), code(dev.ioctl(sample.SAMPLE_ECHO, 1))];
    await asleep();
    await dev.close();
    expect(await Promise.all(closed)).toEqual(Array(2).fill('ERR_DEVICE_CLOSED'));
    expect([getControl('sleepers'), getControl('ioctl/open_files')]).toEqual([0, 0]);
    expect(received().map(({ cmd }) => cmd)).not.toContain(sample.SAMPLE_ECHO.number);
  });

  test('an abort just as the call starts is never missed', async () => {
    for (let round = 0; round < 200; round++) {
      const controller = new AbortController();
      const calling = code(dev.ioctl(SLEEP, 0, { signal: controller.signal }));
      for (let spin = 0; spin < round * 20; spin++);
      controller.abort();
      expect(await calling).toBe('ABORT_ERR');
    }
  });

  test("holds up its own device's queue, and nothing else", async () => {
    const sleeping = dev.ioctl(SLEEP, 0);
    const behind = dev.ioctl(sample.SAMPLE_ECHO, 1);
    await asleep();
    expect(await code(dev.ioctl(sample.SAMPLE_ECHO, 2, { timeout: 10 }))).toBe('ETIMEDOUT');
    expect(await (await openForTest(NODE)).ioctl(sample.SAMPLE_ECHO, 3)).toBe(3);
    expect(await dev.read(8)).toHaveLength(8);
    expect(await staysPending(behind)).toBe(true);
    setControl('wake');
    expect([await sleeping, await behind]).toEqual([1, 1]);
    expect(received().map(({ arg }) => arg)).toEqual([3, 0, 1]);
  });

  test('marked as waiting, starts in its turn and holds up nothing', async () => {
    const first = dev.ioctl(SLEEP, 0);
    const waits = [dev.ioctl(WAIT, 0), dev.ioctl(WAIT, 0)];
    await asleep();
    expect([await staysPending(first, 100), getControl('sleepers')]).toEqual([true, 1]);
    setControl('wake');
    await first;
    await asleep(2);
    expect([await dev.ioctl(sample.SAMPLE_ECHO, 1), dev.ioctlSync(sample.SAMPLE_ECHO, 2)]).toEqual([
      1, 2,
    ]);
    setControl('wake');
    expect(await Promise.all(waits)).toEqual([1, 1]);
  });

  test('marked as ordered, waits for earlier calls of itself and for nothing else', async () => {
    const ORDERED = _IO('k', 32, { arg: 'value', waits: true, ordered: true });
    const calls = [0, 1, 2].map((ms) => dev.ioctl(ORDERED, ms));
    await asleep();
    expect(await dev.ioctl(sample.SAMPLE_ECHO, 9)).toBe(9);
    expect(await staysPending(Promise.race(calls), 100)).toBe(true);
    setControl('wake');
    await Promise.all(calls);
    expect(received().map(({ arg }) => arg)).toEqual([9, 0, 1, 2]);
  });

  test('times out although a synchronous call is blocking the loop behind it', async () => {
    const sleeping = code(dev.ioctl(SLEEP, 0, { timeout: 50 }));
    expect([dev.ioctlSync(sample.SAMPLE_ECHO, 7), await sleeping]).toEqual([7, 'ETIMEDOUT']);
  });

  test('stops a batch there, with the results so far', async () => {
    const calls = [
      [sample.SAMPLE_ECHO, 1],
      [SLEEP, 0],
      [sample.SAMPLE_ECHO, 2],
    ];
    const controller = new AbortController();
    const batch = rejection(dev.batch(calls, { signal: controller.signal }));
    await asleep();
    controller.abort();
    expect(await batch).toMatchObject({ code: 'ABORT_ERR', index: 1, results: [1] });
    expect(received()).toHaveLength(2);
  });

  test('that cannot be interrupted reports its result, and close waits for it', async () => {
    const sleeping = dev.ioctl(sample.SAMPLE_SLEEP_UNINTERRUPTIBLE, 10_000);
    await asleep();
    const closing = dev.close();
    expect([await staysPending(closing, 100), getControl('ioctl/open_files')]).toEqual([true, 1]);
    setControl('wake');
    await closing;
    expect([await sleeping, getControl('ioctl/open_files')]).toEqual([1, 0]);
  });
});

test('the driver that allows one opener gives EBUSY with the holder', async () => {
  await openForTest('/dev/devnode-buffer');
  const error = await rejection(open('/dev/devnode-buffer'));
  expect(error).toMatchObject({ code: 'EBUSY', holders: [{ pid: process.pid }] });
});
