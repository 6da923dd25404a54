'use strict';

const fs = require('node:fs');
const { SpiDevice } = require('devnode/spi');
const { SPI_IOC_WR_MODE32 } = require('devnode/uapi/linux/spi/spidev');
const { BOTH_FORMS, closeAfterEach } = require('../../support/bus-calls');
const { openFiles, rejection, thrown } = require('../../support/observe');
const { readRecord, resetRecord, resetSample, setControl } = require('../../support/sample-record');

const PATH = '/dev/spidev0.0';
const BUFSIZ = Number(fs.readFileSync('/sys/module/spidev/parameters/bufsiz', 'utf8'));
const keep = closeAfterEach();
const hex = (text) => Buffer.from(text, 'hex');
const segments = () => readRecord('spi', 'segment');
const lastSetup = () => readRecord('spi', 'setup').at(-1);
const counting = (size) => Buffer.from(Array.from({ length: size }, (_, i) => i % 251));

let spi;
beforeEach(() => {
  resetSample();
  spi = keep(SpiDevice.openSync(PATH));
});
afterAll(resetSample);

describe.each(BOTH_FORMS)('%s', (_, call) => {
  test('open sets what it is given, and with nothing given leaves the hardware alone', async () => {
    const options = { mode: 3, speedHz: 250_000, bitsPerWord: 16, lsbFirst: true };
    const first = keep(await call(SpiDevice, 'open', '/dev/spidev0.1', options));
    expect(lastSetup()).toMatchObject({ cs: 1, mode: 0xb, bits_per_word: 16, speed_hz: 250_000 });
    expect(first.settings).toMatchObject(options);
    resetRecord();
    const second = keep(await call(SpiDevice, 'open', '/dev/spidev0.1'));
    expect(second.settings).toMatchObject(options);
    expect(readRecord('spi')).toEqual([]);
  });

  test('a failed open leaves no fd and no setting behind', async () => {
    const before = openFiles();
    const mismatch = await rejection(call(SpiDevice, 'open', '/dev/i2c-1'));
    expect(mismatch).toMatchObject({ code: 'ERR_DEVICE_MISMATCH', expected: { major: 153 } });
    const refused = await rejection(call(SpiDevice, 'open', PATH, { mode: 2, bitsPerWord: 3 }));
    expect(refused.code).toBe('EINVAL');
    expect(refused.message).toContain('refused bitsPerWord: 3');
    expect(lastSetup()).toMatchObject({ mode: 0, bits_per_word: 8 });
    expect(openFiles()).toEqual(before);
  });

  test('transfers are full duplex, and reads and writes half duplex', async () => {
    expect(await call(spi, 'transfer', hex('9f0001'))).toEqual(hex('9f0001'));
    expect(await call(spi, 'read', 2, { speedHz: 5000 })).toEqual(hex('a0a1'));
    expect(await call(spi, 'write', new Uint16Array([0x0102]), { bitsPerWord: 16 })).toBe(2);
    expect(segments()).toMatchObject([
      { tx: 1, rx: 1, len: 3, data: hex('9f0001'), speed_hz: 1_000_000 },
      { tx: 0, rx: 1, len: 2, speed_hz: 5000 },
      { tx: 1, rx: 0, data: hex('0201'), bits_per_word: 16 },
    ]);
  });

  test('the segments of a message each keep their settings, under one chip select', async () => {
    await call(spi, 'configure', { txLanes: 4, rxLanes: 2 });
    const words = new Uint16Array(3).subarray(1);
    const results = await call(spi, 'message', [
      { tx: hex('6b'), speedHz: 500_000, delayUs: 30, csChange: true },
      { tx: hex('01020304'), txLanes: 4, wordDelayUs: 7, bitsPerWord: 32 },
      { delayUs: 5 },
      { rx: 3, rxLanes: 2 },
      { tx: hex('11223344'), rx: words },
    ]);
    expect(results).toEqual([null, null, null, hex('a0a1a2'), hex('11223344')]);
    expect([...words]).toEqual([0x2211, 0x4433]);
    expect(readRecord('spi', 'message')).toMatchObject([{ segments: 5 }]);
    expect(segments()).toMatchObject([
      { speed_hz: 500_000, delay_us: 30, cs_change: 1, tx_nbits: 1, bits_per_word: 8 },
      { speed_hz: 1_000_000, tx_nbits: 4, word_delay_us: 7, bits_per_word: 32, cs_change: 0 },
      { len: 0, delay_us: 5 },
      { len: 3, rx_nbits: 2 },
      { len: 4, tx: 1, rx: 1 },
    ]);
  });

  test('a prepared message sends what its buffers hold at each run', async () => {
    const tx = hex('018000');
    const message = spi.prepare([{ tx, rx: 3 }]);
    const first = await call(message, 'run');
    expect(first).toEqual([hex('018000')]);
    tx[1] = 0x90;
    expect(await call(message, 'run')).toBe(first);
    expect(first).toEqual([hex('019000')]);
    expect(segments()).toMatchObject([{ data: hex('018000') }, { data: hex('019000') }]);
    await call(spi, 'close');
    expect((await rejection(call(message, 'run'))).code).toBe('ERR_DEVICE_CLOSED');
  });

  test('changing one mode bit resets no other, above the low 8 bits too', async () => {
    spi.device.ioctlSync(SPI_IOC_WR_MODE32, 0x10a07);
    const settings = await call(spi, 'configure', { lsbFirst: true });
    expect(readRecord('spi', 'setup').map(({ mode }) => mode)).toEqual([0x10a07, 0x10a0f]);
    expect(settings).toMatchObject({ mode: 3, csHigh: true, txLanes: 4, rxLanes: 4 });
    await call(spi, 'configure', { mode: 0, txLanes: 2 });
    expect(lastSetup().mode).toBe(0x1090c);
    expect(await call(spi, 'getSettings')).toEqual(spi.settings);
  });

  test('a setting that the driver refuses or drops is an error, and changes nothing', async () => {
    setControl('spi/mode_bits', 0x3);
    const refused = await rejection(call(spi, 'configure', { lsbFirst: true }));
    expect(refused.message).toMatch(/^EINVAL: the driver refused lsbFirst: true/);
    const dropped = await rejection(call(spi, 'configure', { mode: 1, txLanes: 4, speedHz: 9 }));
    expect(dropped.message).toMatch(/^ERR_DEVICE_UNSUPPORTED: the driver dropped txLanes: 4,/);
    await call(spi, 'write', hex('00'));
    expect(readRecord('spi', 'message')).toMatchObject([{ mode: 0 }]);
    expect(segments()).toMatchObject([{ speed_hz: 1_000_000 }]);
  });

  test('a transfer over bufsiz names the limit in force, and is split only on request', async () => {
    expect(spi.maxMessageBytes).toBe(BUFSIZ);
    expect(await call(spi, 'transfer', counting(BUFSIZ))).toEqual(counting(BUFSIZ));
    resetRecord();
    const data = counting(2 * BUFSIZ + 5);
    // The last fits by its lengths, but not once spidev has aligned each segment.
    for (const attempt of [
      () => call(spi, 'write', data),
      () => call(spi, 'read', 2 ** 30),
      () => call(spi, 'message', [{ rx: 1 }, { rx: BUFSIZ - 1 }]),
    ]) {
      const error = await rejection(attempt());
      expect(error.code).toBe('ERR_DEVICE_LIMIT');
      expect(error.message).toMatch(new RegExp(`bufsiz.*${BUFSIZ}`));
    }
    expect(segments()).toEqual([]);
    expect(await call(spi, 'write', data, { split: true })).toBe(data.length);
    expect(segments().map(({ len }) => len)).toEqual([BUFSIZ, BUFSIZ, 5]);
    expect(Buffer.concat(segments().map((segment) => segment.data)).equals(data)).toBe(true);
  });

  test('512 segments are refused rather than silently not sent, and 511 are sent', async () => {
    const many = (length) => Array.from({ length }, () => ({ tx: hex('55') }));
    const error = await rejection(call(spi, 'message', many(512)));
    expect(error.message).toMatch(/^ERR_DEVICE_LIMIT: .*at most 511 segments, not 512/);
    await call(spi, 'message', [...many(10), ...Array(501).fill({ delayUs: 0 })]);
    expect(readRecord('spi', 'message')).toMatchObject([{ segments: 511 }]);
  });

  test("a driver's error keeps its code, and a split write says how far it got", async () => {
    const options = { split: 2, bitsPerWord: 16 };
    const partWord = await rejection(call(spi, 'write', hex('0102030405'), options));
    expect(partWord).toMatchObject({ code: 'EINVAL', bytesWritten: 4, path: PATH });
    expect(partWord.hint).toContain('whole number of words');
    setControl('spi/fail', 5);
    expect(await rejection(call(spi, 'read', 1))).toMatchObject({ code: 'EIO', errno: -5 });
  });

  test.each([
    ['configure', [{ speed: 1 }], /unknown key 'speed'/],
    ['configure', [{ mode: 4 }], /mode must be an integer from 0 to 3/],
    ['configure', [{ csHigh: 1 }], /csHigh must be true or false/],
    ['transfer', [[1, 2]], /data must be a Buffer/],
    ['read', [1, { split: true }], /unknown key 'split'/],
    ['message', [[]], /segments must not be empty/],
    ['message', [[{ rx: 1 }, { tx: hex('00'), rx: 2 }]], /segments\[1\].rx must be as long as tx/],
    ['message', [[{ rx: 1, delayUs: 65536 }]], /segments\[0\].delayUs must be/],
    ['message', [[{ rx: 1, csChnage: true }]], /did you mean 'csChange'/],
  ])('%s(%j) is refused before the driver hears of it', async (method, args, message) => {
    await expect(call(spi, method, ...args)).rejects.toThrow(message);
    expect(readRecord('spi')).toEqual([]);
  });
});

