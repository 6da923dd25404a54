// The locks that `exclusive` takes.

import type { Guard } from '../../device/open/exclusive';
import { type DeviceStat, toDeviceStat } from '../../device/open/identity';
import { busyError, checked } from '../../errors/system-error';
import { EAGAIN } from '../../linux/errno';
import { findOpeners } from '../../linux/holders';
import { isPtySlave } from '../../linux/sysfs';
import { isTerminal } from '../../linux/terminals';
import type { FileStatus } from '../backend';
import { INLINE } from './addon';
import { addon } from './connection';
import { collect } from './job';

const [LOCK_EX, LOCK_NB] = [2, 4];

/**
 * Whether a descriptor is a terminal. isatty(3) finds out by sending TCGETS, which a home-made
 * driver may mistake for a request of its own, so the driver is asked only if nobody else can tell.
 */
export function isTerminalDescriptor(id: number, stat: DeviceStat): boolean {
  return isTerminal(stat) ?? addon.isTtyExclusive(id) >= 0;
}

/** Takes flock(2) if it is free, and returns whether it was. */
export function tryLock(descriptor: number, path: string): boolean {
  const result = collect(addon.flock(descriptor, LOCK_EX | LOCK_NB, INLINE));
  return result !== EAGAIN && checked(result, { syscall: 'flock', path }) === 0;
}

/** Takes the guards that need an open descriptor. Closing it undoes them. */
export function takeGuards(
  descriptor: number,
  status: FileStatus,
  path: string,
  exclusive: true | 'flock',
): Guard['kind'][] {
  const stat = toDeviceStat(status);
  if (!tryLock(descriptor, path)) throw busyError(undefined, 'flock', path);
  if (!isTerminalDescriptor(descriptor, stat)) return ['flock'];

  // Root opens an exclusive terminal all the same, so it has to ask. A pty keeps the flag for as
  // long as its master is open, so there it may be left over from a process that was killed.
  const failure = { syscall: 'ioctl', request: 'TIOCEXCL', path, stat };
  const isTaken = checked(addon.isTtyExclusive(descriptor), failure) !== 0;
  if (isTaken && !(isPtySlave(stat) && findOpeners(status.fd)?.length === 0)) {
    throw busyError(undefined, 'open', path);
  }
  if (exclusive === 'flock') return ['flock'];
  checked(addon.claimTty(descriptor), failure);
  return ['flock', 'TIOCEXCL'];
}
