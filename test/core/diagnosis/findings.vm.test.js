'use strict';

// Each finding is brought about for real, and then mended by the very commands that it names.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { open, openSync } = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { SerialPort } = require('devnode/serial');
const { cleanUp, failure, json, output, run, start, startProgram } = require('../../support/cli');
const { inChild } = require('../../support/child');
const { rejection, thrown, until } = require('../../support/observe');
const { BOARDS, writeDeviceTree } = require('../../support/raspberry-pi');
const { readRecord, resetSample, setControl } = require('../../support/sample-record');
const { closeAll, openPort, track } = require('../../support/serial');
const vm = require('../../support/vm-control');

const UART = '/dev/ttySAMPLE0';
const undoers = [];
const later = (undo) => undoers.push(undo);
const shell = (line) => execFileSync('sh', ['-ec', line], { stdio: 'pipe' });
const hintOf = async (call) => (await rejection(call)).hint;
const expectOpens = async (path) => (await open(path)).close();

/** Runs the commands of a fix. The tests are root already. */
function apply(fix) {
  for (const [, line] of fix.matchAll(/`(.*?)`/g)) shell(line.replaceAll('sudo ', ''));
}

async function doctor(args, options) {
  const { status, stdout } = await run(['doctor', ...args, '--json'], options);
  const findings = JSON.parse(stdout);
  return { status, findings, seen: findings.map(({ code, path }) => `${code} ${path}`) };
}

function hide(folder) {
  shell(`mount -t tmpfs none ${folder}`);
  later(() => shell(`umount ${folder}`));
}

beforeAll(resetSample);
afterEach(async () => {
  await closeAll();
  await cleanUp();
  while (undoers.length > 0) await undoers.pop()();
  if (fs.existsSync('/sys/module/devnode_sample')) resetSample();
});

test('a healthy board passes with its console as a note, and no device is opened', async () => {
  expect(await doctor([])).toMatchObject({ status: 0, seen: ['console /dev/ttyS0'] });
  expect(readRecord('uart', 'startup')).toEqual([]);
});

test('a board with four faults has four kinds of finding, and passes after their fixes', async () => {
  later(async () => {
    shell('modprobe -a i2c-dev ftdi_sio; echo >/sys/bus/spi/devices/spi0.1/driver_override');
    await vm.plugUsbSerial();
  });
  vm.unloadModule('i2c_dev');
  vm.unloadModule('ftdi_sio');
  fs.writeFileSync('/sys/bus/spi/drivers/spidev/unbind', 'spi0.1');
  // The kernel removes only a node that it has made itself, so that one is kept, out of sight.
  fs.renameSync(UART, '/dev/aside');
  later(() => fs.renameSync('/dev/aside', UART));
  expect(await hintOf(open(UART))).toContain('its node here is /dev/aside');
  shell('mkdir -p /dev/a/b/c; mv /dev/aside /dev/a/b/c');
  later(() => shell('mv /dev/a/b/c/aside /dev; rm -r /dev/a'));

  const { status, findings, seen } = await doctor([]);
  expect([status, ...seen]).toEqual([
    1,
    'module-not-loaded /dev/i2c-0',
    'module-not-loaded /dev/i2c-1',
    'module-not-loaded /dev/spidev0.1',
    'no-driver /sys/bus/usb/devices/1-1',
    `node-missing ${UART}`,
    'console /dev/ttyS0',
  ]);
  const paths = ['/dev/i2c-0', '/dev/i2c-1', '/dev/spidev0.1', '/dev/ttyUSB0', UART];
  for (const [at, path] of paths.entries()) {
    const hint = `${findings[at].problem} ${findings[at].fix}`;
    const expected = { code: 'ENOENT', hint, message: expect.stringContaining(hint) };
    expect(await rejection(open(path))).toMatchObject(expected);
    expect(thrown(() => openSync(path))).toMatchObject(expected);
  }
  expect(await hintOf(SerialPort.open({ vendorId: 0x0403 }))).toContain('modprobe ftdi_sio');
  expect(await hintOf(SerialPort.open({ vendorId: 0x10c4 }))).not.toContain('modprobe');
  expect(await hintOf(open('/dev/i2c-7'))).not.toContain('i2c-dev');

  for (const { fix } of findings.slice(0, -1)) apply(fix);
  await vm.plugUsbSerial();
  for (const path of paths) await expectOpens(path);
});

test.each([
  ['is unbound', 'echo 1-1:1.0 >/sys/bus/usb/drivers/ftdi_sio/unbind', 'ftdi_sio is loaded'],
  ['is not authorized', 'echo 0 >/sys/bus/usb/devices/1-1/authorized', 'not authorized'],
])('no-driver: an adapter that %s', async (_, fault, words) => {
  shell(fault);
  const hint = await hintOf(open('/dev/ttyUSB0'));
  apply(hint);
  expect(hint).toContain(words);
  await expectOpens(await vm.plugUsbSerial());
});

