'use strict';

// Node takes seconds to start here, so the host's tests cover all that needs no real driver.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const {
  cleanUp,
  failure,
  json,
  jsonLines,
  output,
  SAMPLE_MODULE,
  start,
  startOnTerminal,
} = require('../support/cli');
const { getControl, readRecord, resetSample, waitForControl } = require('../support/sample-record');
const { testShellExamples } = require('../support/shell-examples');
const vm = require('../support/vm-control');

const IOCTL = ['ioctl', '/dev/devnode-ioctl', '--module', SAMPLE_MODULE];

beforeAll(() => fs.symlinkSync('devnode-ioctl', '/dev/mydev'));
afterAll(() => fs.rmSync('/dev/mydev'));
beforeEach(resetSample);
afterEach(async () => {
  await cleanUp();
  resetSample();
});

testShellExamples('vm');

test('ioctl shows what came back through pointers, and that can be sent again', async () => {
  const input = await output([
    ...IOCTL,
    'SAMPLE_RUN_CHAIN',
    '{"segments":[{"tx":"6162","rx":2}]}',
    '--json',
  ]);
  expect(JSON.parse(input)).toEqual({ count: 1, segments: [{ len: 2, tx: '6162', rx: '4142' }] });
  expect(await json([...IOCTL, 'SAMPLE_RUN_CHAIN', '-', '--status'], { input })).toEqual({
    status: 2,
    value: JSON.parse(input),
  });
  expect(readRecord('ioctl', 'ioctl')).toHaveLength(2);
});

test('Ctrl-C ends an ioctl that sleeps for ever', async () => {
  const { type, done } = startOnTerminal(['ioctl', '/dev/devnode-ioctl', '0x6b20', '--value', '0']);
  await waitForControl('sleepers', 1);
  await type('\x03');
  expect((await done).signal).toBe('SIGINT');
  expect([getControl('sleepers'), getControl('ioctl/open_files')]).toEqual([0, 0]);
});

test('asking a watchdog does not leave it running', async () => {
  vm.loadModule('softdog', 'soft_margin=600', 'soft_noboot=1');
  expect(await json(['ioctl', '/dev/watchdog', 'WDIOC_GETTIMEOUT'])).toBe(600);
  expect(fs.readFileSync('/sys/class/watchdog/watchdog0/state', 'utf8')).toBe('inactive\n');
  vm.unloadModule('softdog');
});

test('write says how much a device took, and read decodes records of a real driver', async () => {
  const [message, records] = await Promise.all([
    failure(1, ['write', '/dev/devnode-buffer', '--offset', '4094', 'abc']),
    output(['read', '/dev/devnode-jiffies', '--type', 'u64', '--count', '2', '--json']),
  ]);
  expect(message).toMatch(/ENOSPC.*taken 2 bytes/);
  expect(fs.readFileSync('/dev/devnode-buffer').subarray(4094).toString()).toBe('ab');
  expect(jsonLines(records)).toEqual(
    readRecord('jiffies', 'read').map(({ data }) => String(data.readBigUInt64LE())),
  );
});

test('info tells a user how to get in, and opens nothing', async () => {
  const node = '/dev/devnode-queue';
  execFileSync('sh', ['-c', `chgrp dialout ${node} && chmod 660 ${node}`]);
  const facts = await json(['info', node], vm.UNPRIVILEGED).finally(() => {
    fs.chownSync(node, 0, 0);
    fs.chmodSync(node, 0o600);
  });
  expect(facts).toMatchObject({
    major: 240,
    driver: 'devnode-sample',
    readable: false,
    writable: false,
    problems: [{ code: 'EACCES', hint: expect.stringContaining('usermod -aG dialout nobody') }],
  });
  expect(getControl('queue/opens')).toBe(0);
});

test('watch reports a replug, and serial --reconnect comes through it', async () => {
  const watcher = start(['watch', '--subsystem', 'tty', '--count', '2', '--json']);
  const { type, screen, done } = startOnTerminal([
    'serial',
    vm.USB_SERIAL.path,
    '--baud',
    '115200',
    '--reconnect',
  ]);
  await Promise.all([watcher.stderr.shows('Watching'), screen.shows('Connected')]);
  try {
    await vm.unplugUsbSerial();
    await screen.shows('Waiting for');
  } finally {
    await vm.plugUsbSerial();
  }
  await screen.shows(/Waiting for[^]*Connected to \S+ at 115200/);
  await type('echoed');
  await screen.shows('echoed');
  await type('\x1d');
  expect((await done).status).toBe(0);
  const device = { driver: 'ftdi_sio', serialNumber: vm.USB_SERIAL.serialNumber };
  expect(jsonLines((await watcher.done).stdout)).toMatchObject([
    { action: 'remove', device },
    { action: 'add', device },
  ]);
});

test('spi --read keeps the chip selected, with the settings that were given', async () => {
  expect(
    await json(['spi', '/dev/spidev0.1', '0x9F', '--read', '3', '--mode', '3', '--speed', '500k']),
  ).toBe('a0a1a2');
  expect(readRecord('spi', 'message')).toMatchObject([{ cs: 1, mode: 3, segments: 2 }]);
  expect(readRecord('spi', 'segment')).toMatchObject([
    { data: Buffer.of(0x9f), speed_hz: 500_000 },
    { len: 3 },
  ]);
});

test('i2c agrees with i2c-tools on 16-bit registers, and on an adapter with only SMBus', async () => {
  const tool = (line) => execFileSync('sh', ['-c', line], { encoding: 'utf8' }).trim();
  tool('i2cset -y 0 0x48 0x10 0x12 0x34 i');
  const [block] = await Promise.all([
    output(['i2c', 'get', '0', '0x48', '0x10', '--count', '2']),
    output(['i2c', 'set', '1', '0x50', '0x0102', '--register-bytes', '2', '--hex', 'dead']),
  ]);
  expect(block).toBe('12 34\n');
  expect(tool('i2ctransfer -y 1 w2@0x50 1 2 r2')).toBe('0xde 0xad');
});

test('gpio watch sees gpio set --hold drive a line, and let it go at Ctrl-C', async () => {
  const watcher = start(['gpio', 'watch', '0', 'BUTTON', '--count', '2', '--json']);
  await watcher.stderr.shows('Watching');
  const setter = startOnTerminal(['gpio', 'set', 'gpiochip0', 'LED=1', '--hold']);
  await setter.screen.shows('Holding');
  expect(readRecord('gpio', 'output')).toMatchObject([{ line: 0, value: 1 }]);
  await setter.type('\x03');
  expect((await setter.done).signal).toBe('SIGINT');
  const line = {
    offset: 1,
    name: 'BUTTON',
    timestampNs: expect.stringMatching(/^\d+$/),
    dropped: 0,
  };
  expect(jsonLines((await watcher.done).stdout)).toEqual([
    { ...line, edge: 'rising' },
    { ...line, edge: 'falling' },
  ]);
});
