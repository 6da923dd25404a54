'use strict';

// SerialPort on QEMU's PL011, the UART of a Raspberry Pi. Its far end echoes, and its registers show
// what the kernel's driver made of each call. QEMU gives it no input lines and no line timing.

const { execFileSync } = require('node:child_process');
const { SerialPort } = require('devnode/serial');
const { rejection, until } = require('../../support/observe');
const { ALL_BYTES, closeAll, openPort } = require('../../support/serial');

const PL011 = '/dev/ttyAMA0';
const BASE_ADDRESS = 0x9000000;
const CLOCK_HZ = 24_000_000;
const OFFSETS = { IBRD: 0x24, FBRD: 0x28, LCR_H: 0x2c, CR: 0x30 };
const BITS = {
  LCR_H: { BRK: 0, PEN: 1, EPS: 2, STP2: 3, SPS: 7 },
  CR: { TXE: 8, RXE: 9, DTR: 10, RTS: 11, RTSEN: 14, CTSEN: 15 },
};

function register(name) {
  const address = String(BASE_ADDRESS + OFFSETS[name]);
  return Number(execFileSync('busybox', ['devmem', address], { encoding: 'utf8' }));
}

/** The names of a register's bits that are set. */
function flags(name) {
  const value = register(name);
  return Object.keys(BITS[name]).filter((flag) => value & (1 << BITS[name][flag]));
}

const rate = () => CLOCK_HZ / 16 / (register('IBRD') + register('FBRD') / 64);

async function echo(port, data) {
  const [, answer] = await Promise.all([port.write(data), port.readExactly(data.length)]);
  return answer;
}

afterEach(async () => {
  await closeAll();
  // The kernel keeps the mode when the port is closed.
  await openPort(PL011, { rs485: false });
  await closeAll();
});

test('it is listed, with its own driver and not that of the serial core', async () => {
  expect(await SerialPort.list()).toContainEqual(
    expect.objectContaining({ path: PL011, driver: 'uart-pl011' }),
  );
});

test('every byte goes out and comes back, and is counted', async () => {
  const port = await openPort(PL011, { baudRate: 115200 });
  const before = await port.getCounts();
  const data = Buffer.concat(Array(8).fill(ALL_BYTES));
  expect(await echo(port, data)).toEqual(data);
  await port.drain();
  expect(await port.getCounts()).toEqual({
    ...before,
    sentBytes: before.sentBytes + data.length,
    receivedBytes: before.receivedBytes + data.length,
  });
  port.writeSync('s');
  expect(String(port.readSync(1))).toBe('s');
});

describe('settings', () => {
  test.each([300, 31250, 74880, 115200, 250000, 1500000])('%d baud', async (baudRate) => {
    const port = await openPort(PL011, { baudRate });
    expect(port.settings.baudRate).toBe(baudRate);
    expect(rate() / baudRate).toBeCloseTo(1, 2);
  });

  test('a rate above a sixteenth of the clock is refused, and the old one stays', async () => {
    const port = await openPort(PL011, { baudRate: 250000 });
    const error = await rejection(port.configure({ baudRate: 3000000 }));
    expect([error.code, rate()]).toEqual(['ERR_DEVICE_UNSUPPORTED', 250000]);
  });

  test.each([
    [8, 'mark', 1, ['PEN', 'SPS']],
    [7, 'even', 2, ['PEN', 'EPS', 'STP2']],
    [6, 'space', 1, ['PEN', 'EPS', 'SPS']],
    [5, 'odd', 1, ['PEN']],
    [8, 'none', 1, []],
  ])('%d data bits, parity %s, %d stop bits', async (dataBits, parity, stopBits, expected) => {
    await openPort(PL011, { dataBits, parity, stopBits });
    expect([5 + ((register('LCR_H') >> 5) & 3), flags('LCR_H')]).toEqual([dataBits, expected]);
  });

  test('rtscts hands both lines to the hardware', async () => {
    const port = await openPort(PL011, { rtscts: true });
    expect(flags('CR')).toEqual(['TXE', 'RXE', 'DTR', 'RTS', 'RTSEN', 'CTSEN']);
    await port.configure({ rtscts: false });
    expect(flags('CR')).toEqual(['TXE', 'RXE', 'DTR', 'RTS']);
  });
});

test('setSignals moves DTR and RTS, and a wait for the inputs can time out', async () => {
  const port = await openPort(PL011);
  await port.setSignals({ dtr: false });
  expect(flags('CR')).toEqual(['TXE', 'RXE', 'RTS']);
  await port.setSignals({ dtr: true, rts: false });
  expect(flags('CR')).toEqual(['TXE', 'RXE', 'DTR']);
  expect(await port.getSignals()).toMatchObject({ dtr: true, rts: false });
  const error = await rejection(port.waitForSignalChange('cts', { timeout: 200 }));
  expect(error.code).toBe('ETIMEDOUT');
});

/** The control register's flags in the middle of a break. */
async function flagsDuringBreak(port) {
  const controller = new AbortController();
  const breaking = rejection(port.sendBreak(600_000, { signal: controller.signal }));
  await until(() => flags('LCR_H').includes('BRK'));
  const during = flags('CR');
  controller.abort();
  expect([(await breaking).code, flags('LCR_H')]).toEqual(['ABORT_ERR', []]);
  return during;
}

test('a break is held until it is aborted', async () => {
  expect(await flagsDuringBreak(await openPort(PL011))).toContain('TXE');
});

describe('RS-485', () => {
  test.each([true, false])(
    'with rtsOnSend %s, that is the idle level of RTS',
    async (rtsOnSend) => {
      const idle = ['RXE', 'DTR', ...(rtsOnSend ? ['RTS'] : [])];
      const port = await openPort(PL011, { rs485: { rtsOnSend } });
      expect(flags('CR')).toEqual(idle);
      expect(await echo(port, ALL_BYTES)).toEqual(ALL_BYTES);
      await port.drain();
      expect(flags('CR')).toEqual(idle);
    },
  );

  test('a new polarity takes effect before anything is sent', async () => {
    const port = await openPort(PL011, { rs485: { rtsOnSend: true } });
    await port.configure({ rs485: { rtsOnSend: false } });
    expect(flags('CR')).not.toContain('RTS');
    await port.configure({ rs485: { rtsOnSend: true } });
    expect(flags('CR')).toContain('RTS');
  });

  test('setSignals moves no line, and a break switches on neither RTS nor the transmitter', async () => {
    const port = await openPort(PL011, { rs485: { rtsOnSend: false } });
    await port.setSignals({ dtr: false, rts: true });
    expect(flags('CR')).toEqual(['RXE', 'DTR']);
    expect(await flagsDuringBreak(port)).toEqual(['RXE', 'DTR']);
  });

  test('the transmitter is on again when the mode is off', async () => {
    const port = await openPort(PL011, { rs485: true });
    await port.configure({ rs485: false });
    expect(flags('CR')).toContain('TXE');
  });

  test('it has delays, and no termination', async () => {
    const wanted = { delayBeforeSendMs: 2, delayAfterSendMs: 3, receiveWhileSending: true };
    const port = await openPort(PL011, { rs485: wanted });
    expect(port.settings.rs485).toMatchObject(wanted);
    const error = await rejection(port.configure({ rs485: { terminateBus: true } }));
    expect(error.code).toBe('ERR_DEVICE_UNSUPPORTED');
  });
});