test('not-permitted: the mode, the group and a device cgroup', async () => {
  const attempt = (options) =>
    inChild(
      ({ open }, path) =>
        open(path).then(
          (dev) => dev.close().then(() => 'opened'),
          ({ code, hint }) => ({ code, hint }),
        ),
      [UART],
      options,
    );
  later(() => shell(`chgrp 0 ${UART}; chmod 600 ${UART}`));
  const { status, findings, seen } = await doctor([UART], vm.UNPRIVILEGED);
  expect([status, ...seen]).toEqual([1, `not-permitted ${UART}`, `cannot-check ${UART}`]);
  expect(findings[0].fix).toContain('KERNEL=="ttySAMPLE0", GROUP="nogroup"');
  apply(findings[0].fix);
  expect(await attempt(vm.UNPRIVILEGED)).toBe('opened');

  shell('mkdir /tmp/devices; mount -t cgroup -o devices none /tmp/devices; mkdir /tmp/devices/box');
  later(() => shell('rmdir /tmp/devices/box; umount /tmp/devices; rmdir /tmp/devices'));
  const number = fs.readFileSync('/sys/class/tty/ttySAMPLE0/dev', 'utf8').trim();
  fs.writeFileSync('/tmp/devices/box/devices.deny', `c ${number} rw`);
  const under = ['sh', '-c', 'echo 0 >/tmp/devices/box/cgroup.procs; exec "$@"', 'sh'];
  const { code, hint } = await attempt({ under });
  expect([code, hint]).toEqual(['EPERM', expect.stringContaining('device cgroup')]);
  fs.writeFileSync('/tmp/devices/box/devices.allow', /--device-cgroup-rule '(.*?)'/.exec(hint)[1]);
  expect(await attempt({ under })).toBe('opened');
});

test('console: a problem for that port, until it is detached', async () => {
  const [before, info] = await Promise.all([doctor(['/dev/ttyS0']), json(['info', '/dev/ttyS0'])]);
  expect(before).toMatchObject({ status: 1, seen: ['console /dev/ttyS0'] });
  expect(info.problems).toMatchObject([{ code: 'console' }]);
  later(() => fs.writeFileSync('/sys/class/tty/ttyS0/console', 'Y'));
  apply(before.findings[0].fix);
  expect(fs.readFileSync('/proc/consoles', 'utf8')).not.toContain('ttyS0');
  expect(await doctor(['/dev/ttyS0'])).toMatchObject({ status: 0, seen: [] });
});

test('in-use: cat takes the answers of a port, until it is stopped', async () => {
  const cat = startProgram(['cat', UART]);
  await until(() => readRecord('uart', 'startup').length > 0);
  const port = await openPort(UART);
  const hint = await hintOf(port.read(1, { timeout: 20 }));
  expect(hint).toMatch(new RegExp(`did not answer.*cat \\(pid ${cat.child.pid}\\)`));
  apply(hint);
  await cat.done;
  await port.write('x');
  expect(String(await port.read(1))).toBe('x');
});

test('in-use: a lock file counts while its process lives, and a FIFO in its place is not opened', async () => {
  const lock = '/var/lock/LCK..ttySAMPLE0';
  const silence = async () => {
    const port = await openPort(UART);
    return hintOf(port.read(1, { timeout: 20 })).finally(() => port.close());
  };
  const owner = startProgram(['sleep', '600']);
  fs.writeFileSync(lock, `${String(owner.child.pid).padStart(10)}\n`);
  later(() => fs.rmSync(lock));
  const hint = await silence();
  expect(hint).toContain(`${lock} names sleep (pid ${owner.child.pid})`);
  apply(hint);
  await owner.done;
  expect(await silence()).not.toContain('lock file');
  shell(`rm ${lock}; mkfifo ${lock}`);
  expect(await doctor([UART])).toMatchObject({ status: 0, seen: [] });
});

test('with no /proc and no /sys, it says that it cannot check', async () => {
  const mounts = 'mount -t tmpfs none /proc; mount -t tmpfs none /sys; exec "$@"';
  const text = await output(['doctor', UART], {
    through: ['unshare', '--mount', 'sh', '-ec', mounts, 'sh'],
  });
  expect(text).toMatch(/cannot-check\n.*sysfs[^]*cannot-check\n.*Without \/proc/);
  expect(text).toContain('not everything could be checked');
});

test('a busy GPIO line names its process, and so does pins', async () => {
  const holder = start(['gpio', 'set', '0', 'LED=1', '--hold']);
  await holder.stderr.shows('Holding');
  const { pid } = holder.child;
  const chip = track(await GpioChip.open(0));
  const consumer = `cli:main.js[${pid}]`;
  const expected = {
    code: 'EBUSY',
    holders: [{ pid, command: 'node' }],
    message: expect.stringContaining(`'${consumer}'`),
    hint: expect.stringContaining(`node (pid ${pid})`),
  };
  expect(await rejection(chip.request(['LED']))).toMatchObject(expected);
  expect(thrown(() => chip.requestSync(['LED']))).toMatchObject(expected);

  setControl('gpio/drive_high', 3);
  const [pins, levels] = await Promise.all([
    json(['pins']),
    output(['gpio', 'get', 'BUTTON', 'IN2', 'IN1']),
  ]);
  expect(pins.filter(({ used }) => used)).toMatchObject([
    { path: '/dev/gpiochip0', offset: 0, name: 'LED', consumer, pid, headerPin: null },
    { offset: 14, name: 'HELD', pid: null },
  ]);
  expect(levels).toBe('1 0 1\n');
  holder.child.kill();
  await holder.done;
});

