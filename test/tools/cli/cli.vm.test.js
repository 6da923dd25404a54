'use strict';

// Node takes seconds to start here, so the host's tests cover all that needs no real driver.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { listDevices } = require('devnode');
const {
  cleanUp,
  failure,
  json,
  jsonLines,
  output,
  SAMPLE_MODULE,
  scratch,
  start,
  startOnTerminal,
} = require('../../support/cli');
const { thrown } = require('../../support/observe');
const {
  getControl,
  readRecord,
  resetSample,
  waitForControl,
} = require('../../support/sample-record');
const { testShellExamples } = require('../../support/shell-examples');
const vm = require('../../support/vm-control');

const IOCTL = ['ioctl', '/dev/devnode-ioctl', '--module', SAMPLE_MODULE];
const PWM_CHIP = '/sys/class/pwm/pwmchip0';

beforeAll(() => fs.symlinkSync('devnode-ioctl', '/dev/mydev'));
afterAll(() => fs.rmSync('/dev/mydev'));
beforeEach(resetSample);
afterEach(async () => {
  await cleanUp();
  // `devnode pwm` leaves its channel exported, which holds the module.
  if (fs.existsSync(`${PWM_CHIP}/pwm2`)) fs.writeFileSync(`${PWM_CHIP}/unexport`, '2');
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

describe('a watchdog', () => {
  const state = () => fs.readFileSync('/sys/class/watchdog/watchdog0/state', 'utf8').trim();
  beforeAll(() => vm.loadModule('softdog', 'soft_margin=600', 'soft_noboot=1'));
  afterEach(() => fs.writeFileSync('/dev/watchdog0', 'V'));
  afterAll(() => vm.unloadModule('softdog'));

  test('is not left running by asking it', async () => {
    expect(await json(['ioctl', '/dev/watchdog', 'WDIOC_GETTIMEOUT'])).toBe(600);
    expect(state()).toBe('inactive');
  });

  test.each([
    [['read', '/dev/watchdog0'], 'EINVAL'],
    [['ioctl', '/dev/watchdog0', 'WDIOC_GETTEMP', '--access', 'r'], 'ENOTTY'],
    [['write', '/dev/watchdog0', 'x'], 'is stopped again'],
  ])('is stopped again after %j', async (args, message) => {
    const { stderr } = await start(args).done;
    expect([stderr, state()]).toEqual([expect.stringContaining(message), 'inactive']);
  });

  test('that WDIOC_KEEPALIVE has started goes on running after a write', async () => {
    await output(['ioctl', '/dev/watchdog0', 'WDIOC_KEEPALIVE']);
    await output(['write', '/dev/watchdog0', 'x']);
    expect(state()).toBe('active');
  });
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

test('info tells of a nodev mount and of a node whose driver is gone', async () => {
  const folder = scratch();
  const shell = (line) => execFileSync('sh', ['-ec', line], { cwd: folder, stdio: 'pipe' });
  shell('mkdir m; mount -t tmpfs -o nodev none m; mknod m/null c 1 3; mknod stale c 123 0');
  try {
    const nodes = [`${folder}/m/null`, `${folder}/stale`];
    const facts = await Promise.all(nodes.map((node) => json(['info', node])));
    const kernelSays = nodes.map((node) => thrown(() => fs.openSync(node)).code);
    expect(facts.map(({ problems }) => problems[0].code)).toEqual(kernelSays);
    expect(facts[0].problems[0].hint).toContain('nodev');
  } finally {
    shell('umount m');
  }
});

test('ioctl opens a usbfs node for writing even to read, and a disk read-only to set it', async () => {
  vm.loadModule('loop');
  try {
    const [{ path: usb }] = await listDevices({ subsystem: 'usb', vendorId: 0x0403 });
    const [info] = await Promise.all([
      json(['ioctl', usb, 'USBDEVFS_GET_CAPABILITIES']),
      output(['ioctl', '/dev/loop0', 'BLKROSET', '1'], {
        through: ['strace', '-f', '--seccomp-bpf', '-e', 'openat', '-o', '/tmp/opens'],
      }),
    ]);
    // Bit 0 is USBDEVFS_CAP_ZERO_PACKET, which every host controller has.
    expect(info & 1).toBe(1);
    expect(fs.readFileSync('/sys/block/loop0/ro', 'utf8')).toBe('1\n');
    const opens = fs.readFileSync('/tmp/opens', 'utf8');
    expect(opens).toMatch(/loop0", O_RDONLY/);
    expect(opens).not.toMatch(/O_RDWR|O_WRONLY/);
  } finally {
    vm.unloadModule('loop');
  }
});
