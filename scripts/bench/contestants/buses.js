'use strict';

// The sample module's SPI loopback, I2C register chip and GPIO lines, in the VM.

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

/** @type {import('../contestant').Contestants} */
module.exports = {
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
