'use strict';

// strace has its own tables of requests and its own copies of the structs, so what it prints is an
// independent reading of what was sent. It knows only SPI's names and I2C's numbers: for what those
// requests point to, the sample module's record stands in.

const fs = require('node:fs');
const { inChild } = require('../support/child');
const { readRecord, resetSample } = require('../support/sample-record');

const LOG = '/tmp/typed-calls.strace';

async function typedCalls({ open }) {
  const { SerialPort } = require('devnode/serial');
  const { SpiDevice } = require('devnode/spi');
  const { I2cBus } = require('devnode/i2c');
  const { GpioChip } = require('devnode/gpio');
  const tty = require('devnode/uapi/asm/ioctls');
  const rtc = require('devnode/uapi/linux/rtc');

  const format = { baudRate: 250000, dataBits: 7, parity: 'mark', stopBits: 2, hupcl: false };
  const port = await SerialPort.open('/dev/ttySAMPLE0', { ...format, rtscts: true, xon: true });
  await port.configure({ baudRate: 115200, parity: 'even', rtscts: false, xoff: true });
  await port.device.ioctl(tty.TIOCSWINSZ, { ws_row: 24, ws_col: 132, ws_xpixel: 3, ws_ypixel: 4 });
  await port.setSignals({ dtr: false, rts: true });
  const signals = await port.getSignals();
  await port.discard('input');
  await port.close();

  const spi = await SpiDevice.open('/dev/spidev0.0', { mode: 3, bitsPerWord: 16, speedHz: 250000 });
  await spi.message([
    { tx: Buffer.from('ab'), delayUs: 9 },
    { rx: 4, speedHz: 5000 },
  ]);
  await spi.close();

  const bus = await I2cBus.open(1);
  await bus.writeByte(0x68, 1, 0x60, { force: true });
  await bus.transfer([
    { address: 0x2a5, tenBit: true, write: Buffer.from([7]) },
    { address: 0x2a5, tenBit: true, read: 3 },
  ]);
  await bus.close();

  const chip = await GpioChip.open(0);
  const lines = await chip.request([2, 3, 70], {
    consumer: 'traced',
    direction: ['output', 'input', 'output'],
    edge: [undefined, 'rising', undefined],
    debounceUs: [undefined, 1500, undefined],
    values: [false, undefined, true],
    eventBufferSize: 32,
  });
  await lines.set([undefined, undefined, false]);
  await lines.configure({ activeLow: [true, undefined, undefined] });
  const values = await lines.get();
  await lines.close();
  await chip.close();

  const clock = await open('/dev/rtc0');
  const time = await clock.ioctl(rtc.RTC_RD_TIME);
  const rate = await clock.ioctl(rtc.RTC_IRQP_READ);
  await clock.ioctl(rtc.RTC_IRQP_SET, 32);
  await clock.ioctl(rtc.RTC_IRQP_SET, rate);
  const alarm = { tm_sec: 1, tm_min: 2, tm_hour: 3, tm_mday: 4, tm_mon: 5, tm_year: 106 };
  await clock.ioctl(rtc.RTC_WKALM_SET, { enabled: 0, time: alarm });
  await clock.close();
  return { signals, values, time, rate: Number(rate) };
}

let got;
let trace;

/** The ioctls on a file, each as `request, argument = result`. Addresses become `*`. */
function callsOn(file) {
  return trace
    .map((line) => /ioctl\(\d+<(.*?)>, (.*)\) += (.*)$/.exec(line))
    .filter((match) => match?.[1] === file)
    .map(([, , call, result]) => `${call.replace(/, 0x[\da-f]{5,}$/, ', *')} = ${result}`);
}

const field = (call, name) => new RegExp(`\\b${name}=([^,}]*)`).exec(call)[1];
const flags = (call, name) => new Set(field(call, name).split('|'));

beforeAll(async () => {
  resetSample();
  const under = ['strace', '-f', '--seccomp-bpf', '-qq', '-v', '-y', '-e', 'ioctl', '-o', LOG];
  got = await inChild(typedCalls, [], { under });
  trace = fs.readFileSync(LOG, 'utf8').split('\n');
});

afterAll(() => {
  fs.rmSync(LOG, { force: true });
  resetSample();
});

test('termios', () => {
  const [first, second, ...more] = callsOn('/dev/ttySAMPLE0').filter((c) => c.startsWith('TCSETS'));
  expect(more).toEqual([]);
  const always = ['CS7', 'CSTOPB', 'CREAD', 'CLOCAL', 'PARENB'];
  expect(flags(first, 'c_cflag')).toEqual(
    new Set([...always, 'BOTHER', 'PARODD', 'CMSPAR', 'CRTSCTS']),
  );
  expect(flags(second, 'c_cflag')).toEqual(new Set([...always, 'B115200']));
  expect(first).toMatch(/^TCSETS2, {c_iflag=IXON, .*c_ispeed=250000, c_ospeed=250000} = 0$/);
  expect(second).toMatch(/^TCSETS2, {c_iflag=IXON\|IXOFF, .*c_ospeed=115200} = 0$/);
  expect([field(first, 'c_oflag'), field(first, 'c_lflag')]).toEqual([
    'NL0|CR0|TAB0|BS0|VT0|FF0|',
    '',
  ]);
  expect(first).toMatch(/\[VTIME]=0, \[VMIN]=0x1, .*\[VSTART]=0x11, \[VSTOP]=0x13,/);
});

