'use strict';

// SerialPort on the sample module's UART, whose record says what reached the driver.

const { once } = require('node:events');
const fs = require('node:fs');
const { Worker } = require('node:worker_threads');
const { u8 } = require('devnode');
const { binding } = require('devnode/compat/serialport');
const { SerialPort } = require('devnode/serial');
const { TIOCMGET, TIOCVHANGUP } = require('devnode/uapi/asm/ioctls');
const { sourceOf } = require('../../support/child');
const sample = require('../../support/sample-record');
const { addonThreads, rejection, until } = require('../../support/observe');
const { ALL_BYTES, closeAll, openPort, track } = require('../../support/serial');

const { getControl, readRecord, resetRecord, resetSample, setControl } = sample;
const UART = '/dev/ttySAMPLE0';
const last = (call) => readRecord('uart', call).at(-1);
const outputs = () => ({ dtr: getControl('uart/dtr'), rts: getControl('uart/rts') });
const sent = () => String(Buffer.concat(readRecord('uart', 'transmit').map(({ data }) => data)));

/** Whether one of the addon's threads is asleep in a system call on that fd. */
function sleepsOn(fd) {
  return addonThreads().some((thread) => {
    try {
      const [, first] = fs.readFileSync(`/proc/self/task/${thread}/syscall`, 'utf8').split(' ');
      return Number(first) === fd;
    } catch {
      return false;
    }
  });
}

beforeEach(resetSample);
afterEach(closeAll);
afterAll(resetSample);

test('another kind of device is refused without being opened', async () => {
  await expect(SerialPort.open('/dev/devnode-queue')).rejects.toThrow(/not a tty/);
  expect(getControl('queue/opens')).toBe(0);
});

describe('formats and rates', () => {
  test('mark and space parity neither fail nor stick, and parity does not strip bit 7', async () => {
    const port = await openPort(UART, { baudRate: 9600 });
    for (const [parity, parenb, parodd, cmspar] of [
      ['mark', 1, 1, 1],
      ['even', 1, 0, 0],
      ['space', 1, 0, 1],
      ['odd', 1, 1, 0],
      ['none', 0, 0, 0],
    ]) {
      expect((await port.configure({ parity })).parity).toBe(parity);
      expect(last('termios')).toMatchObject({ parenb, parodd, cmspar, bits: 8, baud: 9600 });
      await port.write(ALL_BYTES);
      expect(await port.readExactly(256)).toEqual(ALL_BYTES);
    }
  });

  test.each([5, 6, 7, 8])('%i data bits and 2 stop bits reach the driver', async (dataBits) => {
    const port = await openPort(UART, { dataBits, stopBits: 2 });
    expect(last('termios')).toMatchObject({ bits: dataBits, cstopb: 1 });
    await port.write(Buffer.of(0xff));
    expect([...(await port.read(1))]).toEqual([2 ** dataBits - 1]);
  });

  test('odd rates reach the driver, and the rate in effect is reported', async () => {
    const port = await openPort(UART);
    for (const baudRate of [31250, 74880, 250000, 9600]) {
      await port.configure({ baudRate });
      expect([last('termios').baud, port.settings.baudRate]).toEqual([baudRate, baudRate]);
    }
    setControl('uart/base_baud', 3_000_000);
    await port.configure({ baudRate: 74880 });
    expect([last('termios').baud, port.settings.baudRate]).toEqual([75000, 75000]);
  });

  test('a dropped rate or format is an error, and the driver gets the old ones back', async () => {
    const port = await openPort(UART, { baudRate: 9600 });
    setControl('uart/max_baud', 115200);
    expect(await rejection(port.configure({ baudRate: 250000, parity: 'odd' }))).toMatchObject({
      code: 'ERR_DEVICE_UNSUPPORTED',
      expected: { baudRate: 250000 },
      actual: { baudRate: 9600 },
    });
    expect(last('termios')).toMatchObject({ baud: 9600, parenb: 0 });
    setControl('uart/fixed_format');
    const error = await rejection(port.configure({ baudRate: 300, rtscts: true }));
    expect(error.actual).toEqual({ rtscts: false });
    expect(last('termios').baud).toBe(9600);
  });

  test('RS-485 takes its delays, keeps what is left out, and is all or nothing', async () => {
    const port = await openPort(UART, { baudRate: 9600, rs485: { delayBeforeSendMs: 3 } });
    expect(last('rs485')).toMatchObject({ flags: 0x3, before_ms: 3, after_ms: 0 });
    const more = { rtsOnSend: false, delayAfterSendMs: 7 };
    const rs485 = { ...more, receiveWhileSending: true, terminateBus: true };
    await port.configure({ rs485 });
    const state = { flags: 0x35, before_ms: 3, after_ms: 7 };
    expect(last('rs485')).toMatchObject(state);
    expect(port.settings.rs485).toEqual({ ...rs485, delayBeforeSendMs: 3 });

    const tooLong = { baudRate: 300, rs485: { delayAfterSendMs: 500 } };
    expect((await rejection(port.configure(tooLong))).actual).toEqual({ delayAfterSendMs: 100 });
    expect([last('rs485'), last('termios')]).toMatchObject([state, { baud: 9600 }]);
    expect(port.configureSync({ rs485: false }).rs485).toBe(false);
    expect(last('rs485').flags).toBe(0);
  });

  test('RS-485 reaches the driver twice for a new polarity, never for no change, and goes off first', async () => {
    const port = await openPort(UART);
    const callsFor = async (config) => {
      resetRecord();
      await port.configure(config);
      return readRecord('uart').flatMap(({ call }) => (/rs485|termios/.test(call) ? call : []));
    };
    expect(await callsFor({ rs485: true })).toEqual(['rs485', 'rs485']);
    expect(await callsFor({ rs485: { rtsOnSend: true } })).toEqual([]);
    expect(await callsFor({ rs485: { delayAfterSendMs: 1 } })).toEqual(['rs485']);
    expect(await callsFor({ rs485: { rtsOnSend: false } })).toEqual(['rs485', 'rs485']);
    expect(await callsFor({ rs485: false, rtscts: true })).toEqual(['rs485', 'termios']);
  });
});

