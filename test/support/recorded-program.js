'use strict';

// An application that knows nothing of captures. It is recorded in the VM and replayed on the host.
// Run as a program, it prints what it saw.

const { open } = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { SerialPort } = require('devnode/serial');
const { SpiDevice } = require('devnode/spi');
const sample = require('./sample');

const codeOf = (error) => error.code;

async function readSensor() {
  const bus = await I2cBus.open(1);
  try {
    await bus.writeByte(0x48, 1, 0x60);
    const pointer = { address: 0x48, write: Buffer.of(0) };
    const [, raw] = await bus.transfer([pointer, { address: 0x48, read: 2 }]);
    return [raw, bus.readWordSync(0x48, 2), await bus.readByte(0x20, 0).catch(codeOf)];
  } finally {
    await bus.close();
  }
}

async function talkToModem() {
  const port = await SerialPort.open({ serialNumber: 'DEVNODE1' }, { baudRate: 115200 });
  try {
    await port.write('AT\r');
    const echo = String(await port.readUntil('\r'));
    return [echo, await port.read(1, { timeout: 50 }).catch(codeOf)];
  } finally {
    await port.close();
  }
}

async function driveSample(rate) {
  const dev = await open('/dev/devnode-ioctl', { expect: { major: 240 }, exclusive: true });
  try {
    await dev.ioctl(sample.SAMPLE_SET_CONFIG, { mode: 1, rate, label: 'left' });
    const rx = Buffer.alloc(2);
    await dev.ioctl(sample.SAMPLE_RUN_CHAIN, { segments: [{ tx: Buffer.from('ok'), rx }] });
    return [
      dev.ioctlSync(sample.SAMPLE_GET_CONFIG),
      String(rx),
      dev.ioctlSync(sample.SAMPLE_BUMP_WORDS, { tag: 1, offset: -5, size: 7 }),
      await dev.ioctl(sample.SAMPLE_DIVIDE, { dividend: 1, divisor: 0 }).catch(codeOf),
      await dev.ioctl(sample.SAMPLE_SLEEP, 0, { timeout: 50 }).catch(codeOf),
    ];
  } finally {
    await dev.close();
  }
}

async function usePins() {
  const spi = await SpiDevice.open('/dev/spidev0.0', { mode: 1 });
  const chip = await GpioChip.open({ label: 'devnode-sample' });
  const led = await chip.request(['LED'], { direction: 'output' });
  const key = await chip.request(['BUTTON'], { edge: 'both' });
  const edges = key.readEvents();
  await led.set([true]);
  const seen = [await spi.transfer(Buffer.of(1, 2, 3)), (await edges).map(({ edge }) => edge)];
  for (const handle of [key, led, chip, spi]) await handle.close();
  return seen;
}

/** Gives all that it saw, as JSON. */
async function runProgram({ rate = 48000 } = {}) {
  const seen = [await readSensor(), await talkToModem(), await driveSample(rate), await usePins()];
  return JSON.stringify(seen, (_, value) => (typeof value === 'bigint' ? Number(value) : value));
}

if (require.main === module) runProgram().then(console.log);

module.exports = { runProgram };
