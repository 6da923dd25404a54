'use strict';

// What devnode/testing offers a test. That its drivers behave as the kernel's do is shown in the VM.

const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const devnode = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { InputDevice } = require('devnode/input');
const { Pwm } = require('devnode/pwm');
const { SerialPort } = require('devnode/serial');
const { SpiDevice } = require('devnode/spi');
const { simulate } = require('devnode/testing');
const { UioDevice } = require('devnode/uio');
const { inChild } = require('../support/child');
const { rejection, thrown } = require('../support/observe');
const { folder, rawPty } = require('../support/terminals');

const { _IOR, _IOW, open, openSync, struct, u32 } = devnode;
const ROOT = path.resolve(__dirname, '..', '..');
const Config = struct({ rate: u32 });
const GET = _IOR('k', 1, Config, { name: 'GET' });
const SET = _IOW('k', 2, Config, { name: 'SET' });
const codeOf = async (promise) => (await rejection(promise)).code;

let board;
beforeEach(() => (board = simulate()));
afterEach(() => {
  board.close();
  jest.useRealTimers();
});

test('handlers answer and refuse, and board.calls has every call', async () => {
  const meter = board.device('/dev/meter', { major: 240 });
  meter.onIoctl(GET, () => ({ rate: 8000 })).onWrite((data) => meter.send(data));
  const dev = await open('/dev/meter', { expect: { major: 240 } });
  expect(await codeOf(dev.ioctl(SET, { rate: 1 }))).toBe('ENOTTY');
  meter.onIoctl(SET, () => Promise.reject(meter.error('EINVAL')));
  expect(await codeOf(dev.ioctl(SET, { rate: 2 }))).toBe('EINVAL');
  dev.ioctlSync(GET);
  await dev.write('hi');
  await dev.read(8);
  await dev.close();
  expect(board.calls).toMatchObject([
    { path: '/dev/meter', call: 'open' },
    { request: 'SET', value: { rate: 1 }, error: 'ENOTTY' },
    { request: 'SET', value: { rate: 2 }, error: 'EINVAL' },
    { request: 'GET', result: { rate: 8000 } },
    { call: 'write', value: Buffer.from('hi') },
    { call: 'read', result: Buffer.from('hi') },
    { call: 'close' },
  ]);
});

test("a handler's own failure, such as a failed assertion, reaches the program as it is", async () => {
  const failure = new Error('not as expected');
  board.device('/dev/meter').onIoctl(GET, () => {
    throw failure;
  });
  const dev = openSync('/dev/meter');
  expect(thrown(() => dev.ioctlSync(GET))).toBe(failure);
  expect(await rejection(dev.ioctl(GET))).toBe(failure);
});

test('failNext fails one call, and a read that is waiting', async () => {
  const meter = board.device('/dev/meter').onIoctl(GET, () => ({ rate: 1 }));
  meter.failNext('open', 'EACCES');
  expect(await codeOf(open('/dev/meter'))).toBe('EACCES');
  const dev = await open('/dev/meter');
  meter.failNext(GET, 'EPROTO');
  expect([await codeOf(dev.ioctl(GET)), await dev.ioctl(GET)]).toEqual(['EPROTO', { rate: 1 }]);
  const reading = codeOf(dev.read(1));
  meter.failNext('read', 'EOVERFLOW');
  expect(await reading).toBe('EOVERFLOW');
  expect(() => meter.failNext('read', 'EOOPS')).toThrow(/name of an errno/);
});

test('the test sees what the program has set, on every kind of device', async () => {
  const modem = board.serial('/dev/ttyUSB0');
  const flash = board.spi('/dev/spidev0.0');
  const pins = board.gpio('/dev/gpiochip0', { lines: ['LED'] });
  const { registers } = board.i2c(1).chip(0x48);
  const pad = board.input('/dev/input/event0', { name: 'pad', leds: ['LED_MAIL'] });
  const [fpga, outputs] = [board.uio('/dev/uio0'), board.pwm(2)];
  await (await SerialPort.open(modem.path, { baudRate: 300 })).setSignals({ rts: false });
  await SpiDevice.open(flash.path, { mode: 2 });
  await GpioChip.openSync(0).request(['LED'], { direction: 'output', values: [1] });
  await I2cBus.openSync(1).writeByte(0x48, 3, 9);
  await InputDevice.openSync(pad.path).setLed('LED_MAIL', true);
  UioDevice.openSync(fpga.path).map(0).write8(5, 7);
  await Pwm.open({ chip: 2, channel: 1 }, { frequencyHz: 50, dutyCycle: 0.25 });
  expect([modem.settings.baudRate, modem.signals.rts, flash.settings.mode]).toEqual([
    300,
    false,
    2,
  ]);
  expect([pins.level('LED'), registers[3], pad.get('LED_MAIL')]).toEqual([true, 9, 1]);
  expect([fpga.maps[0][5], outputs.settings(1).dutyNs]).toEqual([7, 5_000_000]);
});

