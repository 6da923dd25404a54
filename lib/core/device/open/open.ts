// Opening a path. Identity comes before side effects, because merely opening a watchdog arms it and
// opening a tty pulses DTR: the node is examined through O_PATH, which never reaches its driver.

import { constants } from 'node:fs';
import { CALL_KEYS, type CallOptions } from '../../arguments/call-options';
import { checkChoice, checkInteger, checkString } from '../../arguments/check';
import { codeOf } from '../../arguments/error-code';
import type { Steps } from '../../queue/steps';
import { EBUSY, EINTR } from '../../linux/errno';
import { attempt, files } from '../../linux/files';
import { INLINE, NOT_STARTED } from '../../backend/kernel/addon';
import { Call, CallGroup } from '../scheduling/call';
import { type Channel, closeDescriptor } from '../open-file';
import { isTerminal } from '../../linux/terminals';
import { attach } from './attach';
import { DeviceError } from '../../errors/device-error';
import { type Exclusivity, type Guard, guard, lockDirectoryOf, takeGuards } from './exclusive';
import { O_PATH } from '../../linux/holders';
import { checkExpectation, checkIdentity, type Expectation, toDeviceStat } from './identity';
import { takeLockFile } from './lock-file';
import { addon, loadAddon } from '../scheduling/loop';
import { busyError, checked, type Failure, jobError } from '../../errors/system-error';

/** What `open` accepts. */
export interface OpenOptions extends CallOptions {
  /** Whether to open it for reading, for writing or for both. The default is `rw`. */
  access?: 'r' | 'w' | 'rw' | undefined;
  /**
   * More `O_` bits from `fs.constants`, such as `O_SYNC`. `O_DIRECT` works with any buffer, as long
   * as each size and offset is a whole number of the device's blocks. `O_CLOEXEC` and `O_NOCTTY`
   * are always set, and `O_CREAT` is refused.
   */
  flags?: number | undefined;
  /**
   * Keeps other programs off the device, as far as Linux allows, and fails with `EBUSY` if one
   * holds it already. `guards` then lists the locks that were taken. The default is false.
   */
  exclusive?: Exclusivity | undefined;
  /**
   * How reads and writes wait. The default is right for any driver. `poll` vouches for this one,
   * which is then called on the JavaScript thread whenever its poll method says it is ready: that is
   * quicker, but stops the event loop if the driver sleeps. `thread` keeps the fd in blocking mode,
   * for ioctls too.
   */
  io?: 'auto' | 'poll' | 'thread' | undefined;
  /** What the node has to be. By default any character or block device will do. */
  expect?: Expectation | undefined;
}

/** A channel, and the guards that were taken with it. */
export type Opened = [Channel, Guard[]];

const KEYS = [...CALL_KEYS, 'access', 'flags', 'exclusive', 'io', 'expect'];
const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK } = constants;
const O_TMPFILE_BIT = 0o20000000;
const ACCESS = {
  r: { flags: O_RDONLY, needs: 4 },
  w: { flags: O_WRONLY, needs: 2 },
  rw: { flags: O_RDWR, needs: 6 },
};

function checkFlags(flags: unknown): number {
  const bits = checkInteger(flags, 'flags', 0, 0x7fff_ffff);
  if (bits & (O_WRONLY | O_RDWR)) throw new RangeError('flags cannot set the access: use access');
  if (bits & (O_CREAT | O_TMPFILE_BIT | O_PATH)) {
    throw new RangeError('flags cannot have O_CREAT, O_TMPFILE or O_PATH');
  }
  return bits;
}

export function checkIo(io: unknown): NonNullable<OpenOptions['io']> {
  return io === undefined ? 'auto' : checkChoice(io, 'io', ['auto', 'poll', 'thread']);
}

/** The name of an open file, if /proc is there to tell. */
export function nameOf(fd: number): string | undefined {
  return attempt(() => files.readLink(`/proc/self/fd/${fd}`));
}

