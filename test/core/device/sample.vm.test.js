'use strict';

// Paced sampling on the buses, against the sample module's record of what reached it.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { I2cBus } = require('devnode/i2c');
const { SpiDevice } = require('devnode/spi');
const { addonThreads, rejection } = require('../../support/observe');
const { readRecord, resetSample } = require('../../support/sample-record');
const { closeLater } = require('../../support/terminals');

beforeEach(resetSample);
afterAll(resetSample);

async function dataOf(sampling) {
  const parts = [];
  for await (const { data } of sampling) parts.push(data);
  return Buffer.concat(parts).toString('hex');
}

test('an SPI sample has the received segments, and follows an earlier change', async () => {
  const spi = closeLater(await SpiDevice.open('/dev/spidev0.0'));
  const adc = spi.prepare([{ tx: Buffer.of(9) }, { tx: Buffer.of(1, 2), rx: 2 }, { rx: 1 }]);
  void spi.configure({ mode: 3 });
  expect(await dataOf(adc.sample({ rateHz: 1000, count: 30 }))).toBe('0102a0'.repeat(30));
  expect(readRecord('spi', 'message').map(({ mode }) => mode & 3)).toEqual(Array(30).fill(3));
});

test('a real-time priority holds while it samples, and an unbind ends it', async () => {
  const spi = closeLater(await SpiDevice.open('/dev/spidev0.1'));
  const policyOf = (tid) =>
    fs.readFileSync(`/proc/self/task/${tid}/stat`, 'utf8').split(' ').slice(39, 41).join();
  const sampling = spi.prepare([{ rx: 1 }]).sample({ rateHz: 100, blockSize: 1, priority: 7 });
  await sampling.next();
  expect(addonThreads().map(policyOf)).toContain('7,1');
  fs.writeFileSync('/sys/bus/spi/drivers/spidev/unbind', 'spi0.1');
  const error = await rejection(dataOf(sampling));
  fs.writeFileSync('/sys/bus/spi/drivers/spidev/bind', 'spi0.1');
  expect(error.code).toBe('ERR_DEVICE_DISCONNECTED');
  expect(addonThreads().map(policyOf)).not.toContain('7,1');
});

test('a prepared I2C transfer sends what its buffer holds, and a sample has only the reads', async () => {
  const bus = closeLater(await I2cBus.open(1));
  const register = Buffer.of(0);
  const read = bus.prepare([
    { address: 0x48, write: register },
    { address: 0x48, read: 2 },
  ]);
  bus.writeSync(0x48, Buffer.of(0x10, 5, 6, 7));
  register[0] = 0x10;
  expect([...(await read.run())[1]]).toEqual([5, 6]);
  register[0] = 0x11;
  expect([...read.runSync()[1]]).toEqual([6, 7]);
  expect(await dataOf(read.sample({ rateHz: 500, count: 10 }))).toBe('0607'.repeat(10));

  const absent = [{ address: 0x21, read: 1 }];
  const error = await rejection(dataOf(bus.prepare(absent).sample({ rateHz: 500 })));
  expect(error.message).toBe((await rejection(bus.transfer(absent))).message);
});

test('devnode spi --rate prints CSV or JSON', () => {
  const main = require.resolve('../../../dist/cli/main.js');
  const args = [main, 'spi', '/dev/spidev0.0', '0a0b', '--rate', '100', '--count', '2'];
  const run = (...more) => String(execFileSync(process.execPath, [...args, ...more]));
  expect(run()).toMatch(/^timestamp_ns,data\n(\d+,0a0b\n){2}$/);
  expect(() => run('--rate', '2M')).toThrow('--rate must be from 0.001 to 1000000');
  expect(run('--read', '1', '--json')).toMatch(/^(\{"timestampNs":"\d+","data":"a0"\}\n){2}$/);
});
