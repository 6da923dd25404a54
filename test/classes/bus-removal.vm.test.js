'use strict';

// The hardware behind an open SPI device or I2C bus goes away.

const fs = require('node:fs');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { SpiDevice } = require('devnode/spi');
const { closeAfterEach, expectGone } = require('../support/bus-calls');
const { inChild } = require('../support/child');
const { rejection } = require('../support/observe');
const { resetSample } = require('../support/sample-record');
const { recordEvents } = require('../support/serial');
const { loadModule, unloadModule } = require('../support/vm-control');

const GONE = 'ERR_DEVICE_DISCONNECTED';
const SPI = '/dev/spidev0.1';
const REMOVED = [`disconnect ${GONE}`, 'close'];
const keep = closeAfterEach();
const spidev = (action) => fs.writeFileSync(`/sys/bus/spi/drivers/spidev/${action}`, 'spi0.1');

beforeAll(resetSample);
afterAll(() => {
  unloadModule('devnode_sample');
  loadModule('devnode_sample');
});

test('a close emits only close, and a change to the node emits nothing', async () => {
  const chip = keep(await GpioChip.open(0));
  const handles = [await SpiDevice.open(SPI), await I2cBus.open(1), await chip.request([2]), chip];
  for (const handle of handles.map(keep)) {
    const { events, closed } = recordEvents(handle);
    fs.chmodSync(handle.path, 0o600);
    await handle.close();
    await closed;
    expect(events).toEqual(['close']);
  }
});

test('unref lets the process exit during a wait, and ref takes that back', async () => {
  const wait = async (_, isHeld) => {
    const chip = await require('devnode/gpio').GpioChip.open(0);
    const lines = await chip.request([3], { edge: 'both' });
    lines.on('disconnect', () => undefined).unref();
    if (isHeld) lines.ref();
    return await lines.readEvents(isHeld ? { timeout: 100 } : {}).catch(({ code }) => code);
  };
  expect([await inChild(wait, [false]), await inChild(wait, [true])]).toEqual([
    undefined,
    'ETIMEDOUT',
  ]);
});

test('an idle SPI device hears of an unbind, even if a successor has its name', async () => {
  const spi = keep(await SpiDevice.open(SPI));
  const prepared = spi.prepare([{ rx: 1 }]);
  const { events, closed } = recordEvents(spi);
  spidev('unbind');
  spidev('bind');
  await closed;
  await expectGone(spi, 'read', 1);
  await expectGone(spi, 'write', Buffer.of(1));
  await expectGone(spi, 'configure', { mode: 1 });
  expect((await rejection(prepared.run())).code).toBe(GONE);
  expect(events).toEqual(REMOVED);
});

test('an SPI call that finds the removal first reports it once', async () => {
  const spi = keep(await SpiDevice.open(SPI));
  const { events, closed } = recordEvents(spi);
  spidev('unbind');
  expect(() => spi.readSync(1)).toThrow(GONE);
  spidev('bind');
  await closed;
  await expectGone(spi, 'read', 1);
  expect(events).toEqual(REMOVED);
});

test("an idle I2C bus hears of its adapter's removal, and lets that finish", async () => {
  const bus = keep(await I2cBus.open(1));
  bus.readByteSync(0x48, 0);
  const { events, closed } = recordEvents(bus);
  await fs.promises.writeFile('/sys/kernel/debug/devnode_sample/i2c/unplug', '1');
  await closed;
  await expectGone(bus, 'readByte', 0x48, 0);
  await expectGone(bus, 'read', 0x48, 1);
  await expectGone(bus, 'scan');
  expect(events).toEqual(REMOVED);
});