describe('SPI', () => {
  let exchanges, spi;
  beforeEach(() => {
    exchanges = [];
    board.spi('/dev/spidev0.0').onTransfer((tx) => {
      exchanges.push(tx.toString('hex'));
      return tx[0] === 0x9f ? [0, 0xef, 0x40, 0x18] : undefined;
    });
    spi = SpiDevice.openSync('/dev/spidev0.0');
  });

  test('csChange on a last segment continues the exchange in the next message', () => {
    spi.writeSync(Buffer.of(0x9f), { csChange: true });
    expect([spi.readSync(3), spi.readSync(1)]).toEqual([Buffer.of(0xef, 0x40, 0x18), Buffer.of(0)]);
    expect(exchanges).toEqual(['9f000000', '00']);
  });

  test('a message that receives while the chip stays selected is answered at once', () => {
    expect(spi.transferSync(Buffer.of(0x9f, 0), { csChange: true })).toEqual(Buffer.of(0, 0xef));
    expect(spi.readSync(2)).toEqual(Buffer.of(0x40, 0x18));
    expect(exchanges).toEqual(['9f00', '9f000000']);
  });

  test('a change of settings deselects the chip, as spi_setup() does', () => {
    spi.writeSync(Buffer.of(0x9f), { csChange: true });
    spi.configureSync({ mode: 1 });
    expect(spi.readSync(1)).toEqual(Buffer.of(0));
    expect(exchanges).toEqual(['9f', '00']);
  });

  test("4096 bytes hold 32 segments, as with arm64's ARCH_DMA_MINALIGN of 128", () => {
    const send = (count) => spi.messageSync(Array(count).fill({ tx: Buffer.of(1) }));
    expect(send(32)).toHaveLength(32);
    expect(thrown(() => send(33)).code).toBe('ERR_DEVICE_LIMIT');
  });
});

test('a sampler makes no run inside a transaction, and counts what it missed', async () => {
  let rate = 1;
  board
    .device('/dev/meter')
    .onIoctl(GET, () => ({ rate }))
    .onIoctl(SET, (config) => void ({ rate } = config));
  const dev = await open('/dev/meter');
  const [rates, options] = [new Set(), { rateHz: 1000, blockSize: 1, bufferSize: 100_000 }];
  for await (const { data, missed } of dev.prepare(GET).sample(options)) {
    if (rates.size === 0) {
      await dev.transaction(async (tx) => {
        await tx.ioctl(SET, { rate: 2 });
        await new Promise((resolve) => setTimeout(resolve, 20));
        await tx.ioctl(SET, { rate: 3 });
      });
    }
    if (!rates.add(data.readUInt32LE()).has(3)) continue;
    expect(missed).toBeGreaterThan(0);
    break;
  }
  expect([...rates]).toEqual([1, 3]);
});

test('a handler can make calls of its own, and close the device that it answers', async () => {
  board.device('/dev/other').onIoctl(GET, () => ({ rate: 7 }));
  const meter = board.device('/dev/meter');
  const [dev, other] = [openSync('/dev/meter'), openSync('/dev/other')];
  meter.onIoctl(GET, () => ({ rate: other.ioctlSync(GET).rate + 1 }));
  expect([dev.ioctlSync(GET), await dev.ioctl(GET)]).toEqual([{ rate: 8 }, { rate: 8 }]);
  meter.onIoctl(SET, () => (void dev.close(), new Promise(() => {})));
  expect(await codeOf(dev.ioctl(SET, { rate: 1 }))).toBe('ERR_DEVICE_CLOSED');
  await dev.close();
  expect(meter.isOpen).toBe(false);
});