// The numbers are those of linux/spi/spi.h.
test.each([
  [{ mode: 1 }, 0x1],
  [{ mode: 2 }, 0x2],
  [{ csHigh: true }, 0x4],
  [{ lsbFirst: true }, 0x8],
  [{ threeWire: true }, 0x10],
  [{ loopback: true }, 0x20],
  [{ noCs: true }, 0x40],
  [{ ready: true }, 0x80],
  [{ txLanes: 2, rxLanes: 8 }, 0x4100],
  [{ txLanes: 8, rxLanes: 2 }, 0x2400],
  [{ rxCphaFlip: true }, 0x10000],
  [{ modeBits: 0x203, mode: 1 }, 0x201],
])('%j is the mode %d', (settings, mode) => {
  expect(spi.configureSync(settings)).toMatchObject({ ...settings, modeBits: mode });
  expect(lastSetup().mode).toBe(mode);
});

test('changes and transfers that are not awaited keep their order', async () => {
  const calls = [
    spi.configure({ mode: 1 }),
    spi.write(hex('01')),
    spi.configure({ csHigh: true }),
    spi.write(hex('02')),
  ];
  spi.configureSync({ lsbFirst: true });
  calls.push(spi.configure({ mode: 0 }), spi.write(hex('03')));
  await Promise.all(calls);
  expect(readRecord('spi', 'message').map(({ mode }) => mode)).toEqual([0x1, 0x5, 0xc]);
  expect(spi.settings.modeBits).toBe(0xc);
});

