'use strict';

// Proves the sample module and the guest with C and stock tools, so that other tests can rely on them.

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { program } = require('../../scripts/vm/programs');
const {
  getControl,
  readRecord,
  resetRecord,
  resetSample,
  setControl,
} = require('../support/sample-record');
const vm = require('../support/vm-control');

const run = (command, ...args) =>
  execFileSync(command, args, { encoding: 'utf8', stdio: 'pipe' }).trim();
const tool = (line) => run(...line.split(' '));

function check(name, which) {
  const { status, stderr } = spawnSync(program(name), [which], { encoding: 'utf8' });
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
}

beforeEach(resetSample);
afterAll(resetSample);

describe('the character devices', () => {
  test.each([
    'buffer',
    'jiffies',
    'queue',
    'removal',
    'sleeps',
    'values',
    'layouts',
    'pointers',
    'page',
  ])('pass the C check "%s"', (which) => check('check-sample', which));

  test.each([
    'mute',
    'ondemand',
    'sleepy',
    'lazy',
    'badpoll',
    'zerowrite',
    'request',
    'convert',
    'command',
  ])('include "%s", whose habit a C check shows', (which) => check('check-habits', which));

  test('record calls and bytes until the record is reset', () => {
    fs.writeFileSync('/dev/devnode-queue', 'abc');
    expect(readRecord()).toMatchObject([
      { device: 'queue', call: 'open' },
      { call: 'write', count: 3, ret: 3, tid: process.pid, data: Buffer.from('abc') },
      { call: 'release' },
    ]);
    expect([getControl('queue/opens'), getControl('queue/open_files')]).toEqual([1, 0]);
    resetRecord();
    expect(readRecord()).toEqual([]);
  });
});

describe('the UART', () => {
  test.each(['uart-data', 'uart-settings', 'uart-lines'])('passes the C check "%s"', (which) =>
    check('check-buses', which),
  );

  test('keeps a format that stty sets until a reset, and is a real port in sysfs', () => {
    tool('stty -F /dev/ttySAMPLE0 19200 cs5 parenb parodd cmspar cstopb');
    expect(tool('stty -F /dev/ttySAMPLE0 -a')).toMatch(/19200 baud.* parodd cmspar cs5/s);
    expect(readRecord('uart', 'termios').at(-1)).toMatchObject({ baud: 19200, bits: 5, cmspar: 1 });
    resetSample();
    expect(tool('stty -F /dev/ttySAMPLE0 speed')).toBe('9600');
    expect(fs.readFileSync('/sys/class/tty/ttySAMPLE0/type', 'utf8')).not.toBe('0\n');
  });
});

test('the SPI controller loops back, and records each segment', () => {
  check('check-buses', 'spi');
  expect(readRecord('spi', 'message')[0]).toMatchObject({ cs: 1, mode: 0x803, segments: 2 });
  expect(readRecord('spi', 'segment')).toMatchObject([
    { index: 0, speed_hz: 1_000_000, delay_us: 5, cs_change: 1, data: Buffer.from('hi') },
    { index: 1, speed_hz: 500_000, bits_per_word: 16, tx: 0, rx_nbits: 4 },
  ]);
});

describe('the I2C adapter', () => {
  test('passes the C check', () => check('check-buses', 'i2c'));

  test('shows its chips to i2cdetect', () => {
    const found = tool('i2cdetect -y 1').match(/(?<= )([0-9a-f]{2}|UU)(?= )/g);
    expect(found).toEqual(['0b', '3c', '48', '49', '50', 'UU']);
  });

  test('stores what i2c-tools write', () => {
    tool('i2cset -y 1 0x48 1 0x60');
    expect([tool('i2cget -y 1 0x48 1'), tool('i2cget -y 1 0x49 1')]).toEqual(['0x60', '0x4a']);
    tool('i2ctransfer -y 1 w4@0x50 0x12 0x34 0xaa 0xbb');
    expect(tool('i2ctransfer -y 1 w2@0x50 0x12 0x35 r1')).toBe('0xbb');
    expect(readRecord('i2c', 'message').at(-1)).toMatchObject({ index: 1, address: 0x50, read: 1 });
    tool('i2cset -y 1 0x0b 0x80 1 2 3 sp');
    expect(tool('i2cget -y 1 0x0b 0x80 sp')).toBe('0x01 0x02 0x03');
  });

  test('sits beside i2c-stub', () => {
    tool('i2cset -y 0 0x50 7 0x2a');
    expect(tool('i2cget -y 0 0x50 7')).toBe('0x2a');
  });
});

describe('the GPIO chip', () => {
  test('passes the C check', () => check('check-buses', 'gpio'));

  test('shows gpiod its names, levels and bias, and keeps a history', () => {
    expect(tool('gpiodetect')).toBe('gpiochip0 [devnode-sample] (72 lines)');
    expect(tool('gpioinfo gpiochip0')).toMatch(/14: +"HELD" "devnode-sample"/);
    tool('gpioset gpiochip0 0=1');
    const history = readRecord('gpio', 'level').filter(({ line }) => line === 1);
    expect(history.map(({ value }) => value)).toEqual([1, 0]);
    setControl('gpio/drive_high', 2);
    expect(tool('gpioget gpiochip0 1 3')).toBe('0 1');
    expect(tool('gpioget --bias=pull-up gpiochip0 1')).toBe('1');
  });
});

describe('the guest', () => {
  test('unloads and reloads the sample module, with the same nodes', () => {
    const nodes = () =>
      fs.readdirSync('/dev').filter((name) => /devnode|SAMPLE|spi|i2c|gpio/.test(name));
    const before = nodes().sort();
    vm.unloadModule('devnode_sample');
    const without = nodes();
    vm.loadModule('devnode_sample');
    expect(without).toEqual(['i2c-0']);
    expect(nodes().sort()).toEqual(before);
  });

  test('loads stock modules', () => {
    vm.loadModule('tun');
    expect(fs.statSync('/dev/net/tun').isCharacterDevice()).toBe(true);
    vm.unloadModule('tun');
  });

  test('has a read-only project that every user can read, and no network', () => {
    expect(() => fs.writeFileSync('written-by-the-guest', '')).toThrow(/EROFS/);
    expect(spawnSync('head', [__filename], vm.UNPRIVILEGED).status).toBe(0);
    expect(spawnSync('touch', ['/tmp/a', '/var/lock/a'], vm.UNPRIVILEGED).status).toBe(0);
    for (const file of ['/tmp/a', '/var/lock/a']) fs.rmSync(file);
    expect(fs.readdirSync('/sys/class/net')).toEqual(['lo']);
  });

  test('has a USB serial adapter that echoes, before and after a replug', async () => {
    const script = 'exec <"$0" 3>"$0"; stty raw -echo; printf ping >&3; head -c 4';
    const { path, serialNumber } = vm.USB_SERIAL;
    expect(run('sh', '-c', script, path)).toBe('ping');
    await vm.unplugUsbSerial();
    expect(fs.existsSync(path)).toBe(false);
    expect(await vm.plugUsbSerial()).toBe(path);
    expect(run('sh', '-c', script, path)).toBe('ping');
    expect(run('cat', '/sys/class/tty/ttyUSB0/device/../../serial')).toBe(serialNumber);
  });

  test('can ask the host for nothing else', () => {
    expect(() => vm.askHost('quit')).toThrow('unknown request');
  });
});