test('an open that is aborted at once does not reach the driver', async () => {
  const [meter, controller] = [board.device('/dev/meter'), new AbortController()];
  const opening = codeOf(open(meter.path, { signal: controller.signal }));
  controller.abort();
  expect([await opening, meter.isOpen]).toEqual(['ABORT_ERR', false]);
});

test('a loop of calls lets timers fire', async () => {
  const { registers } = board.i2c(1).chip(0x48);
  const bus = await I2cBus.open(1);
  setTimeout(() => (registers[0] = 1), 1);
  let value;
  do value = await bus.readByte(0x48, 0);
  while (value === 0);
  expect(value).toBe(1);
});

test('a synchronous call that can never end says so, whatever else is waiting', async () => {
  board.device('/dev/meter').onIoctl(GET, () => new Promise(() => {}));
  board.serial('/dev/ttyS0');
  const [dev, port] = [openSync('/dev/meter'), SerialPort.openSync('/dev/ttyS0')];
  expect(() => dev.ioctlSync(GET)).toThrow(/would wait for ever/);
  const sleeping = codeOf(dev.ioctl(GET));
  expect(() => dev.ioctlSync(SET, { rate: 1 })).toThrow(/would wait for ever/);
  const reading = codeOf(port.read(1, { timeout: 3_600_000 }));
  expect(() => dev.readSync(1)).toThrow(/would wait for ever/);
  await Promise.all([dev.close(), port.close()]);
  expect([await sleeping, await reading]).toEqual(['ERR_DEVICE_CLOSED', 'ERR_DEVICE_CLOSED']);
});

describe('nothing real is reached', () => {
  test('not by a path, a listing or an fd', async () => {
    expect(await codeOf(open('/dev/null'))).toBe('ENOENT');
    expect(await devnode.listDevices()).toEqual([]);
    const fd = fs.openSync('/dev/null', 'r');
    for (const call of [
      () => devnode.Device.fromFd(fd),
      () => require('devnode/compat/ioctl')(fd, 1),
    ]) {
      expect(call).toThrow(/not simulated/);
    }
    fs.closeSync(fd);
  });

  test('not through a device that was open before, which works again afterwards', async () => {
    board.close();
    const { master, dev } = await rawPty();
    const { TIOCGWINSZ } = require('devnode/uapi/asm/ioctls');
    dev.ioctlSync(TIOCGWINSZ);
    board = simulate();
    expect(await codeOf(dev.write('move'))).toBe('ERR_DEVICE_UNSUPPORTED');
    expect(thrown(() => dev.ioctlSync(TIOCGWINSZ)).code).toBe('ERR_DEVICE_UNSUPPORTED');
    board.close();
    await dev.write('ok');
    expect(String(await master.readExactly(2))).toBe('ok');
  });
});

test('the end of a simulation ends its waits, and only one is active at a time', async () => {
  board.device('/dev/meter');
  board.serial('/dev/ttyS0');
  const [dev, port] = [await open('/dev/meter'), await SerialPort.open('/dev/ttyS0')];
  const waits = [codeOf(dev.read(1)), codeOf(port.read(1))];
  expect(simulate).toThrow(/active already/);
  board.close();
  expect(await Promise.all(waits)).toEqual(['ERR_DEVICE_CLOSED', 'ERR_DEVICE_CLOSED']);
  await Promise.all([dev.close(), port.close()]);
});

test('a wait for a device ends with its simulation, and does not find the real one', async () => {
  const waiting = codeOf(devnode.waitForDevice('/dev/zero'));
  await new Promise(setImmediate);
  board.close();
  expect(await waiting).toBe('ERR_DEVICE_CLOSED');
});

test('the answer to an update keeps the fields that it leaves out, at any depth', () => {
  const Size = struct({ width: u32, height: u32 });
  const Format = struct({ size: Size, as: devnode.union({ other: Size, word: u32 }) });
  const TRY = devnode._IOWR('k', 3, Format);
  board
    .device('/dev/meter')
    .onIoctl(TRY, () => ({ size: { width: 8 }, as: { other: { width: 9 } } }));
  const sent = { size: { width: 1, height: 2 }, as: { other: { width: 3, height: 4 } } };
  expect(openSync('/dev/meter').ioctlSync(TRY, sent)).toEqual({
    size: { width: 8, height: 2 },
    as: { other: { width: 9, height: 4 }, word: 9 },
  });
});