test('exclusivity, window size, modem lines and flushing', () => {
  expect(callsOn('/dev/ttySAMPLE0').filter((call) => !/^TC[GS]ETS/.test(call))).toEqual([
    'TIOCGEXCL, [0] = 0',
    'TIOCEXCL = 0',
    'TCFLSH, TCIOFLUSH = 0',
    'TIOCSWINSZ, {ws_row=24, ws_col=132, ws_xpixel=3, ws_ypixel=4} = 0',
    'TIOCMBIS, [TIOCM_RTS] = 0',
    'TIOCMBIC, [TIOCM_DTR] = 0',
    'TIOCMGET, [TIOCM_RTS|TIOCM_CTS] = 0',
    'TCFLSH, TCIFLUSH = 0',
    'TIOCNXCL = 0',
  ]);
  expect(Object.keys(got.signals).filter((line) => got.signals[line])).toEqual(['cts', 'rts']);
});

test('SPI settings and a message', () => {
  const settings = (verb) =>
    ['MODE32', 'BITS_PER_WORD', 'MAX_SPEED_HZ'].map((name) => `SPI_IOC_${verb}_${name}, * = 0`);
  expect(callsOn('/dev/spidev0.0')).toEqual([
    ...['RD', 'WR', 'RD'].flatMap(settings),
    // strace gives the size of the two segments, and spidev the sum of their lengths.
    'SPI_IOC_MESSAGE(64), * = 6',
  ]);
  expect(readRecord('spi', 'message')).toMatchObject([{ mode: 3, segments: 2 }]);
  expect(readRecord('spi', 'segment')).toMatchObject([
    { data: Buffer.from('ab'), rx: 0, bits_per_word: 16, speed_hz: 250000, delay_us: 9 },
    { len: 4, tx: 0, rx: 1, speed_hz: 5000, delay_us: 0 },
  ]);
});

test('I2C addressing, SMBus and a combined transfer', () => {
  const header = fs.readFileSync('/usr/include/linux/i2c-dev.h', 'utf8');
  const nameOf = (_, nr) =>
    new RegExp(`#define (\\w+)\\s+0x07${nr.padStart(2, '0')}\\b`).exec(header)[1];
  const calls = callsOn('/dev/i2c-1');
  expect(calls.map((call) => call.replace(/_IOC\(_IOC_NONE, 0x7, 0x(\w+), 0\)/, nameOf))).toEqual([
    'I2C_FUNCS, * = 0',
    'I2C_SLAVE_FORCE, 0x68 = 0',
    'I2C_SMBUS, * = 0',
    'I2C_TENBIT, 0x1 = 0',
    'I2C_PEC, 0 = 0',
    'I2C_SLAVE, 0x2a5 = 0',
    'I2C_RDWR, * = 2',
  ]);
  expect(readRecord('i2c', 'message')).toMatchObject([
    { address: 0x68, read: 0, data: Buffer.from([1, 0x60]) },
    { address: 0x2a5, read: 0, data: Buffer.from([7]) },
    { address: 0x2a5, read: 1, len: 3 },
  ]);
});

test('a GPIO line request, its values and a reconfiguration', () => {
  const short = (call) => call.replaceAll('GPIO_V2_LINE_FLAG_', '').replace(/fd=[^}]*/, 'fd');
  const input = '{flags=INPUT|EDGE_RISING, mask=0x2}';
  const debounce = '{debounce_period_us=1500, mask=0x2}';
  expect(callsOn('/dev/gpiochip0').map(short)).toEqual([
    'GPIO_GET_CHIPINFO_IOCTL, {name="gpiochip0", label="devnode-sample", lines=72} = 0',
    'GPIO_V2_GET_LINE_IOCTL, {num_lines=3, offsets=[2, 3, 70], consumer="traced", ' +
      `config={flags=OUTPUT, num_attrs=3, attrs=[${input}, ${debounce}, {values=0x4, mask=0x4}]}, ` +
      'event_buffer_size=32} => {fd} = 0',
  ]);
  expect(callsOn('anon_inode:gpio-line').map(short)).toEqual([
    'GPIO_V2_LINE_SET_VALUES_IOCTL, {bits=0, mask=0x4} = 0',
    'GPIO_V2_LINE_SET_CONFIG_IOCTL, {flags=ACTIVE_LOW|OUTPUT, num_attrs=4, ' +
      `attrs=[${input}, {flags=OUTPUT, mask=0x4}, ${debounce}, {values=0x1, mask=0x1}]} = 0`,
    'GPIO_V2_LINE_GET_VALUES_IOCTL, {mask=0xffffffffffffffff} => {bits=0x1} = 0',
  ]);
  expect(got.values).toEqual([true, false, false]);
});

test('the RTC: a struct each way, a word, and a value that its number calls a pointer', () => {
  const time = Object.entries(got.time).map((entry) => entry.join('='));
  expect(callsOn('/dev/rtc0')).toEqual([
    `RTC_RD_TIME, {${time.join(', ')}} = 0`,
    `RTC_IRQP_READ, [${got.rate}] = 0`,
    'RTC_IRQP_SET, 32 = 0',
    `RTC_IRQP_SET, ${got.rate} = 0`,
    'RTC_WKALM_SET, {enabled=0, pending=0, time={tm_sec=1, tm_min=2, tm_hour=3, tm_mday=4, ' +
      'tm_mon=5, tm_year=106, tm_wday=0, tm_yday=0, tm_isdst=0}} = 0',
  ]);
});
