'use strict';

// The two places where a scenario runs: on the sample module under the kernel's own subsystems, and
// on a simulation of the same hardware. Each returns the same handles on what lies outside the program.

const fs = require('node:fs');
const { VirtualInput } = require('devnode/input');
const { simulate } = require('devnode/testing');
const { keystrokes } = require('../device-classes');
const sample = require('../sample');
const { getControl, resetSample, setControl } = require('../sample-record');
const { USB_SERIAL, loadModule, plugUsbSerial, unplugUsbSerial } = require('../vm-control');

const KEYS = { a: 'A', A: 'LEFTSHIFT+A', 1: '1', '!': 'LEFTSHIFT+1', '\n': 'ENTER' };

async function addRealInput(description, use) {
  for (const name of ['evdev', 'uinput']) loadModule(name);
  const source = await use(VirtualInput.create(description));
  const keysOf = (text) => keystrokes([...text].map((character) => KEYS[character]).join(' '));
  return {
    emit: (events) => source.emitSync(events),
    type: (text) => keysOf(text).forEach((event) => source.emitSync([event])),
    unplug: () => source.close(),
  };
}

function addRealUio() {
  setControl('uio/kind', 1);
  return { interrupt: () => setControl('uio/raise'), unplug: () => setControl('uio/kind', 0) };
}

/** Root may open a terminal that is held exclusively. A simulation takes the program for a user's. */
async function asUser(action) {
  fs.chmodSync('/dev/ttySAMPLE0', 0o666);
  process.seteuid(65534);
  try {
    return await action();
  } finally {
    process.seteuid(0);
    fs.chmodSync('/dev/ttySAMPLE0', 0o600);
  }
}

function realWorld() {
  resetSample();
  return {
    setInput: (line, level) => setControl(`uart/${line}`, level),
    outputs: () => ({ dtr: getControl('uart/dtr') === 1, rts: getControl('uart/rts') === 1 }),
    drive: (line, level) =>
      setControl(`gpio/${level === null ? 'release' : level ? 'drive_high' : 'drive_low'}`, line),
    level: (line) =>
      fs.readFileSync('/sys/kernel/debug/devnode_sample/gpio/levels', 'utf8')[line] === '1',
    setPriority: (isPending) => setControl('queue/pri', isPending),
    unplugQueue: () => setControl('queue/present', 0),
    unplugAdapter: unplugUsbSerial,
    plugAdapter: plugUsbSerial,
    asUser,
    addInput: addRealInput,
    addUio: addRealUio,
    async close() {
      resetSample();
      if (!fs.existsSync(USB_SERIAL.path)) await plugUsbSerial();
    },
  };
}

const CUSTOM = { major: 240, subsystem: 'devnode', driver: 'devnode-sample', mode: 0o600 };
const scramble = (bytes) => bytes.map((byte) => byte ^ sample.SAMPLE_SCRAMBLE_KEY);

function addIoctlDevice(board) {
  const device = board.device('/dev/devnode-ioctl', { ...CUSTOM, minor: 4 });
  let config = { mode: 0, rate: 8000, label: 'default' };
  device
    .onIoctl(sample.SAMPLE_GET_CONFIG, () => config)
    .onIoctl(sample.SAMPLE_SET_CONFIG, (value) => void (config = value))
    .onIoctl(sample.SAMPLE_ECHO, (value) => value)
    .onIoctl(sample.SAMPLE_SCRAMBLE, ({ data }) => ({ data: scramble(data) }))
    .onIoctl(sample.SAMPLE_DIVIDE, ({ dividend, divisor }) => {
      if (divisor === 0) throw device.error('EDOM');
      return { status: dividend % divisor, value: { quotient: Math.floor(dividend / divisor) } };
    })
    .onIoctl(sample.SAMPLE_RUN_CHAIN, ({ segments }) => {
      for (const { tx, rx } of segments) rx.set(scramble(tx));
      return segments.reduce((sum, { len }) => sum + len, 0);
    })
    .onIoctl(sample.SAMPLE_SLEEP, () => new Promise(() => {}));
}

function addI2cChips(board) {
  const bus = board.i2c(1);
  const chips = [[0x48], [0x49], [0x2a5, { tenBit: true }], [0x68, { busy: true }]];
  for (const [address, options] of [...chips, [0x50, { registerBytes: 2, size: 32768 }]]) {
    const { registers } = bus.chip(address, options);
    registers.set(registers.map((_, i) => address + i + (i >> 8)));
  }
  const refuser = bus.chip(0x3c);
  refuser.onTransfer((written) => {
    if (written.length > 0) throw refuser.error('EREMOTEIO');
  });
}

function simulatedWorld() {
  const board = simulate();
  const echoing = (node) => node.onWrite((data) => node.send(data));
  const { vendorId, productId, serialNumber } = USB_SERIAL;
  const adapter = echoing(
    board.serial('/dev/ttyUSB0', { vendorId, productId, serialNumber, driver: 'ftdi_sio' }),
  );
  const uart = echoing(board.serial('/dev/ttySAMPLE0'));
  const queue = echoing(board.device('/dev/devnode-queue', { ...CUSTOM, minor: 2 }));
  board.device('/dev/devnode-page', { ...CUSTOM, minor: 5, memorySize: 4096 });
  addIoctlDevice(board);
  addI2cChips(board);
  board.spi('/dev/spidev0.0').onTransfer((tx) => tx);
  const names = ['LED', 'BUTTON', 'OUT1', 'IN1', 'OUT2', 'IN2', 'OUT3', 'IN3', 'OUT4', 'IN4'];
  const lines = [...names, 'TWIN', 'TWIN', ...Array(60).fill('')];
  const pins = board.gpio('/dev/gpiochip0', { label: 'devnode-sample', lines });
  pins.onChange('LED', (level) => pins.drive('BUTTON', level));
  board.pwm(0, { name: 'devnode-sample', channelCount: 4 });
  const maps = [{ name: 'registers', size: 4 }];
  return {
    asUser: (action) => action(),
    addInput: (description) => board.input('/dev/input/event3', description),
    addUio: () => board.uio('/dev/uio0', { name: 'devnode-sample', maps }),
    setInput: (line, level) => uart.setSignals({ [line]: level }),
    outputs: () => ({ dtr: uart.signals.dtr, rts: uart.signals.rts }),
    drive: (line, level) => pins.drive(line, level),
    level: (line) => pins.level(line),
    setPriority: (isPending) => queue.setPriority(isPending),
    unplugQueue: () => queue.unplug(),
    unplugAdapter: () => adapter.unplug(),
    plugAdapter: () => adapter.plug(),
    close: () => board.close(),
  };
}

module.exports = { realWorld, simulatedWorld };