describe('modem lines', () => {
  test('setting one modem line moves no other, not even for a moment', async () => {
    const port = await openPort(UART);
    expect(outputs()).toEqual({ dtr: 1, rts: 1 });
    resetRecord();
    await port.setSignals({ dtr: false });
    port.setSignalsSync({ rts: false });
    await port.configure({ baudRate: 300 });
    await port.setSignals({ dtr: true, rts: undefined });
    await port.setSignals({});
    const states = readRecord('uart', 'modem').map(({ dtr, rts }) => `${dtr}${rts}`);
    expect(states).toEqual(['01', '00', '10']);
    await port.setSignals({ dtr: false, rts: true });
    expect(outputs()).toEqual({ dtr: 0, rts: 1 });
    await expect(port.setSignals({ cts: true })).rejects.toThrow(/unknown key 'cts'/);
  });

  test.each([true, false])('hupcl: %s is not ignored', async (hupcl) => {
    await (await openPort(UART, { hupcl })).close();
    expect(outputs()).toEqual({ dtr: Number(!hupcl), rts: Number(!hupcl) });
  });

  test.each(['cts', 'dsr', 'dcd', 'ri'])('%s is read, and ends a wait', async (line) => {
    setControl('uart/cts', 0);
    const port = await openPort(UART);
    const low = { cts: false, dsr: false, dcd: false, ri: false, dtr: true, rts: true };
    expect(port.getSignalsSync()).toEqual(low);
    const waiting = port.waitForSignalChange();
    await until(() => sleepsOn(port.device.fd));
    expect(await port.getSignals()).toEqual(low);
    setControl(`uart/${line}`);
    expect(await waiting).toEqual({ ...low, [line]: true, changed: [line] });
  });

  test.each([
    ['write', 'ping'],
    ['writeSync', 'ping'],
    ['setSignals', { dtr: false }],
    ['setSignalsSync', { dtr: false }],
  ])('a pulse in answer to a later %s is not missed', async (method, argument) => {
    const port = await openPort(UART);
    // With this ahead of it, the wait is slow to read its first state.
    const busy = port.device.batch(Array(5000).fill([TIOCMGET]));
    const waiting = port.waitForSignalChange('dcd', { timeout: 20_000 });
    await port[method](argument);
    for (const level of [1, 0]) setControl('uart/dcd', level);
    expect(await waiting).toMatchObject({ dcd: false, changed: ['dcd'] });
    await busy;
  });

  test('a wait ignores other lines, and ends with its timeout, its signal or a close', async () => {
    const port = await openPort(UART);
    const waits = [{ timeout: 600 }, { signal: AbortSignal.timeout(100) }, {}].map((options) =>
      rejection(port.waitForSignalChange(['dsr', 'ri'], options)),
    );
    setControl('uart/dcd');
    expect([(await waits[0]).code, (await waits[1]).code]).toEqual(['ETIMEDOUT', 'ABORT_ERR']);
    await port.close();
    expect((await waits[2]).code).toBe('ERR_DEVICE_CLOSED');
  });

  test('with rtscts, output waits for CTS', async () => {
    setControl('uart/cts', 0);
    const port = await openPort(UART, { rtscts: true });
    await port.write('held');
    expect((await rejection(port.drain({ timeout: 100 }))).code).toBe('ETIMEDOUT');
    expect(sent()).toBe('');
    setControl('uart/cts', 1);
    await port.drain();
    expect(sent()).toBe('held');
  });

  test("serialport's set and get reach the lines and the break", async () => {
    const port = await binding.open({ path: UART, baudRate: 9600, dataBits: 5, stopBits: 1.5 });
    track(port.serialPort);
    expect(last('termios')).toMatchObject({ bits: 5, cstopb: 1 });
    await port.set({ dtr: false, rts: true, brk: true, cts: false, lowLatency: true });
    expect([outputs(), last('break').on]).toEqual([{ dtr: 0, rts: 1 }, 1]);
    await port.set({ brk: false });
    expect([outputs(), last('break').on]).toEqual([{ dtr: 0, rts: 1 }, 0]);
    setControl('uart/dcd');
    expect(await port.get()).toEqual({ cts: true, dsr: false, dcd: true, lowLatency: true });
  });
});

