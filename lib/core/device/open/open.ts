// What `open` and the other sources of a device accept.

import { constants } from 'node:fs';
import { CALL_KEYS, type CallOptions } from '../../arguments/call-options';
import {
  checkBoolean,
  checkChoice,
  checkInteger,
  checkOptions,
  checkString,
} from '../../arguments/check';
import { codeOf } from '../../arguments/error-code';
import type { FileSource, IoChoice } from '../../backend/backend';
import { backend } from '../../backend/current';
import { slot } from '../../backend/slot';
import type { DeviceError } from '../../errors/device-error';
import { diagnose } from '../../errors/diagnose';
import { O_PATH } from '../../linux/holders';
import type { Steps } from '../../queue/steps';
import { OpenFile } from '../open-file';
import { type Exclusivity, lockDirectoryOf } from './exclusive';
import { checkExpectation, checkIdentity, type Expectation, toDeviceStat } from './identity';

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
   * for ioctls too, and there a FIFO that has had no writer yet reads as ended.
   */
  io?: 'auto' | 'poll' | 'thread' | undefined;
  /**
   * Has a driver with a fasync method send SIGIO when it has news, for `process.on('SIGIO')`. With no
   * listener the signal is ignored. The default is false.
   */
  sigio?: boolean | undefined;
  /** What the node has to be. By default any character or block device will do. */
  expect?: Expectation | undefined;
}

/** What `Device.fromFd` accepts. */
export interface FromFdOptions {
  /** Whether closing the device closes the fd. Default false. */
  own?: boolean | undefined;
  /** How reads and writes wait, as for `open`. */
  io?: OpenOptions['io'];
}

/** The protocol family of a socket for ioctls. */
export type SocketFamily = 'inet' | 'inet6' | 'unix';

const KEYS = [...CALL_KEYS, 'access', 'flags', 'exclusive', 'io', 'sigio', 'expect'];
const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT } = constants;
const O_TMPFILE_BIT = 0o20000000;
const ACCESS = { r: O_RDONLY, w: O_WRONLY, rw: O_RDWR };
const DIAGNOSED = ['ENOENT', 'ENXIO', 'ENODEV', 'EACCES', 'EPERM', 'EBUSY'];
const DOMAINS = { unix: 1, inet: 2, inet6: 10 };

function checkFlags(flags: unknown): number {
  const bits = checkInteger(flags, 'flags', 0, 0x7fff_ffff);
  if (bits & (O_WRONLY | O_RDWR)) throw new RangeError('flags cannot set the access: use access');
  if (bits & (O_CREAT | O_TMPFILE_BIT | O_PATH)) {
    throw new RangeError('flags cannot have O_CREAT, O_TMPFILE or O_PATH');
  }
  return bits;
}

function checkIo(io: unknown): IoChoice {
  return io === undefined ? 'auto' : checkChoice(io, 'io', ['auto', 'poll', 'thread']);
}

/** The timeout and the signal are for whoever runs the steps. */
export function* openFile(path: string, options: OpenOptions = {}): Steps<OpenFile> {
  if (checkString(path, 'path').includes('\0')) throw new TypeError('path cannot contain NUL');
  checkOptions(options, KEYS);
  const { access = 'rw', flags: moreFlags = 0, exclusive = false } = options;
  const flags = ACCESS[checkChoice(access, 'access', ['r', 'w', 'rw'])] | checkFlags(moreFlags);
  const lockDirectory = lockDirectoryOf(exclusive);
  const expect = checkExpectation(options.expect);
  const io = checkIo(options.io);
  const sigio = checkBoolean(options.sigio ?? false, 'sigio');
  const [opener, isReal] = [backend(), slot.active === undefined];
  try {
    const raw = yield* opener.open({
      path,
      flags,
      io,
      sigio,
      exclusive: typeof exclusive === 'object' || exclusive,
      lockDirectory,
      check: (status) => checkIdentity(toDeviceStat(status), expect, path),
    });
    return new OpenFile(opener, raw, isReal);
  } catch (error) {
    if (DIAGNOSED.includes(codeOf(error)) && (error as DeviceError).path === path) {
      yield* diagnose(error, (checks, failure) => checks.explainOpen(failure, path, access));
    }
    throw error;
  }
}

/** A file that does not come from a path. */
export function createFile(source: FileSource): OpenFile {
  const opener = backend();
  const fd = source.kind === 'fd' ? source.fd : undefined;
  return new OpenFile(opener, opener.create(source), slot.active === undefined, fd);
}

export function fileFromFd(fd: number, options: FromFdOptions = {}): OpenFile {
  checkInteger(fd, 'fd', 0, 0x7fff_ffff);
  checkOptions(options, ['own', 'io']);
  const own = options.own !== undefined && checkBoolean(options.own, 'own');
  return createFile({ kind: 'fd', fd, own, io: checkIo(options.io) });
}

export function socketFile(family: SocketFamily): OpenFile {
  const domain = DOMAINS[checkChoice(family, 'family', ['inet', 'inet6', 'unix'])];
  return createFile({ kind: 'socket', path: `socket:${family}`, domain });
}
