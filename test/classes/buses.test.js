'use strict';

const { Device } = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { SerialPort } = require('devnode/serial');
const { SpiDevice } = require('devnode/spi');
const { rejection } = require('../support/observe');

test.each([SpiDevice, I2cBus, GpioChip])(
  '%p refuses a node of another driver, and a misspelt option',
  async (Bus) => {
    expect((await rejection(Bus.open('/dev/null'))).code).toBe('ERR_DEVICE_MISMATCH');
    await expect(Bus.open('/dev/null', { exlcusive: true })).rejects.toThrow(
      "did you mean 'exclusive'",
    );
    await expect(Bus.open('/dev/null', null)).rejects.toThrow('options must be an object');
    await expect(Bus.open('/dev/null', { timeout: '1' })).rejects.toThrow(
      'timeout must be a number',
    );
    expect(() => Bus.openSync(undefined)).toThrow(TypeError);
  },
);

test.each([
  [Device, 'open'],
  [SerialPort, 'SerialPort.open'],
  [SpiDevice, 'SpiDevice.open'],
  [I2cBus, 'I2cBus.open'],
  [GpioChip, 'GpioChip.open'],
])('new %p says what to call instead', (Class, instead) => {
  for (const args of [[], ['/dev/null'], [{ path: '/dev/null' }]]) {
    expect(() => new Class(...args)).toThrow(`not made with new: call ${instead}()`);
  }
});
