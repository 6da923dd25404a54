'use strict';

// Which thread makes the system calls of the buses, and how many there are, as strace sees it.

const fs = require('node:fs');
const { inChild } = require('../support/child');
const { resetSample } = require('../support/sample-record');

const LOG = '/tmp/bus-threads.strace';
const NODES = ['/dev/ttySAMPLE0', '/dev/spidev0.0', '/dev/i2c-1', '/dev/gpiochip0', 'gpio-line'];

async function makeCalls({ until }) {
  const fs = require('node:fs');
  const { promisify } = require('node:util');
  const { SerialPort } = require('devnode/serial');
  const { SpiDevice } = require('devnode/spi');
  const { I2cBus } = require('devnode/i2c');
  const { GpioChip } = require('devnode/gpio');
  const { binding } = require('devnode/compat/serialport');
  const { readRecord, setControl } = require('./test/support/sample-record');
  const mark = (name) => fs.closeSync(fs.openSync(`/tmp/mark-${name}`, 'w'));
  const ignore = () => undefined;
  const data = Buffer.of(1);

  mark('async');
  const port = await SerialPort.open('/dev/ttySAMPLE0', { baudRate: 9600, exclusive: false });
  await Promise.all([port.configure({ rs485: false, lowLatency: true }), port.write(data)]);
  await Promise.all([port.read(1), port.drain(), port.getCounts(), port.getQueueSizes()]);
  await Promise.all([port.setSignals({ dtr: false }), port.getSignals(), port.discard()]);
  for (const counts of [1, 0]) {
    setControl('uart/counts', counts);
    await port.waitForSignalChange('dcd', { timeout: 300 }).catch(ignore);
  }
  port.sendBreak(600_000).catch(ignore);
  await until(() => readRecord('uart', 'break').length > 0);
  await port.close({ discard: true });
  const bound = await binding.open({ path: '/dev/ttySAMPLE0', baudRate: 9600, lock: false });
  await bound.set({ brk: true });
  await Promise.all([bound.get(), bound.update({ baudRate: 300 }), bound.flush()]);
  await bound.close();

  const spi = await SpiDevice.open('/dev/spidev0.0', { mode: 1 });
  await Promise.all([spi.configure({ mode: 2 }), spi.transfer(data), spi.getSettings()]);
  await Promise.all([spi.write(data), spi.prepare([{ rx: 1 }]).run()]);
  await spi.close();
  const standIn = await new Promise((resolve) => {
    const device = require('devnode/compat/spi-device').open(0, 0, () => resolve(device));
  });
  await promisify(standIn.setOptions).call(standIn, { mode: 3 });
  await promisify(standIn.close).call(standIn);

  const i2c = await I2cBus.open(1);
  await Promise.all([i2c.readByte(0x48, 0), i2c.read(0x48, 1), i2c.scan({ last: 9 })]);
  await i2c.close();
  const promisified = await require('devnode/compat/i2c-bus').openPromisified(1);
  await Promise.all([promisified.readByte(0x48, 0), promisified.i2cFuncs(), promisified.close()]);

  const chip = await GpioChip.open({ label: 'devnode-sample' });
  const lines = await chip.request(['LED', 'BUTTON']);
  await lines.configure({ direction: ['output', 'input'], edge: [undefined, 'both'] });
  await Promise.all([lines.set([1, undefined]), lines.get(), lines.readEvents(), chip.lines()]);
  await Promise.all([lines.close(), chip.close()]);

  const bus = await I2cBus.open(1);
  mark('first');
  bus.readByteSync(0x48, 0);
  mark('looked');
  bus.device.on('close', ignore).stat();
  bus.readByteSync(0x48, 0);
  mark('used');
  bus.device.ioctlSync(require('devnode/uapi/linux/i2c-dev').I2C_SLAVE, 0x49);
  const byte = bus.readByteSync(0x48, 0);
  mark('end');
  return { pid: process.pid, byte };
}

let got;
let trace;

/** The ioctls, opens and closes of the devices, from one mark to the next. */
function callsAfter(mark) {
  const start = trace.findLastIndex((line) => line.includes(`/tmp/mark-${mark}`)) + 1;
  const end = trace.findIndex((line, index) => index >= start && line.includes('/tmp/mark-'));
  return trace.slice(start, end).filter((line) => NODES.some((node) => line.includes(node)));
}

beforeAll(async () => {
  resetSample();
  const calls = 'trace=ioctl,close,/^open';
  const under = ['strace', '-f', '--seccomp-bpf', '-qq', '-y', '-e', calls, '-o', LOG];
  got = await inChild(makeCalls, [], { under });
  trace = fs.readFileSync(LOG, 'utf8').split('\n');
});
afterAll(resetSample);

test('asynchronous calls reach no driver from the JavaScript thread', () => {
  const calls = callsAfter('async');
  for (const node of NODES) expect(calls.join('\n')).toMatch(new RegExp(`ioctl\\(.*${node}`));
  // The fd that identifies a node has O_PATH, so that neither its open nor its close reaches a driver.
  const identifying = new Set();
  const onMainThread = calls.filter((line) => {
    const opened = /open.* = (\d+)</.exec(line)?.[1];
    const isPath = identifying.delete(/close\((\d+)</.exec(line)?.[1]);
    const tid = parseInt(line);
    if (line.includes('O_PATH')) identifying.add(opened ?? `thread ${tid}`);
    else if (opened && identifying.delete(`thread ${tid}`)) identifying.add(opened);
    return tid === got.pid && !isPath;
  });
  expect(onMainThread).toEqual([]);
});

test("looking at an I2C bus's device costs no ioctl, and using it cannot misdirect a call", () => {
  expect([callsAfter('first').length, callsAfter('looked').length]).toEqual([2, 1]);
  expect(got.byte).toBe(0x48);
});