describe('breaks and line errors', () => {
  test('a break follows what was written and lasts as long as asked', async () => {
    const port = await openPort(UART);
    resetRecord();
    await Promise.all([port.write('a'), port.sendBreak(30), port.sendBreak(60)]);
    const [first, ...breaks] = readRecord('uart');
    expect([first.call, ...breaks.map(({ on }) => on)]).toEqual(['transmit', 1, 0, 1, 0]);
    expect(Number(breaks[1].ns - breaks[0].ns)).toBeGreaterThanOrEqual(30e6);
    expect(Number(breaks[3].ns - breaks[2].ns)).toBeGreaterThanOrEqual(60e6);
    expect(String(await port.readExactly(3))).toBe('a\0\0');
  });

  test.each([
    ['ABORT_ERR', (port, controller) => controller.abort(), Infinity],
    ['ERR_DEVICE_CLOSED', (port) => port.close(), Infinity],
    ['ETIMEDOUT', () => undefined, 5000],
  ])('a break that ends with %s is switched off', async (code, end, timeout) => {
    const [port, controller] = [await openPort(UART), new AbortController()];
    const breaking = rejection(port.sendBreak(600_000, { signal: controller.signal, timeout }));
    await until(() => last('break')?.on === 1);
    await end(port, controller);
    expect([(await breaking).code, last('break').on]).toEqual([code, 0]);
  });

  test('each kind of error has its count, and damaged bytes are delivered', async () => {
    const port = await openPort(UART, { parity: 'even' });
    await port.write('hello');
    await port.readExactly(5);
    const errors = { break: 1, frame_error: 2, parity_error: 3, overrun: 4 };
    for (const [name, count] of Object.entries(errors)) {
      for (let i = 0; i < count; i++) setControl(`uart/${name}`, 0x41);
    }
    const counts = { breaks: 1, framingErrors: 2, parityErrors: 3, overruns: 4, bufferOverruns: 0 };
    expect(await port.getCounts()).toEqual({ ...counts, sentBytes: 5, receivedBytes: 5 });
    expect(port.getCountsSync()).toMatchObject(counts);
    expect(String(await port.readExactly(6))).toBe('\0AAAAA');
  });
});

test.each([
  [false, false],
  [true, true],
  [true, false],
])('an overrun puts no byte into the data, with xon %s and then %s', async (xon, later) => {
  const port = await openPort(UART, { exclusive: false, xon });
  if (later !== xon) await port.configure({ xon: later });
  setControl('uart/receive', 0x41);
  setControl('uart/overrun');
  for (const byte of [0x42, 0, 0x43]) setControl('uart/receive', byte);
  await until(() => port.getQueueSizesSync().input >= 4);
  // A second open keeps what has come.
  await openPort(UART, { exclusive: false, xon: later });
  expect(String(await port.read(9))).toBe('AB\0C');
});

test('switching flow control off does not cut into a break', async () => {
  const port = await openPort(UART, { rtscts: true });
  resetRecord();
  const breaking = port.sendBreak(300);
  await until(() => last('break'));
  await Promise.all([port.configure({ rtscts: false }), breaking]);
  const calls = readRecord('uart').filter(({ call }) => call !== 'modem');
  expect(calls.map(({ call, on }) => `${call}${on ?? ''}`)).toEqual([
    'break1',
    'break0',
    'termios',
  ]);
});

