'use strict';

// Calls the addon's functions directly, with arguments that are right, nearly right or absurd.
//
// Nothing outside the folder `home` can be reached. Text is a path in it. The one fd that can be
// adopted is a file there. Sockets are of the Unix family, are never connected, and are bound only
// to zeroes, which they refuse. Every request in a batch is FIONREAD with a pointer into the bounce
// buffer, or FIOCLEX, which ignores its argument.

const fs = require('node:fs');
const path = require('node:path');
const { requireAddon } = require('../../dist/core/backend/kernel/locate');
const { Dice } = require('./random/dice');

const [FIONREAD, FIOCLEX] = [0x541b, 0x5451];
const [SO_SNDBUF, SO_RCVBUF] = [7, 8];
const EDGES = [0, 1, 2, 3, 4, 7, 8, 16, 52, 4095, 4096, 2 ** 24, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1];

/** The kind of each argument. A function that is missing here fails the test. */
const SIGNATURES = {
  open: 'path flags place',
  adopt: 'fd borrow',
  socket: 'unix datagram zero boolean',
  ueventSocket: 'notNumber',
  eventfd: '',
  requestSigio: 'descriptor place',
  bind: 'socket noAddress place',
  setSocketOption: 'socket socketLevel bufferOption bytes place',
  receiveMessages: 'socket bytes small small small',
  fstat: 'descriptor',
  setNonblocking: 'descriptor boolean',
  close: 'descriptor place',
  ioctl: 'batch',
  ioctlOnFd: 'fdBatch',
  sharedBuffer: '',
  ioctlShared: 'shared',
  startIoctl: 'batch place',
  startSampler: 'batch parts plan',
  pauseSampler: 'sampler boolean',
  takeSamples: 'sampler block',
  read: 'descriptor bytes small small position clears',
  write: 'descriptor bytes small small position clears',
  startRead: 'descriptor small position clears',
  startWrite: 'descriptor bytes small small position clears',
  fsync: 'descriptor place',
  seek: 'descriptor position small',
  poll: 'descriptor small',
  watch: 'descriptor small',
  watchOnThread: 'descriptor place',
  startPoll: 'descriptor small place',
  flock: 'descriptor noWaitLock place',
  createLockFile: 'descriptor path path place',
  moveLockFile: 'descriptor descriptor',
  isOwnedLockFile: 'path',
  getTermios: 'descriptor settings place',
  setTermios: 'descriptor settings small place',
  isTtyExclusive: 'descriptor',
  claimTty: 'descriptor',
  unlockPty: 'descriptor',
  readAttribute: 'path small place',
  writeAttribute: 'path bytes place',
  map: 'descriptor position small boolean',
  mappingAddress: 'mapping',
  copyMapping: 'mapping small bytes boolean',
  viewMapping: 'mapping',
  detachViews: 'mapping',
  unmap: 'mapping',
  wait: 'noWait boolean',
  takeFinished: 'bytes',
  cancel: 'job',
  collect: 'job bytes',
  keepAlive: 'boolean',
  errorName: 'small',
  errorText: 'small',
};

/** In these kinds no other whole number may stand in, since it could reach further or wait. */
const STRICT = [
  'flags',
  'fd',
  'borrow',
  'unix',
  'notNumber',
  'noWait',
  'noWaitLock',
  'socketLevel',
  'bufferOption',
];

function absurd(dice) {
  const detached = new Uint8Array(8);
  if (dice.oneIn(8)) structuredClone(detached.buffer, { transfer: [detached.buffer] });
  return dice.pick([
    ...[undefined, null, -1, 0.5, NaN, Infinity, 2 ** 32, 2 ** 53, 2n ** 64n, -(2n ** 63n)],
    ...['\0', Symbol(), {}, [], () => {}, new Proxy({}, {}), detached, detached.buffer],
    ...[new Float64Array(2), new DataView(new ArrayBuffer(8)), new Uint8Array(9).subarray(1)],
    new SharedArrayBuffer(8),
  ]);
}

/** One call with a pointer, and then a word or two of it changed. */
function batch(dice, descriptor) {
  const byValue = dice.oneIn(8);
  const words = byValue
    ? Uint32Array.of(descriptor, 48, 0, 0, FIOCLEX, 0, -1, 0, 0, 0, 0, 0)
    : Uint32Array.of(
        descriptor,
        112,
        0,
        0,
        FIONREAD,
        0,
        16,
        48,
        1,
        ...Array(15).fill(0),
        8,
        8,
        16,
        9,
      );
  const fields = byValue ? [1, 6, 7, 8] : [1, 6, 7, 8, 24, 25, 26, 27];
  for (let count = dice.below(3); count > 0; count--) {
    words[dice.pick(fields)] = dice.oneIn(2) ? dice.pick(EDGES) : dice.below(128);
  }
  // Whatever is now taken for a later call has a small number as its request, which a file refuses.
  if (words[6] === 2 ** 32 - 1) words[4] = FIOCLEX;
  return dice.oneIn(8) ? words.buffer.slice(0, dice.below(words.byteLength)) : words.buffer;
}

