import { checkOptions, show } from '../../arguments/check';
import type { FileStatus } from '../../backend/kernel/addon';
import { isTerminalDescriptor } from './attach';
import { tryLock } from './flock';
import { findOpeners } from '../../linux/holders';
import { toDeviceStat } from './identity';
import { addon } from '../scheduling/loop';
import { isPtySlave } from '../../linux/sysfs';
import { busyError, checked } from '../../errors/system-error';

/** One of the means by which a device is held. */
export interface Guard {
  /** Which lock it is: flock(2), a terminal's or a disk's exclusive mode, or a UUCP lock file. */
  readonly kind: 'flock' | 'TIOCEXCL' | 'O_EXCL' | 'lockFile';
  /** Whether the kernel refuses others. If not, it stops only programs that ask for it too. */
  readonly enforced: boolean;
}

/**
 * `true` takes every guard of the kernel's, and `'flock'` only that one, which keeps out only
 * programs that ask for it too. `lockFile` is `true` with a lock file, in that folder or /var/lock.
 */
export type Exclusivity = boolean | 'flock' | { lockFile?: boolean | string | undefined };

export function guard(kind: Guard['kind']): Guard {
  return Object.freeze({ kind, enforced: kind === 'TIOCEXCL' || kind === 'O_EXCL' });
}

/** Validates `exclusive`, and gives the lock file's folder if it asks for one. */
export function lockDirectoryOf(exclusive: Exclusivity): string | undefined {
  if (typeof exclusive === 'boolean' || exclusive === 'flock') return undefined;
  checkOptions(exclusive, ['lockFile'], "exclusive, unless it is 'flock', true or false,");
  const { lockFile = false } = exclusive;
  if (typeof lockFile === 'boolean') return lockFile ? '/var/lock' : undefined;
  if (typeof lockFile === 'string' && /^[^\0]+$/.test(lockFile)) return lockFile;
  throw new TypeError(`exclusive.lockFile must be true, false or a folder, not ${show(lockFile)}`);
}

/** Takes the guards that need an open descriptor. Closing it undoes them. */
export function takeGuards(
  descriptor: number,
  status: FileStatus,
  path: string,
  exclusive: Exclusivity,
): Guard[] {
  const stat = toDeviceStat(status);
  if (!tryLock(descriptor, path)) throw busyError(status.fd, 'flock', path);
  if (!isTerminalDescriptor(descriptor, stat)) return [guard('flock')];

  // Root opens an exclusive terminal all the same, so it has to ask. A pty keeps the flag for as
  // long as its master is open, so there it may be left over from a process that was killed.
  const failure = { syscall: 'ioctl', request: 'TIOCEXCL', path, stat };
  const isTaken = checked(addon.isTtyExclusive(descriptor), failure) !== 0;
  if (isTaken && !(isPtySlave(stat) && findOpeners(status.fd)?.length === 0)) {
    throw busyError(status.fd, 'open', path);
  }
  if (exclusive === 'flock') return [guard('flock')];
  checked(addon.claimTty(descriptor), failure);
  return [guard('flock'), guard('TIOCEXCL')];
}
