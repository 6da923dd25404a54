'use strict';

// The programs that made the captures in this folder, one for each kind of device. Each returns what
// it saw. `outside(action)` has something happen to the hardware, and does nothing in a replay.

const devnode = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { InputDevice, VirtualInput } = require('devnode/input');
const { Pwm } = require('devnode/pwm');
const { SerialPort } = require('devnode/serial');
const { SpiDevice } = require('devnode/spi');
const { UioDevice } = require('devnode/uio');
const { Camera } = require('devnode/video');

const { _IO, _IOR, _IOW, chars, open, struct, u8, u32 } = devnode;
const codeOf = (error) => error.code;

async function take(iterator, count) {
  const items = [];
  for await (const item of iterator) if (items.push(item) === count) break;
  return items;
}

exports.device = async (outside) => {
  const config = struct({ mode: u8, rate: u32, label: chars(16) });
  const GET = _IOR('k', 0x01, config, { name: 'SAMPLE_GET_CONFIG' });
  const SET = _IOW('k', 0x02, config, { name: 'SAMPLE_SET_CONFIG' });
  const SLEEP = _IO('k', 0x20, { name: 'SAMPLE_SLEEP', arg: 'value', waits: true });
  const FAIL = _IO('k', 0x22, { name: 'SAMPLE_FAIL', arg: 'value' });
  const seen = [await open('/dev/devnode-absent').catch(codeOf)];

  const dev = await open('/dev/devnode-ioctl', { expect: { major: 240 }, exclusive: true });
  seen.push(await dev.batch([[SET, { mode: 1, rate: 100, label: 'a' }], [GET]]));
  seen.push(await dev.batch([[GET], [FAIL, 5], [GET]]).catch(codeOf));
  seen.push(dev.prepare(GET).runSync(), await dev.ioctl(0x6b06, 7));
  seen.push(devnode.ioctlSync(dev.fd, GET));
  seen.push(await dev.ioctl(SLEEP, 0, { timeout: 200 }).catch(codeOf));
  await dev.close();

  const buffer = await open('/dev/devnode-buffer');
  seen.push(await open('/dev/devnode-buffer').catch(codeOf));
  seen.push(await buffer.write('hello'), buffer.seek(1), await buffer.read(3));
  seen.push(buffer.readSync(2, { position: 3 }));
  await buffer.lock();
  buffer.unlock();
  await buffer.close();

  const slow = await open('/dev/devnode-nopoll');
  seen.push(slow.io, await slow.read(4, { timeout: 200 }).catch(codeOf));
  await slow.write('abcd');
  seen.push(await slow.readExactly(4));
  await slow.close();

  const queue = await open('/dev/devnode-queue');
  seen.push(await queue.poll('in', { timeout: 200 }).catch(codeOf));
  outside('short writes');
  seen.push(await queue.write('one\ntwo\nthree'), await queue.poll('in'));
  seen.push(await queue.readUntil('\n'), await queue.readUntil('\n'));
  seen.push(await queue.readUntilIdle(100));
  const reading = queue.read(1).catch(codeOf);
  setTimeout(outside, 200, 'remove the queue');
  seen.push(await reading);
  await queue.close();
  return seen;
};

exports.serial = async () => {
  const port = await SerialPort.open('/dev/ttySAMPLE0', { baudRate: 19200, parity: 'even' });
  const seen = [port.settings];
  await port.write('AT\r\n');
  await port.drain();
  seen.push(await port.readUntil('\n'));
  await port.setSignals({ rts: false });
  seen.push(await port.getSignals(), await port.getQueueSizes());
  seen.push(await port.configure({ baudRate: 250000, rs485: true }));
  port.writeSync('frame');
  seen.push(await port.readUntilIdle(100), await port.read(1, { timeout: 100 }).catch(codeOf));
  await port.sendBreak();
  await port.discard();
  seen.push(port.getCountsSync());
  await port.close();

  const usb = SerialPort.openSync('/dev/ttyUSB0', { baudRate: 115200 });
  usb.writeSync('ping\n');
  seen.push(await usb.readUntil('\n'));
  usb.closeSync();
  return seen;
};

