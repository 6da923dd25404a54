'use strict';

/**
 * @typedef {object} Target A bound on the ratio of one contestant's figure to another's.
 * @property {string} [of] By default devnode.
 * @property {string} to
 * @property {number} atMost
 * @property {'ns' | 'cpuNs'} [figure] By default the time.
 *
 * @typedef {object} Case
 * @property {string} name
 * @property {string} title
 * @property {string} file Of its contestants, in contestants/.
 * @property {string[]} contestants Ratios are to the first.
 * @property {string} [reference] The name of the case in reference.c that is the contestant C.
 * @property {string} [farEnd] Each contestant gets a pty or an interface that reference.c serves this way.
 * @property {string | string[]} [node] Or else this node in the VM, or one for each contestant.
 * @property {string[]} [module] What modprobe needs to make it.
 * @property {number} count Operations in a round.
 * @property {number} result What each adds to the sum.
 * @property {Target[]} targets
 * @property {Omit<Target, 'to'>[]} [toEarlier] With `--against`. By default, the time is at most 1.05.
 *   With none, the other checkout does not take part.
 */

const IOCTL = { file: 'ioctl', farEnd: 'echo', reference: 'window-size', result: 24 };
/** Where a thread that spins would only waste CPU. */
const UNSPUN = {
  ...IOCTL,
  contestants: ['devnode'],
  targets: [],
  toEarlier: [{ figure: /** @type {const} */ ('cpuNs'), atMost: 1.1 }],
};
const ECHO = { file: 'serial', farEnd: 'echo', reference: 'round-trip', count: 500, result: 0x5a };
const BULK = {
  file: 'serial',
  contestants: ['C', 'devnode', 'serialport'],
  count: 64,
  result: 65536,
  targets: [
    { to: 'C', atMost: 1.1 },
    { to: 'serialport', atMost: 1 },
  ],
};
const CODEC = {
  file: 'codec',
  contestants: ['by hand', 'devnode', 'koffi'],
  count: 30_000,
  result: 1,
  targets: [{ to: 'by hand', atMost: 1.5 }],
};
const BUS = { file: 'buses', count: 1000 };
/** @type {Omit<Case, 'name' | 'title'>} */
const VIDEO = {
  file: 'video',
  // An S-Video input scales to any size, at 25 frames a second.
  module: 'vivid n_devs=2 node_types=1,1 num_inputs=1,1 input_types=2,2 vid_cap_nr=40,41'.split(
    ' ',
  ),
  node: ['/dev/video40', '/dev/video41'],
  contestants: ['C', 'devnode'],
  count: 8,
  result: 1920 * 1080 * 2,
  targets: [{ to: 'C', figure: 'cpuNs', atMost: 1.2 }],
};
const SCALING = { file: 'scaling', count: 1, result: 1 };
const SCALED = {
  frame: 'bytes in a frame',
  array: 'elements of an array',
  pointers: 'pointers in a call',
  batch: 'calls in a batch',
  exactly: 'bytes of readExactly',
  until: 'bytes before a delimiter',
  reads: 'reads that wait',
  ioctls: 'ioctls in a queue',
  aborts: 'calls aborted together',
  threads: 'threads',
  samplers: 'samplers on one device',
};