test("failNext reaches a port's change of settings, which no handler can answer", async () => {
  const { TCSETS2 } = require('devnode/uapi/asm/ioctls');
  const modem = board.serial('/dev/ttyS0');
  modem.failNext(TCSETS2, 'EPROTO');
  expect(await codeOf(SerialPort.open(modem.path))).toBe('EPROTO');
  modem.onIoctl(TCSETS2, () => 0);
  expect((await rejection(SerialPort.open(modem.path))).message).toMatch(
    /not simulated.*failNext/s,
  );
});

test('a line is free again after its onChange has failed the request', () => {
  const pins = board.gpio('/dev/gpiochip0', { lines: ['LED'] });
  pins.onChange('LED', (level) => expect(level).toBe(false));
  const chip = GpioChip.openSync(0);
  expect(() => chip.requestSync(['LED'], { direction: 'output', values: [1] })).toThrow('toBe');
  expect(chip.lineInfoSync('LED').used).toBe(false);
});

test('a description that conflicts with an earlier one is refused', async () => {
  board.device('/dev/meter/0');
  expect(() => board.device('/dev/meter')).toThrow(/has .\/dev\/meter\/0. already/);
  expect(() => board.device('/dev/motor/0')).toThrow(/has .\/sys\/class\/misc\/0. already/);
  board
    .i2c(1)
    .chip(0x48)
    .onTransfer(async () => [1]);
  expect(() => board.i2c(1, { driver: 'other' })).toThrow('bus 1 is there already');
  expect(() => board.i2c(1).chip(0x48, { size: 4 })).toThrow('chip is there already');
  expect(() => I2cBus.openSync(1).readByteSync(0x48, 0)).toThrow('not a promise');
});

test('what is not simulated says so', async () => {
  board.device('/dev/meter', { memorySize: 4096 });
  board.serial('/dev/ttyS0');
  const [dev, port] = [openSync('/dev/meter'), SerialPort.openSync('/dev/ttyS0')];
  const touch = { name: 'touch', absoluteAxes: { ABS_MT_SLOT: { min: 0, max: 1 } } };
  const calls = [
    () => devnode.openPty(),
    () => devnode.Device.socket('inet'),
    () => devnode.allocate(16),
    () => dev.map({ length: 4096 }).view(),
    () => port.device.ioctlSync(0x5437),
    () => board.input('/dev/input/event0', touch),
  ];
  for (const call of calls) expect(call).toThrow(/^ERR_DEVICE_UNSUPPORTED.* not simulated/);
  for (const reader of [dev, port]) expect(() => reader.readSync(1)).toThrow(/would wait for ever/);
});

test('under fake timers, data and events come by themselves and a timeout by the clock', async () => {
  jest.useFakeTimers();
  const modem = board.serial('/dev/ttyUSB0').onWrite(() => modem.send('OK\r\n'));
  const spi = board.spi('/dev/spidev0.0');
  const [port, adc] = [await SerialPort.open(modem.path), await SpiDevice.open(spi.path)];
  await port.write('AT\r');
  expect(String(await port.readUntil('\n'))).toContain('OK');
  const silence = codeOf(port.read(1, { timeout: 3_600_000 }));
  await jest.advanceTimersByTimeAsync(3_600_000);
  expect(await silence).toBe('ETIMEDOUT');
  const closes = [once(port, 'close'), once(adc, 'close')];
  modem.unplug();
  spi.unplug();
  expect(await codeOf(adc.transfer(Buffer.of(1)))).toBe('ERR_DEVICE_DISCONNECTED');
  await Promise.all(closes);
});

test("a stand-in's break that waits for held output blocks no read, and a flush frees it", async () => {
  const modem = board.serial('/dev/ttyUSB0');
  const binding = require('devnode/compat/serialport').autoDetect();
  const port = await binding.open({ path: modem.path, baudRate: 9600, rtscts: true });
  modem.setSignals({ cts: false });
  await port.write(Buffer.from('held'));
  const breaking = port.set({ brk: true });
  modem.send('!');
  expect((await port.read(Buffer.alloc(1), 0, 1)).bytesRead).toBe(1);
  expect(modem.isBreakOn).toBe(false);
  await Promise.all([port.flush(), breaking]);
  expect(modem.isBreakOn).toBe(true);
  await port.close();
});

