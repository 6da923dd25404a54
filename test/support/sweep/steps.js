'use strict';

// The words that the sweep's tables are written in.
//
// A table lists benches, each `{ up?, down?, rows }`. `up` and `down` are lists of shell commands and
// functions, which make the devices and take them away. Modules are unloaded without being named.
//
// A row has:
//   driver  The name in docs/internals/drivers-tested.md.
//   path    The node, or a function that gives it once it is there.
//   steps   What each caller does, in order. It starts with `open()` unless it has an open, and ends
//           with `close()` unless it has a close.
//   inline  True for a kind that devnode trusts, and reads and writes on the JavaScript thread.
//   differs `{ why, steps, outcomes }` for devnode, where it departs from C on purpose.
//
// A step is a call, an `arrives`, a `countsCalls`, or a function that is given the FarSide. A call says
// how it ends in C, `works` unless it is wrapped, so that a broken bench cannot pass for agreement.

const fs = require('node:fs');
const { readRecord } = require('../sample-record');

/** How long a call has to stay in the driver to count as waiting. Nothing comes that would end it. */
const WAIT_MS = 60;

const open = (access = 'rw') => ({ call: 'open', access, ends: 'works' });
const close = () => ({ call: 'close', ends: 'works' });
const ioctl = (number, value = 0) => ({ call: 'ioctl', number, text: value, ends: 'works' });

/** `steady` cuts the bytes down to those that are the same each time. */
function read(size, { position, steady } = {}) {
  return { call: 'read', number: position, text: size, steady, ends: 'works' };
}

function write(data, { position } = {}) {
  return {
    call: 'write',
    number: position,
    text: Buffer.from(data).toString('hex'),
    ends: 'works',
  };
}

const fails = (step) => ({ ...step, ends: 'fails' });
const waits = (step) => ({ ...step, ends: 'waits', timeout: WAIT_MS });
const atEnd = (step) => ({ ...step, ends: 'end of file' });

/** A call that sleeps in the driver until `release` runs. The event loop has to turn before that. */
const heldUntil = (release, step) => ({ ...step, release });

/** The far side must get these bytes. `look` gives what it has got so far. */
function arrives(data, look = (far) => far.received()) {
  return { expected: Buffer.from(data), look };
}

/** Every read and write that a sample device has had, which must be the same calls as C's. */
function countsCalls(device) {
  const transfers = () => readRecord(device).filter(({ count }) => count !== undefined);
  return { tally: () => transfers().map(({ call, count, ret }) => `${call}(${count}) = ${ret}`) };
}

/** A `look` at the bytes in the sample module's record. */
const recorded = (device, call) => () =>
  Buffer.concat(readRecord(device, call).map(({ data }) => data));

/** A `steady` for data that is never the same twice. */
const onlyLength = (bytes) => Buffer.alloc(bytes.length);

/** A `steady` for records of `size` bytes that begin with a time of `timeSize`. */
const withoutTimes = (size, timeSize) => (bytes) => bytes.filter((_, i) => i % size >= timeSize);

/** Bytes in which a lost or repeated block shows. */
const pattern = (length) => Buffer.from(Array.from({ length }, (_, i) => i % 251));

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

/** The first existing path that a pattern matches, if any. */
function findPath(glob) {
  const [, parent, name, rest] = /^([^*]*)\/([^/]*\*[^/]*)(.*)$/.exec(glob) ?? [];
  if (!name) return fs.existsSync(glob) ? glob : undefined;
  if (!fs.existsSync(parent)) return undefined;
  const matcher = new RegExp(`^${name.replaceAll('*', '.*')}$`);
  const entries = fs.readdirSync(parent).filter((entry) => matcher.test(entry));
  return entries.map((entry) => findPath(`${parent}/${entry}${rest}`)).find(Boolean);
}

/** The node of the device in sysfs that a pattern matches, if it is there yet. */
function findNode(glob) {
  const uevent = findPath(`${glob}/uevent`);
  const name = uevent && /^DEVNAME=(.*)/m.exec(fs.readFileSync(uevent, 'utf8'))?.[1];
  return name && findPath(`/dev/${name}`);
}

module.exports = {
  arrives,
  atEnd,
  close,
  countsCalls,
  fails,
  findNode,
  findPath,
  heldUntil,
  hex,
  ioctl,
  onlyLength,
  open,
  pattern,
  read,
  recorded,
  waits,
  withoutTimes,
  write,
};