describe('calls that are not awaited', () => {
  const order = () =>
    readRecord('uart').map(({ call, on, data }) => `${call}${on ?? ''}${data ?? ''}`);

  describe.each([
    ['write', (port) => port.write('U')],
    ['writeSync', (port) => port.writeSync('U')],
    ['writeStruct', (port) => port.writeStruct(u8, 0x55)],
    ['a stream', (port) => new Promise((resolve) => port.stream().write('U', resolve))],
  ])('%s', (_, write) => {
    test('comes after an earlier break and an earlier change', async () => {
      const port = await openPort(UART);
      resetRecord();
      await Promise.all([
        port.sendBreak(5),
        write(port),
        port.configure({ parity: 'mark' }),
        write(port),
        port.drain(),
      ]);
      expect(order()).toEqual(['break1', 'break0', 'transmitU', 'termios', 'transmitU']);
    });
  });

  test('a synchronous write that gives up leaves the break on', async () => {
    const port = await openPort(UART);
    const breaking = rejection(port.sendBreak(600_000));
    await until(() => last('break')?.on === 1);
    expect(() => port.writeSync('U', { timeout: 20 })).toThrow(/^ETIMEDOUT/);
    expect([last('break').on, sent()]).toEqual([1, '']);
    port.closeSync();
    expect([(await breaking).code, last('break').on]).toEqual(['ERR_DEVICE_CLOSED', 0]);
  });
});

describe('output that never drains', () => {
  async function stalledPort() {
    const port = await openPort(UART);
    setControl('uart/stall');
    await port.write('stuck');
    return port;
  }

  test('drain honours its timeout and its signal, and holds up no other call', async () => {
    const port = await stalledPort();
    const controller = new AbortController();
    const aborted = rejection(port.drain({ signal: controller.signal }));
    await until(() => sleepsOn(port.device.fd));
    expect(await port.getQueueSizes()).toEqual({ input: 0, output: 5 });
    await port.configure({ baudRate: 300 });
    controller.abort();
    expect((await aborted).code).toBe('ABORT_ERR');
    expect((await rejection(port.drain({ timeout: 50 }))).code).toBe('ETIMEDOUT');
    expect(() => port.drainSync({ timeout: 50 })).toThrow(/^ETIMEDOUT/);
    const drained = port.drain();
    setControl('uart/stall', 0);
    await drained;
    expect(sent()).toBe('stuck');
  });

  test('a drain that a hang-up ends is no success', async () => {
    const port = await stalledPort();
    const draining = rejection(port.drain());
    await until(() => sleepsOn(port.device.fd));
    port.device.ioctlSync(TIOCVHANGUP);
    expect((await draining).code).toBe('ERR_DEVICE_DISCONNECTED');
  });

  test('discard drops all of it, in the driver and in a waiting write', async () => {
    const port = await stalledPort();
    const writing = rejection(port.write(Buffer.alloc(20_000, 'x')));
    await port.discard('output');
    expect((await writing).code).toBe('ABORT_ERR');
    expect(port.getQueueSizesSync().output).toBe(0);
    setControl('uart/stall', 0);
    await port.write('fresh');
    await port.drain();
    expect(sent()).toBe('fresh');
  });

  test.each([
    ['close', { discard: true }],
    ['closeSync', { discard: true }],
    ['close', { timeout: 50 }],
  ])("%s(%j) does not take the kernel's 30 s", async (close, options) => {
    const port = await stalledPort();
    const start = performance.now();
    await port[close](options);
    expect(performance.now() - start).toBeLessThan(20_000);
    expect([last('shutdown')?.call, sent()]).toEqual(['shutdown', '']);
  });

  test('a plain close sends it, once that is possible', async () => {
    const port = await stalledPort();
    const { fd } = port.device;
    const closing = port.close();
    await until(() => sleepsOn(fd));
    setControl('uart/stall', 0);
    await closing;
    expect(sent()).toBe('stuck');
  });

  test('a Worker is terminated without waiting for it, and its close still sends it', async () => {
    const main = async ({ open }, path) => {
      const port = await open(path);
      await port.write('stuck');
      require('node:worker_threads').parentPort.postMessage('written');
      await port.read(1);
    };
    setControl('uart/stall');
    const worker = new Worker(sourceOf(main, [UART]), { eval: true });
    await once(worker, 'message');
    await worker.terminate();
    expect([last('shutdown'), sent()]).toEqual([undefined, '']);
    setControl('uart/stall', 0);
    await until(() => last('shutdown'));
    expect(sent()).toBe('stuck');
  });
});
