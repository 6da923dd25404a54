'use strict';

// What a container or a sandbox does to /dev and /sys, done here to the guest's own.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { listDevices, waitForDevice, watchDevices } = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { SerialPort } = require('devnode/serial');
const { rejection } = require('../../support/observe');
const { readRecord, resetSample, setControl } = require('../../support/sample-record');
const { closeAll, openPort, track } = require('../../support/serial');

const ADAPTER = { serialNumber: 'DEVNODE1' };
const undoers = [];
const pathsOf = (devices) => devices.map(({ path }) => path);

function rename(from, to) {
  fs.renameSync(from, to);
  undoers.push(() => fs.renameSync(to, from));
}

function copy(from, to) {
  execFileSync('cp', ['-a', from, to]);
  undoers.push(() => fs.unlinkSync(to));
}

function mount(...args) {
  execFileSync('mount', args);
  undoers.push(() => execFileSync('umount', [args.at(-1)]));
}

const hide = (folder) => mount('-t', 'tmpfs', 'none', folder);

beforeEach(resetSample);
afterEach(async () => {
  await closeAll();
  while (undoers.length > 0) undoers.pop()();
});

describe('a node with another name', () => {
  test('is listed, awaited and opened, and the port that has its name is left alone', async () => {
    rename('/dev/ttyUSB0', '/dev/zigbee');
    copy('/dev/ttySAMPLE0', '/dev/ttyUSB0');
    expect(pathsOf(await SerialPort.list(ADAPTER))).toEqual(['/dev/zigbee']);
    expect((await waitForDevice(ADAPTER)).path).toBe('/dev/zigbee');
    expect((await openPort(ADAPTER)).path).toBe('/dev/zigbee');
    expect(pathsOf(await SerialPort.list())).not.toContain('/dev/ttyUSB0');
    expect(readRecord('uart', 'startup')).toEqual([]);
  });

  test('is found where it is bind-mounted on a file, and only once', async () => {
    fs.writeFileSync('/dev/radio', '');
    undoers.push(() => fs.unlinkSync('/dev/radio'));
    rename('/dev/ttyUSB0', '/dev/zigbee');
    mount('--bind', '/dev/zigbee', '/dev/radio');
    expect(pathsOf(await SerialPort.list(ADAPTER))).toEqual(['/dev/radio']);
  });

  test('is what a watcher reports', async () => {
    setControl('gpio/spare', 1);
    copy('/dev/gpiochip1', '/dev/expander');
    setControl('gpio/spare', 0);
    copy('/dev/null', '/dev/gpiochip1');
    undoers.push(() => setControl('gpio/spare', 0));
    const watcher = track(watchDevices({ subsystem: 'gpio' }));
    setControl('gpio/spare', 1);
    expect((await watcher.next()).value).toMatchObject({ device: { path: '/dev/expander' } });
  });

  test('is the GPIO chip of that number, label and line', async () => {
    rename('/dev/gpiochip0', '/dev/pins');
    copy('/dev/pins', '/dev/pins-again');
    copy('/dev/devnode-ioctl', '/dev/gpiochip0');
    expect(pathsOf(await GpioChip.list())).toEqual(['/dev/pins']);
    expect(await GpioChip.findLine('LED')).toEqual({ path: '/dev/pins', offset: 0 });
    for (const chip of [0, { label: 'devnode-sample' }]) {
      expect(track(await GpioChip.open(chip)).path).toBe('/dev/pins');
    }
    expect(readRecord('ioctl')).toEqual([]);
  });

  test('is not the GPIO chip whose name it has, but a link is', async () => {
    copy('/dev/gpiochip0', '/dev/gpiochip7');
    expect((await rejection(GpioChip.open(7))).code).toBe('ERR_DEVICE_MISMATCH');
    fs.symlinkSync('gpiochip0', '/dev/gpiochip4');
    undoers.push(() => fs.unlinkSync('/dev/gpiochip4'));
    expect(track(await GpioChip.open(4)).name).toBe('gpiochip0');
  });
});

test('a device with no node is not listed, and a match for it opens nothing', async () => {
  fs.mkdirSync('/dev/.b/c/d', { recursive: true });
  undoers.push(() => fs.rmSync('/dev/.b', { recursive: true }));
  rename('/dev/ttyUSB0', '/dev/.b/c/d/out-of-sight');
  copy('/dev/ttySAMPLE0', '/dev/ttyUSB0');
  expect(await SerialPort.list(ADAPTER)).toEqual([]);
  expect((await rejection(SerialPort.open(ADAPTER))).code).toBe('ENOENT');
  const waiting = waitForDevice({ subsystem: 'tty', ...ADAPTER }, { timeout: 0 });
  expect((await rejection(waiting)).hint).toMatch(/is not its node/);
  expect(readRecord('uart', 'startup')).toEqual([]);
});

test.each(['/sys', '/sys/dev/char', '/sys/devices'])(
  'with %s hidden, buses open by their paths, and another kind of device is not opened',
  async (folder) => {
    hide(folder);
    await openPort('/dev/ttyUSB0');
    expect(track(await GpioChip.open({ label: 'devnode-sample' })).path).toBe('/dev/gpiochip0');
    for (const bus of [SerialPort, GpioChip]) {
      expect((await rejection(bus.open('/dev/devnode-ioctl'))).code).toBe('ERR_DEVICE_MISMATCH');
    }
    undoers.pop()();
    expect(readRecord('ioctl')).toEqual([]);
  },
);

test('listing goes by the classes where /sys/dev is hidden, and fails where all is', async () => {
  const ports = await SerialPort.list(ADAPTER);
  hide('/sys/dev');
  expect(await SerialPort.list(ADAPTER)).toEqual(ports);
  expect(await SerialPort.list({ path: '/dev/ttyUSB0' })).toEqual(ports);
  hide('/sys/devices');
  expect((await rejection(listDevices())).code).toBe('ERR_DEVICE_UNSUPPORTED');
});
