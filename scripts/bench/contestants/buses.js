'use strict';

// The sample module's queue, SPI loopback, I2C register chip and GPIO lines, in the VM.

const { requirePeer } = require('../peer');

/** @param {() => number} operation */
const summing = (operation) => (/** @type {number} */ count) => {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += operation();
  return sum;
};

const [tx, rx] = [Buffer.of(1, 2, 3), Buffer.alloc(3)];

/** @param {() => unknown} transfer */
const transferring = (transfer) =>
  summing(() => {
    rx[2] = 0;
    transfer();
    return rx[2];
  });

const MESSAGE = Buffer.alloc(16, 0x5a);

/** @param {() => Promise<Buffer>} exchange Writes the message and reads it back. */
const exchanging = (exchange) => async (/** @type {number} */ count) => {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += (await exchange())[MESSAGE.length - 1];
  return sum;
};

/** @param {'auto' | 'poll'} io */
const custom = (io) => (/** @type {string} */ path) => {
  const dev = require('devnode').openSync(path, { io });
  return exchanging(async () => (await dev.write(MESSAGE), dev.readExactly(MESSAGE.length)));
};

/** @type {import('../contestant').Contestants} */
module.exports = {
  'custom devnode': custom('auto'),
  "custom io: 'poll'": custom('poll'),
  'custom sync'(path) {
    const dev = require('devnode').openSync(path);
    return summing(() => (dev.writeSync(MESSAGE), dev.readSync(MESSAGE.length)?.at(-1) ?? 0));
  },
  async 'custom node:fs'(path) {
    const file = await require('node:fs/promises').open(path, 'r+');
    return exchanging(async () => {
      await file.write(MESSAGE);
      return (await file.read(Buffer.alloc(MESSAGE.length))).buffer;
    });
  },
  'spi devnode'(path) {
    const message = require('devnode/spi').SpiDevice.openSync(path).prepare([{ tx, rx }]);
    return transferring(() => message.runSync());
  },
  'spi spi-device'() {
    const device = requirePeer('spi-device').openSync(0, 0);
    const message = [{ sendBuffer: tx, receiveBuffer: rx, byteLength: 3 }];
    return transferring(() => device.transferSync(message));
  },
  'i2c devnode'(path) {
    const bus = require('devnode/i2c').I2cBus.openSync(path);
    return summing(() => bus.readByteSync(0x48, 1));
  },
  'i2c i2c-bus'() {
    const bus = requirePeer('i2c-bus').openSync(1);
    return summing(() => bus.readByteSync(0x48, 1));
  },
  'chip readByte'(path) {
    const bus = require('devnode/i2c').I2cBus.openSync(path);
    return async (count) => {
      let sum = 0;
      for (let i = 0; i < count; i++) sum += await bus.readByte(0x48, 1);
      return sum;
    };
  },
  'chip devnode'(path) {
    const { Chip, register } = require('devnode/registers');
    const chip = Chip.onI2c(require('devnode/i2c').I2cBus.openSync(path), 0x48);
    const STATUS = register(1, { fields: { busy: 7, level: [6, 0] } });
    return async (count) => {
      let sum = 0;
      for (let i = 0; i < count; i++) sum += (await chip.read(STATUS)).level;
      return sum;
    };
  },
  async 'gpio devnode'(path) {
    const chip = await require('devnode/gpio').GpioChip.open(path);
    const line = await chip.request([0], { direction: 'output' });
    await chip.close();
    const levels = [[false], [true]];
    return (count) => {
      for (let left = count; left > 0; left--) line.setSync(levels[left & 1]);
      return line.getSync()[0] ? count : 0;
    };
  },
};