function resolve(path: string): string {
  try {
    return files.realPath(path);
  } catch (cause) {
    if (codeOf(cause) !== 'ERR_ACCESS_DENIED') throw cause;
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', "Node's permission model hides the device", {
      syscall: 'open',
      path,
      hint: 'Add --allow-fs-read=/dev --allow-fs-read=/sys --allow-fs-read=/proc.',
      cause,
    });
  }
}

export function* openPath(path: string, options: OpenOptions = {}): Steps<Opened> {
  if (checkString(path, 'path').includes('\0')) throw new TypeError('path cannot contain NUL');
  const call = new Call(new CallGroup(path), 'open', options, KEYS);
  const { access = 'rw', flags: moreFlags = 0, exclusive = false } = options;
  const { flags: accessFlags, needs } = ACCESS[checkChoice(access, 'access', ['r', 'w', 'rw'])];
  const flags = accessFlags | checkFlags(moreFlags);
  const lockDirectory = lockDirectoryOf(exclusive);
  const expect = checkExpectation(options.expect);
  const io = checkIo(options.io);
  loadAddon();

  function* openFile(target: string, bits: number, failure: Failure, fd?: number): Steps<number> {
    call.check();
    const result = yield* call.runJob((place) => addon.open(target, bits, place));
    if (result >= 0) return result;
    if (result === EINTR || result === NOT_STARTED) call.check();
    if (result === EBUSY && fd !== undefined) throw busyError(fd, 'open', path);
    throw jobError(result, failure);
  }

  const failure = { syscall: 'open', path };
  let handle: number | undefined;
  let descriptor: number | undefined;
  try {
    handle = yield* openFile(path, O_PATH | (flags & O_NOFOLLOW), failure);
    const seen = checked(addon.fstat(handle), failure);
    const stat = toDeviceStat(seen);
    checkIdentity(stat, expect, path);
    const name = nameOf(seen.fd);
    const realPath = name ?? resolve(path);
    if (lockDirectory) yield* takeLockFile(call, handle, lockDirectory, realPath);

    // O_NONBLOCK keeps a tty from waiting for its carrier, and a FIFO for its other end. Other
    // drivers take it as leave to skip their checks, such as whether a drive has a disk.
    const mayWait = stat.type === 'fifo' || isTerminal(stat) !== false;
    const claimsDisk = exclusive !== false && exclusive !== 'flock' && stat.type === 'block';
    const bits = flags | (mayWait ? O_NONBLOCK : 0) | (claimsDisk ? O_EXCL : 0);
    const [target, mask] = name ? [`/proc/self/fd/${seen.fd}`, ~O_NOFOLLOW] : [path, ~0];
    descriptor = yield* openFile(target, bits & mask, { ...failure, stat, needs }, seen.fd);

    const status = checked(addon.fstat(descriptor), failure);
    const opened = toDeviceStat(status);
    if (status.inode !== seen.inode || opened.dev !== stat.dev || opened.rdev !== stat.rdev) {
      throw new DeviceError('ERR_DEVICE_MISMATCH', 'the node changed while it was being opened', {
        ...failure,
        expected: { ...stat },
        actual: { ...opened },
        hint: 'Open it again.',
      });
    }
    const guards = exclusive ? takeGuards(descriptor, status, path, exclusive) : [];
    if (claimsDisk) guards.push(guard('O_EXCL'));
    const channel = yield* attach(descriptor, { path, realPath, io }, call);
    if (lockDirectory) {
      addon.moveLockFile(handle, descriptor);
      guards.push(guard('lockFile'));
    }
    return [channel, guards];
  } catch (error) {
    const failed = descriptor;
    if (failed !== undefined) yield* call.runJob((place) => addon.close(failed, place !== INLINE));
    throw error;
  } finally {
    if (handle !== undefined) closeDescriptor(handle);
    call.end();
  }
}