exports.spi = async () => {
  const spi = await SpiDevice.open('/dev/spidev0.0', { mode: 3, speedHz: 500_000 });
  const seen = [spi.settings, spi.maxMessageBytes, await spi.transfer(Buffer.of(0x9f, 0, 0))];
  seen.push(await spi.message([{ tx: Buffer.of(3, 0) }, { rx: 4, speedHz: 100_000 }]));
  seen.push(spi.writeSync(Buffer.of(6)), spi.readSync(2));
  seen.push(await spi.write(Buffer.alloc(40, 7), { split: 16 }));
  seen.push(spi.prepare([{ tx: Buffer.of(1, 2), rx: 2 }]).runSync());
  seen.push(await spi.configure({ mode: 0, bitsPerWord: 16 }));
  seen.push(await spi.transfer(Buffer.of(1, 2, 3)).catch(codeOf));
  await spi.close();
  return seen;
};

exports.i2c = async () => {
  const bus = await I2cBus.open(1);
  const seen = [bus.capabilities, await bus.scan({ first: 0x47, last: 0x4a })];
  await bus.writeByte(0x48, 1, 0x60);
  seen.push(await bus.readByte(0x48, 1), bus.readWordSync(0x49, 2), bus.readWordSync(0x49, 4));
  seen.push(await Promise.all([bus.readByte(0x48, 9), bus.readByte(0x49, 9)]));
  const offset = { address: 0x50, write: Buffer.of(0, 16) };
  seen.push(await bus.transfer([offset, { address: 0x50, read: 4 }]));
  seen.push(await bus.write(0x48, Buffer.of(5)), await bus.read(0x48, 2));
  seen.push(await bus.readI2cBlock(0x48, 0, 4), await bus.readByte(0x2a5, 0, { tenBit: true }));
  await bus.writeBlock(0x0b, 0x80, Buffer.from('abc'), { pec: true });
  seen.push(await bus.readBlock(0x0b, 0x80, { pec: true }));
  seen.push(
    await bus.readByte(0x68, 0).catch(codeOf),
    await bus.readByte(0x68, 0, { force: true }),
  );
  seen.push(await bus.readByte(0x20, 0).catch(codeOf));
  await bus.close();

  const stub = I2cBus.openSync(0);
  stub.writeWordSync(0x48, 2, 0x1234);
  seen.push(stub.readWordSync(0x48, 2));
  stub.closeSync();
  return seen;
};

exports.gpio = async () => {
  const chip = await GpioChip.open('/dev/gpiochip0');
  const seen = [chip.label, chip.lineCount, await chip.lineInfo(14)];
  const led = await chip.request([0], { direction: 'output', consumer: 'led' });
  const button = await chip.request([1], { edge: 'both', consumer: 'button' });
  const edges = take(button.events(), 2);
  await led.set([true]);
  led.setSync([false]);
  seen.push(await edges, await button.get());
  seen.push(await button.readEvents({ timeout: 100 }).catch(codeOf));
  await button.configure({ activeLow: true });
  seen.push(button.getSync(), await chip.request([14], { consumer: 'x' }).catch(codeOf));
  for (const handle of [button, led, chip]) await handle.close();
  return seen;
};

exports.input = async () => {
  const source = await VirtualInput.create({
    name: 'pad',
    keys: ['KEY_A'],
    absoluteAxes: { ABS_X: { min: -100, max: 100 } },
    leds: ['LED_MAIL'],
  });
  const pad = await InputDevice.open(source.path, { grab: true });
  const seen = [pad.name, pad.capabilities];
  await source.emit([
    { code: 'KEY_A', value: 1 },
    { code: 'ABS_X', value: -7 },
  ]);
  seen.push(await take(pad.reports(), 1), pad.pressedKeys(), pad.get('ABS_X'));
  await pad.setLed('LED_MAIL', true);
  await pad.close();
  await source.close();
  return seen;
};

exports.video = async () => {
  const camera = await Camera.open('/dev/video40', { width: 320, height: 180, frameRate: 30 });
  const seen = [camera.name, camera.format];
  const BRIGHTNESS = 0x980900;
  await camera.setControl(BRIGHTNESS, 140);
  seen.push(camera.getControlSync(BRIGHTNESS));
  seen.push(await camera.configure({ width: 640, height: 360, pixelFormat: 'YUYV' }));
  await camera.close();
  return seen;
};

