'use strict';

// Where the stand-ins do better than the packages, whose results cannot be the measure.

const fs = require('node:fs');
const i2c = require('devnode/compat/i2c-bus');
const ioctl = require('devnode/compat/ioctl');
const spi = require('devnode/compat/spi-device');
const { openFiles, thrown } = require('../support/observe');
const { resetSample } = require('../support/sample-record');

beforeEach(resetSample);
afterAll(resetSample);

test('ioctl: a driver that overruns a buffer gets EFAULT, and touches nothing', () => {
  const SAMPLE_OVERRUN = 0x80046b18;
  const fd = fs.openSync('/dev/devnode-ioctl', 'r+');
  const memory = Buffer.alloc(128);
  for (const size of [2, 4]) {
    const error = thrown(() => ioctl(fd, SAMPLE_OVERRUN, memory.subarray(0, size)));
    expect(error).toMatchObject({ code: 'EFAULT', errno: 14, syscall: 'ioctl' });
  }
  fs.closeSync(fd);
  expect(memory).toEqual(Buffer.alloc(128));
});

test('ioctl: a buffer that is shorter than its request says works if the driver stays inside', () => {
  const FS_IOC_GETFLAGS = require('devnode')._IOR('f', 1, require('devnode').long).number;
  const fd = fs.openSync('/tmp', 'r');
  const flags = Buffer.alloc(4, 0xee);
  expect(ioctl(fd, FS_IOC_GETFLAGS, flags)).toBe(0);
  fs.closeSync(fd);
  expect(flags.readUInt32LE()).toBe(0);
});

test('i2c-bus: a held address stays EBUSY, and a block never overruns its buffer', () => {
  const bus = i2c.openSync(1);
  for (let i = 0; i < 2; i++) expect(thrown(() => bus.readByteSync(0x68, 0)).code).toBe('EBUSY');
  const memory = Buffer.alloc(8);
  bus.writeBlockSync(0x0b, 0x80, 4, Buffer.alloc(4, 1));
  expect(thrown(() => bus.readBlockSync(0x0b, 0x80, memory.subarray(0, 2))).code).toBe('EOVERFLOW');
  bus.closeSync();
  expect(memory).toEqual(Buffer.alloc(8));
});

test('close lets the calls before it finish, and frees the fd', async () => {
  const before = openFiles();
  const bus = await i2c.openPromisified(1);
  const device = spi.openSync(0, 0);
  const message = [{ byteLength: 1, receiveBuffer: Buffer.alloc(1), microSecondDelay: 20_000 }];
  const sending = () => new Promise((resolve) => device.transfer(message, resolve));
  const results = await Promise.all([
    bus.readByte(0x48, 0),
    bus.scan(0x48, 0x49),
    bus.close(),
    sending(),
    sending(),
    new Promise((resolve) => device.close(resolve)),
  ]);
  expect(results).toEqual([0x48, [0x48, 0x49], undefined, null, null, null]);
  expect(openFiles()).toEqual(before);
});