test('the stand-in packages run on it', async () => {
  const { SerialPortStream } = require('@serialport/stream');
  const modem = board.serial('/dev/ttyUSB0', { vendorId: 0x0403 }).onWrite(() => modem.send('OK'));
  const binding = require('devnode/compat/serialport').autoDetect();
  expect(await binding.list()).toMatchObject([{ path: modem.path, vendorId: '0403' }]);
  const port = new SerialPortStream({ binding, path: modem.path, baudRate: 9600 });
  port.write('AT');
  expect(String(await once(port, 'data'))).toBe('OK');
  await promisify(port.close).call(port);

  board.i2c(1).chip(0x48).registers[2] = 42;
  expect(require('devnode/compat/i2c-bus').openSync(1).readByteSync(0x48, 2)).toBe(42);

  board.spi('/dev/spidev0.1').onTransfer(() => [7]);
  const message = { sendBuffer: Buffer.of(1), receiveBuffer: Buffer.alloc(1), byteLength: 1 };
  require('devnode/compat/spi-device').openSync(0, 1).transferSync([message]);
  expect([...message.receiveBuffer]).toEqual([7]);

  const pins = board.gpio('/dev/gpiochip0', { label: 'pinctrl-bcm2711' });
  new (require('devnode/compat/onoff').Gpio)(17, 'high');
  expect(pins.level(17)).toBe(true);
});

test.each(['darwin', 'win32'])('it loads no binary, and so runs on %s', async (platform) => {
  const main = async (_, value) => {
    Object.defineProperty(process, 'platform', { value });
    const board = require('devnode/testing').simulate();
    const modem = board
      .serial('/dev/ttyUSB0', { serialNumber: 'A1' })
      .onWrite((d) => modem.send(d));
    const port = await require('devnode/serial').SerialPort.open({ serialNumber: 'A1' });
    await port.write('echo');
    const echo = String(await port.readExactly(4));
    await port.close();
    return echo;
  };
  expect(await inChild(main, [platform], { flags: ['--no-addons'] })).toBe('echo');
});

test.each([
  [
    'Vitest',
    ['node_modules/vitest/vitest.mjs', 'run', '--globals'],
    'vi.useFakeTimers()',
    /1 passed/,
  ],
  ['node:test', ['--test', '--test-reporter=tap'], 't.mock.timers.enable()', /# pass 1/],
])('it works under %s and its fake timers', (name, [first, ...args], fake, passed) => {
  const home = folder();
  fs.mkdirSync(path.join(home, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(home, 'node_modules/devnode'));
  fs.writeFileSync(
    path.join(home, 'a.test.cjs'),
    `(globalThis.test ?? require('node:test'))('echo', async (t) => {
      const board = require('devnode/testing').simulate();
      ${fake};
      const meter = board.device('/dev/meter').onWrite((data) => meter.send(data));
      const dev = await require('devnode').open('/dev/meter');
      const reading = dev.read(4, { timeout: 3600000 });
      await dev.write('hi');
      require('node:assert').equal(String(await reading), 'hi');
      await require('node:assert').rejects(dev.read(1, { timeout: 20 }), { code: 'ETIMEDOUT' });
      board.close();
    });`,
  );
  const command = [name === 'Vitest' ? path.join(ROOT, first) : first, ...args];
  const env = { PATH: process.env.PATH, NO_COLOR: '1' };
  const options = { cwd: home, encoding: 'utf8', env, timeout: 100_000 };
  expect(execFileSync(process.execPath, command, options)).toMatch(passed);
});

test('a PWM channel does not outlive its simulation, to drive the next chip of that name', async () => {
  const { Pwm } = require('devnode/pwm');
  board.pwm(0);
  const stale = await Pwm.open({ chip: 0, channel: 0 }, { frequencyHz: 50, dutyCycle: 0.5 });
  board.close();
  board = simulate();
  board.pwm(0);
  const current = await Pwm.open({ chip: 0, channel: 0 }, { frequencyHz: 100, dutyCycle: 0.25 });
  board.calls.length = 0;
  await expect(stale.set({ dutyCycle: 1 })).rejects.toMatchObject({ code: 'ERR_DEVICE_CLOSED' });
  await stale.close();
  expect(board.calls.filter(({ call }) => call === 'write')).toEqual([]);
  await current.close();
});