test('a busy I2C address names its driver, and the command says --force', async () => {
  const devices = '/sys/bus/i2c/devices';
  vm.loadModule('lm75');
  later(() => vm.unloadModule('lm75'));
  fs.writeFileSync(`${devices}/i2c-0/new_device`, 'lm75 0x48');
  later(() => fs.writeFileSync(`${devices}/i2c-0/delete_device`, '0x48'));
  const message = await failure(1, ['i2c', 'get', '0', '0x48', '0']);
  expect(message).toMatch(/EBUSY.*'lm75'.*--force/);
  const bus = track(await I2cBus.open(0));
  apply(await hintOf(bus.readByte(0x48, 0)));
  expect(await bus.readByte(0x48, 0)).toEqual(expect.any(Number));
});

test('wait ends when the adapter is plugged in', async () => {
  await vm.unplugUsbSerial();
  const waiting = output(['wait', '0403:6001', 'serialNumber=DEVNODE1']);
  const path = await vm.plugUsbSerial();
  expect(await waiting).toBe(`${path}\n`);
});

describe('bus-disabled, on a device tree that is a fixture', () => {
  const BASE = '/sys/firmware/devicetree/base';
  const CONFIG = '/boot/firmware/config.txt';

  // The sample module has the names of a Pi's buses.
  beforeAll(() => vm.unloadModule('devnode_sample'));
  afterAll(() => vm.loadModule('devnode_sample'));

  function become(board) {
    hide('/sys/firmware');
    hide('/boot');
    writeDeviceTree(BASE, board);
    fs.mkdirSync('/boot/firmware');
    fs.writeFileSync(CONFIG, '');
  }

  test.each([
    ['Pi 4', '/dev/i2c-1', 'dtparam=i2c_arm=on'],
    ['Pi 4', '/dev/spidev0.1', 'dtparam=spi=on'],
    ['Pi 4', '/dev/spidev1.0', 'dtoverlay=spi1-1cs'],
    ['Pi 4', '/dev/serial0', 'enable_uart=1'],
    ['Pi 5', '/dev/i2c-3', 'dtoverlay=i2c3-pi5'],
    ['Pi 5', '/dev/ttyAMA0', 'dtoverlay=uart0-pi5'],
  ])('on a %s, %s needs %s', async (model, path, line) => {
    become(BOARDS[model]);
    expect(await hintOf(open(path))).toContain(`Add \`${line}\` to ${CONFIG}`);
  });

  test.each([
    ['#dtparam=i2c_arm=on\n', /^Add /],
    ['\ufeffdtparam=audio=on,i2c=on \r\n', /^Line 1 .* already, so reboot/],
    ['dtparam=i2c_arm\r\n[all]\r\ndtparam=i2c_arm=off', /^Line 3 .* does not switch it on/],
    ['[cm4]\n\ndtparam=i2c_arm=on # sensor\n', /^Line 3 .* only for \[cm4\]/],
  ])('the fix takes in a config.txt of %j', async (text, fix) => {
    become(BOARDS['Pi 5']);
    fs.writeFileSync(CONFIG, text);
    expect((await hintOf(open('/dev/i2c-1'))).split('switched off. ')[1]).toMatch(fix);
  });

  test("a Pi passes, with the header's buses and the console on pins 8 and 10 as notes", async () => {
    become(BOARDS['Pi 4']);
    fs.writeFileSync(`${BASE}/soc/serial@7e215040/status`, 'okay\0');
    const { status, findings, seen } = await doctor([]);
    expect([status, ...seen]).toEqual([
      0,
      'console /dev/ttyS0',
      'bus-disabled /dev/i2c-1',
      'bus-disabled /dev/spidev0.0',
    ]);
    expect(findings[0]).toMatchObject({
      problem: expect.stringContaining('pins 8 and 10'),
      fix: expect.stringContaining('/boot/firmware/cmdline.txt'),
    });
  });

  test('another board is told the node to switch on, with or without an alias', async () => {
    const buses = [
      ['/soc/i2c@1000', 'disabled', 'i2c2'],
      ['/soc/spi@2000', 'disabled'],
      ['/soc/serial@3000', 'okay'],
      ['/soc/mmc@4000', 'disabled'],
    ];
    become({ compatible: ['vendor,board'], buses });
    const { findings, seen } = await doctor([]);
    expect(seen.slice(1)).toEqual(['bus-disabled /dev/i2c-2', `bus-disabled ${BASE}/soc/spi@2000`]);
    expect(findings[1].fix).toContain('`status = "okay";` in /soc/i2c@1000');
  });
});