/** Returns, for each function, how many calls returned and how many threw a TypeError. */
function fuzzAddon({ seed, count, home }) {
  const dice = new Dice(seed);
  const file = path.join(home, 'file');
  fs.writeFileSync(file, Buffer.alloc(8192));
  const fd = fs.openSync(file, 'r+');
  const addon = requireAddon((text) => new Error(text)).connect(
    () => {},
    () => {},
  );
  const ids = { descriptor: [addon.adopt(fd, false)], job: [1], mapping: [1], sampler: [1] };
  const socket = addon.socket(1, 2, 0, true);
  const shared = new Uint32Array(addon.sharedBuffer());
  const recent = (kind) => () => ids[kind].at(-1 - dice.below(Math.min(4, ids[kind].length)));
  const makers = {
    path: () => path.join(home, dice.pick(['file', 'file', 'missing', 'x'.repeat(5000)])),
    flags: () => dice.pick([0, 1, 2, 2, fs.constants.O_CREAT, fs.constants.O_TRUNC | 2]),
    place: () => dice.below(4),
    clears: () => dice.pick([undefined, false, true, true]),
    fd: () => fd,
    borrow: () => false,
    unix: () => 1,
    datagram: () => 2,
    zero: () => 0,
    socket: () => (dice.oneIn(4) ? makers.descriptor() : socket),
    noAddress: () => new Uint8Array(dice.pick([0, 2, 16, 5000])),
    socketLevel: () => 1,
    bufferOption: () => dice.pick([SO_SNDBUF, SO_RCVBUF]),
    notNumber: () => undefined,
    noWait: () => 0,
    noWaitLock: () => dice.below(16) | 4,
    boolean: () => dice.oneIn(2),
    small: () => dice.below(dice.pick([3, 40, 5000])),
    position: () => dice.pick([undefined, 0n, 1n, 4096n, 1n << 20n, -1n]),
    bytes: () => new Uint8Array(dice.pick([0, 8, 64, 5000])),
    settings: () => dice.bytes(dice.oneIn(4) ? dice.below(60) : 52),
    batch: () => batch(dice, makers.descriptor()),
    fdBatch: () => batch(dice, fd),
    shared() {
      const size = dice.pick([...EDGES, 4048, 4049]);
      const request = size === 2 ** 32 - 1 ? FIOCLEX : FIONREAD;
      shared.set([makers.descriptor(), 0, 0, 0, request, 0, size]);
    },
    descriptor: recent('descriptor'),
    parts: () => new Uint8Array(Uint32Array.of(makers.small(), dice.below(16)).buffer),
    plan() {
      const plan = Float64Array.of(1000, 2, 2, 5, 0, NaN, dice.below(2));
      // The count stays small, and the priority at none, so that no thread runs on.
      if (dice.oneIn(3)) plan[dice.pick([1, 2, 5])] = dice.pick([...EDGES, NaN, -1, 0.5, Infinity]);
      return new Uint8Array(plan.buffer, 0, dice.oneIn(20) ? 48 : 56);
    },
    block: () => (dice.oneIn(4) ? undefined : makers.bytes()),
    sampler: recent('sampler'),
    job: recent('job'),
    mapping: recent('mapping'),
  };
  const argument = (kind) => {
    if (!dice.oneIn(6)) return makers[kind]();
    return STRICT.includes(kind) || dice.oneIn(2) ? absurd(dice) : dice.pick(EDGES);
  };

  const tally = Object.fromEntries(Object.keys(addon).map((name) => [name, [0, 0]]));
  const names = Object.keys(tally);
  const sockets = [];
  for (let i = 0; i < count; i++) {
    const name = dice.pick(names);
    if (SIGNATURES[name] === undefined) throw new Error(`Add ${name} to the fuzzer's signatures`);
    const args = SIGNATURES[name].split(' ').filter(Boolean).map(argument);
    if (dice.oneIn(20)) args.length = dice.below(args.length);
    try {
      const result = Reflect.apply(addon[name], absurd(dice), args);
      tally[name][0]++;
      const gives = {
        adopt: ids.descriptor,
        socket: sockets,
        eventfd: sockets,
        map: ids.mapping,
        startSampler: ids.sampler,
      }[name];
      if (result > 0)
        (
          gives ??
          (/^(start|bind|setSocket|open|close|flock|fsync|watchOn|createLock|.etTermios|.*Attribute|requestSigio)/.test(
            name,
          )
            ? ids.job
            : [])
        ).push(result);
    } catch (error) {
      if (!(error instanceof TypeError)) throw error;
      tally[name][1]++;
    }
    if (sockets.length > 0) addon.close(sockets.pop(), 0);
  }
  addon.keepAlive(false);
  return tally;
}

module.exports = { fuzzAddon };