test('a call that is aborted or times out behind a slow message is never sent', async () => {
  const slow = spi.message(Array(30).fill({ tx: hex('01'), delayUs: 65_535 }));
  const controller = new AbortController();
  const aborted = rejection(spi.transfer(hex('02'), { signal: controller.signal }));
  controller.abort();
  expect(thrown(() => spi.writeSync(hex('03'), { timeout: 1 })).code).toBe('ETIMEDOUT');
  expect((await aborted).code).toBe('ABORT_ERR');
  await slow;
  expect(new Set(segments().map(({ data }) => data[0]))).toEqual(new Set([1]));
});

test('exclusive keeps out a second opener before it changes a setting, until disposal', async () => {
  const owner = keep(await SpiDevice.open(PATH, { exclusive: true }));
  const error = await rejection(SpiDevice.open(PATH, { exclusive: true, mode: 3 }));
  expect(error.code).toBe('EBUSY');
  expect(readRecord('spi')).toEqual([]);
  await owner[Symbol.asyncDispose]();
  expect(owner.closed).toBe(true);
  keep(await SpiDevice.open(PATH, { exclusive: true }));
});

test('a transfer that waits for a change sends what its buffer held at the call', async () => {
  const tx = hex('01');
  const calls = [spi.configure({ mode: 1 }), spi.transfer(tx), spi.write(tx)];
  calls.push(spi.prepare([{ tx }]).run());
  tx[0] = 2;
  await Promise.all(calls);
  expect(segments().map(({ data }) => data[0])).toEqual([1, 1, 1]);
});

test('a transfer never runs with a part of a change that was refused', async () => {
  const refused = rejection(spi.configure({ mode: 2, bitsPerWord: 3 }));
  await spi.write(hex('01'));
  const refusedToo = rejection(spi.configure({ mode: 3, bitsPerWord: 3 }));
  spi.writeSync(hex('02'));
  expect([(await refused).code, (await refusedToo).code]).toEqual(['EINVAL', 'EINVAL']);
  expect(readRecord('spi', 'message').map(({ mode }) => mode)).toEqual([0, 0]);
});

test('calls that give up behind a change leave it and the others in their places', async () => {
  const calls = [spi.message(Array(15).fill({ delayUs: 65_535 })), spi.configure({ mode: 1 })];
  const controller = new AbortController();
  const aborted = rejection(spi.write(hex('01'), { signal: controller.signal }));
  const late = rejection(spi.write(hex('02'), { timeout: 1 }));
  calls.push(spi.write(hex('03')));
  controller.abort();
  expect(thrown(() => spi.writeSync(hex('04'), { timeout: 1 })).code).toBe('ETIMEDOUT');
  expect([(await aborted).code, (await late).code]).toEqual(['ABORT_ERR', 'ETIMEDOUT']);
  await Promise.all(calls);
  expect(readRecord('spi', 'message').map(({ mode }) => mode)).toEqual([0, 1]);
  expect(segments().at(-1).data).toEqual(hex('03'));
});