exports.uio = async (outside) => {
  const fpga = await UioDevice.open('/dev/uio0');
  const seen = [fpga.name, fpga.maps];
  outside('interrupt');
  seen.push(await fpga.waitForInterrupt());
  seen.push(await fpga.waitForInterrupt({ timeout: 200 }).catch(codeOf));
  setTimeout(outside, 200, 'interrupt');
  seen.push(await take(fpga.interrupts(), 1));
  await fpga.close();
  return seen;
};

exports.pwm = async () => {
  const seen = [await Pwm.list()];
  const target = { chip: 'devnode-sample', channel: 1 };
  const servo = await Pwm.open(target, { frequencyHz: 50, dutyCycle: 0.075 });
  await servo.set({ dutyNs: 2_000_000 });
  servo.setSync({ periodNs: 1000, dutyCycle: 0.5, polarity: 'inversed' });
  seen.push(await servo.set({ periodNs: 50, dutyNs: 20 }).catch(codeOf), servo.settings);
  await servo.close();
  seen.push(await Pwm.open({ ...target, channel: 3 }).catch(codeOf));
  return seen;
};

exports.discovery = async (outside) => {
  const seen = [await devnode.listDevices({ subsystem: 'devnode' })];
  const watcher = devnode.watchDevices({ subsystem: 'uio' });
  outside('add a UIO device');
  seen.push(await take(watcher, 1));
  seen.push(await devnode.waitForDevice('/dev/uio0', { timeout: 5000 }));
  return seen;
};

exports.debounce = async () => {
  const chip = await GpioChip.open({ label: 'devnode-sample' });
  const led = await chip.request(['LED'], { direction: 'output' });
  const button = await chip.request(['BUTTON'], { edge: 'both', debounceUs: 2000 });
  const asIs = await chip.request([3]);
  await led.set([true]);
  const seen = [await button.readEvents(), await button.get(), await asIs.get()];
  await button.configure({ debounceUs: 5000 });
  await led.set([false]);
  seen.push(await button.readEvents());
  seen.push(await chip.request([15], { edge: 'both' }).catch(codeOf));
  for (const handle of [asIs, button, led, chip]) await handle.close();
  return seen;
};

exports.terminal = async () => {
  const { master, path } = devnode.openPty();
  const exclusive = { lockFile: '/tmp' };
  const port = await SerialPort.open(path, { baudRate: 9600, rtscts: true, exclusive });
  const seen = [path, port.device.guards, await SerialPort.open(path).catch(codeOf)];
  seen.push(await SerialPort.open(path, { exclusive }).catch(codeOf));
  const reading = master.readExactly(9000);
  seen.push(await port.write(Buffer.alloc(9000, 'x')), (await reading).length);
  await port.close();

  const dev = await open(path);
  await dev.setTermios({ c_lflag: 2 });
  await master.write('\x04');
  seen.push(await dev.read(10));
  const signal = AbortSignal.timeout(100);
  seen.push(await dev.read(10, { signal }).catch(codeOf));
  const last = dev.read(10).catch(codeOf);
  await master.close();
  seen.push(await last);
  await dev.close();
  return seen;
};

exports.discard = async () => {
  const ptys = [devnode.openPty(), devnode.openPty()];
  const ports = ptys.map(({ path }) => SerialPort.openSync(path, { exclusive: false }));
  const seen = await Promise.all(ports.map((port) => port.write('unsent')));
  await Promise.all(ports.map((port) => port.close({ discard: true })));
  for (const { master } of ptys) await master.close();
  return seen;
};

/** It met a PWM chip that starts inversed, a GPIO expander with no debouncer, and a key that was down. */
exports.habits = async () => {
  const pwm = await Pwm.open({ chip: 'devnode-sample', channel: 0 }, { periodNs: 1000 });
  const { polarity } = pwm.settings;
  const chip = await GpioChip.open('/dev/gpiochip1');
  const refusal = await chip
    .request([0], { edge: 'both', debounceUs: 100 })
    .catch(({ code }) => code);
  const lines = await chip.request([0], { edge: 'both' });
  const keyboard = await InputDevice.open('/dev/input/keyboard', { grab: true });
  const seen = [polarity, refusal, await lines.get(), keyboard.pressedKeys()];
  for (const handle of [keyboard, lines, chip, pwm]) await handle.close();
  return seen;
};