/** @type {Case[]} */
const CASES = [
  {
    ...IOCTL,
    name: 'typed',
    title: 'Sync ioctl, decoded to an object',
    contestants: ['C', 'bare addon', 'devnode', 'koffi'],
    count: 20_000,
    targets: [{ to: 'bare addon', atMost: 1.1 }],
  },
  {
    ...IOCTL,
    name: 'raw',
    title: 'Sync ioctl with a raw Buffer',
    contestants: ['C', 'devnode', 'ioctl', 'koffi'],
    count: 20_000,
    targets: [{ to: 'ioctl', atMost: 1 }],
  },
  {
    ...IOCTL,
    name: 'batch',
    title: 'batchSync of 64, a call',
    contestants: ['C', 'devnode'],
    count: 64 * 320,
    targets: [{ to: 'C', atMost: 1.15 }],
  },
  {
    ...IOCTL,
    name: 'async',
    title: 'Async ioctl, one at a time',
    contestants: ['koffi', 'devnode'],
    count: 1000,
    targets: [
      { to: 'koffi', atMost: 0.2 },
      { to: 'koffi', figure: 'cpuNs', atMost: 1 },
    ],
  },
  {
    name: 'async-read',
    title: 'Async read on a thread, one at a time',
    file: 'threads',
    contestants: ['node:fs', 'devnode'],
    count: 1000,
    result: 16,
    targets: [
      { to: 'node:fs', atMost: 0.25 },
      { to: 'node:fs', figure: 'cpuNs', atMost: 1 },
    ],
  },
  { ...UNSPUN, name: 'paced', title: 'Async ioctl, one every 10 ms', count: 10 },
  { ...UNSPUN, name: 'pinned', title: 'Async ioctl, one at a time, on one core', count: 1000 },
  {
    name: 'sleeping',
    title: 'Async reads that each sleep for 200 µs',
    file: 'threads',
    farEnd: 'slow-echo',
    contestants: ['devnode'],
    count: 200,
    result: 1,
    targets: [],
    toEarlier: [{ atMost: 0.95 }, { figure: 'cpuNs', atMost: 1.3 }],
  },
  {
    ...IOCTL,
    name: 'in-flight',
    title: 'Async ioctl, 64 in flight',
    contestants: ['koffi', 'devnode'],
    count: 64 * 100,
    targets: [{ to: 'koffi', atMost: 1 / 3 }],
  },
  {
    ...ECHO,
    name: 'round-trip',
    title: '16-byte round trip on a pty',
    contestants: ['C', 'devnode', 'serialport'],
    targets: [
      { to: 'C', atMost: 1.2 },
      { to: 'serialport', figure: 'cpuNs', atMost: 1 / 3 },
    ],
  },
  {
    ...ECHO,
    name: 'exchange',
    title: 'The round trip as an exchange',
    contestants: ['write, read', 'devnode'],
    targets: [{ to: 'write, read', atMost: 1.15 }],
    toEarlier: [],
  },
  {
    ...BULK,
    name: 'bulk-read',
    title: 'Bulk read on a pty, 64 KiB',
    farEnd: 'source',
    reference: 'bulk-read',
  },
  {
    ...BULK,
    name: 'bulk-write',
    title: 'Bulk write on a pty, 64 KiB',
    farEnd: 'sink',
    reference: 'bulk-write',
  },
  { ...CODEC, name: 'encode', title: 'Encode a struct of 16 fields' },
  { ...CODEC, name: 'decode', title: 'Decode a struct of 16 fields' },
  {
    ...ECHO,
    name: 'idle',
    title: 'The round trip beside ptys with reads pending',
    contestants: ['none idle', '100 idle', '1,000 idle'],
    targets: ['100 idle', '1,000 idle'].map((of) => ({ of, to: 'none idle', atMost: 1.1 })),
  },
  ...Object.entries(SCALED).map(([name, what]) => ({
    ...SCALING,
    name: `scale-${name}`,
    title: `Ten times as many ${what}`,
    contestants: ['ten usual', 'one large'],
    targets: [
      {
        of: 'one large',
        to: 'ten usual',
        figure: /** @type {const} */ ('cpuNs'),
        atMost: name === 'reads' ? 2 : 4,
      },
    ],
  })),
  {
    ...SCALING,
    name: 'refusal',
    title: 'Refusing six calls that are far past a limit',
    contestants: ['largest', 'refused'],
    targets: [{ of: 'refused', to: 'largest', figure: 'cpuNs', atMost: 10 }],
  },
  {
    ...BUS,
    name: 'custom',
    title: 'Write and read 16 bytes on a custom driver (VM)',
    node: '/dev/devnode-queue',
    reference: 'round-trip',
    contestants: ['C', 'devnode', "io: 'poll'", 'sync', 'node:fs'],
    count: 100,
    result: 0x5a,
    targets: [],
  },
  {
    ...BUS,
    name: 'spi',
    title: 'SPI transfer of 3 bytes, prepared (VM)',
    node: '/dev/spidev0.0',
    reference: 'spi',
    contestants: ['C', 'devnode', 'spi-device'],
    result: 3,
    targets: [{ to: 'spi-device', atMost: 1 }],
  },
  {
    ...BUS,
    name: 'i2c',
    title: 'I2C readByte (VM)',
    node: '/dev/i2c-1',
    reference: 'i2c',
    contestants: ['C', 'devnode', 'i2c-bus'],
    result: 0x49,
    targets: [{ to: 'i2c-bus', atMost: 1 }],
  },
  {
    ...BUS,
    name: 'chip',
    title: "Reading a register's fields over I2C (VM)",
    node: '/dev/i2c-1',
    contestants: ['readByte', 'devnode'],
    count: 100,
    result: 0x49,
    targets: [{ to: 'readByte', atMost: 1.15 }],
    toEarlier: [],
  },
  {
    ...BUS,
    name: 'gpio',
    title: 'GPIO toggle (VM)',
    node: '/dev/gpiochip0',
    reference: 'gpio',
    contestants: ['C', 'devnode'],
    result: 1,
    targets: [],
  },
  {
    name: 'can-flood',
    title: 'A frame of a flood on vcan (VM)',
    file: 'can',
    module: ['-a', 'vcan', 'can-raw'],
    node: 'vcan',
    farEnd: 'flood',
    reference: 'can-flood',
    contestants: ['C', 'devnode', 'stand-in', 'socketcan'],
    count: 1000,
    result: 0x5a,
    targets: [
      { to: 'C', figure: 'cpuNs', atMost: 1.5 },
      { to: 'socketcan', figure: 'cpuNs', atMost: 1 },
      { of: 'stand-in', to: 'socketcan', figure: 'cpuNs', atMost: 1 },
    ],
    toEarlier: [],
  },
  { ...VIDEO, name: 'take-frames', reference: 'take-frames', title: 'Taking a 1080p frame (VM)' },
  { ...VIDEO, name: 'read-frames', reference: 'read-frames', title: 'Reading all of one (VM)' },
  {
    ...VIDEO,
    name: 'copy-frames',
    reference: 'copy-frames',
    title: 'A copy of one (VM)',
    targets: [{ to: 'C', figure: 'cpuNs', atMost: 1.3 }],
  },
];

module.exports = { CASES };
