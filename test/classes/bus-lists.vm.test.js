'use strict';

// Serial ports, SPI devices and I2C buses are listed, and opened by a match or by an entry of a list.

const { execFileSync } = require('node:child_process');
const { openPty, waitForDevice } = require('devnode');
const { I2cBus } = require('devnode/i2c');
const { SerialPort } = require('devnode/serial');
const { SpiDevice } = require('devnode/spi');
const { BOTH_FORMS, closeAfterEach } = require('../support/bus-calls');
const { rejection } = require('../support/observe');
const { resetSample } = require('../support/sample-record');

const keep = closeAfterEach();

afterAll(resetSample);

describe.each(BOTH_FORMS)('%s', (_, call) => {
  test.each([
    ['/dev/ttySAMPLE0', SerialPort],
    ['/dev/spidev0.1', SpiDevice],
    ['/dev/i2c-1', I2cBus],
  ])(
    '%s opens by what list and waitForDevice return, and no other kind does',
    async (path, Class) => {
      const listed = (await call(Class, 'list')).find((entry) => entry.path === path);
      for (const target of [listed, await waitForDevice(path), { path }]) {
        const handle = await call(Class, 'open', target);
        await handle.close();
        expect(handle.path).toBe(path);
      }
      const other = await waitForDevice('/dev/null');
      expect((await rejection(call(Class, 'open', other))).code).toBe('ERR_DEVICE_MISMATCH');
      const replaced = { ...listed, serialNumber: 'another' };
      expect((await rejection(call(Class, 'open', replaced))).code).toBe('ENOENT');
    },
  );

  test('an I2C adapter is listed with the name that i2cdetect shows, and opens by it', async () => {
    const lines = String(execFileSync('i2cdetect', ['-l']))
      .trim()
      .split('\n');
    const expected = lines
      .map((line) => line.split('\t'))
      .map(([node, , name]) => [`/dev/${node}`, name.trim()]);
    expect((await call(I2cBus, 'list')).map(({ path, name }) => [path, name])).toEqual(expected);
    expect(keep(await call(I2cBus, 'open', { name: 'devnode-sample' })).number).toBe(1);
  });
});

test('a match that fits two SPI devices opens neither', async () => {
  const { code, candidates } = await rejection(SpiDevice.open({ driver: 'spidev' }));
  expect([code, candidates.length]).toEqual(['ERR_DEVICE_AMBIGUOUS', 2]);
});

test('a pty, which is in no list, opens by what waitForDevice returns', async () => {
  const { master, path } = openPty();
  keep(master);
  expect(keep(await SerialPort.open(await waitForDevice(path))).path).toBe(path);
});
