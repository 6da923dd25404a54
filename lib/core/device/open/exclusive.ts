import { checkOptions, show } from '../../arguments/check';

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

/** Validates `exclusive`, and returns the lock file's folder if it asks for one. */
export function lockDirectoryOf(exclusive: Exclusivity): string | undefined {
  if (typeof exclusive === 'boolean' || exclusive === 'flock') return undefined;
  checkOptions(exclusive, ['lockFile'], "exclusive, unless it is 'flock', true or false,");
  const { lockFile = false } = exclusive;
  if (typeof lockFile === 'boolean') return lockFile ? '/var/lock' : undefined;
  if (typeof lockFile === 'string' && /^[^\0]+$/.test(lockFile)) return lockFile;
  throw new TypeError(`exclusive.lockFile must be true, false or a folder, not ${show(lockFile)}`);
}
