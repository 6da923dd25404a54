// Who has a device open, according to /proc. Without privilege, only the user's own processes show.

import { printable } from '../arguments/check';
import { attempt, files } from './files';

/** A process that has a device open or locked. */
export interface Holder {
  /** Its process id. */
  pid: number;
  /** Its name as `ps -e` shows it, or empty if /proc does not tell. */
  command: string;
}

const namesIn = (folder: string): string[] =>
  attempt(() => files.list(folder))?.map(({ name }) => name) ?? [];

/** A process by its id. */
export function holderOf(pid: number): Holder {
  const command = attempt(() => files.read(`/proc/${pid}/comm`));
  return { pid, command: command?.replace(/\n$/, '') ?? '' };
}

/** An fd that somebody has open. */
export interface Opener {
  pid: number;
  /** Whether flock(2) is held through it. */
  locked: boolean;
}

/** Opens a node without reaching its driver. `fs.constants` lacks it. */
export const O_PATH = 0o10000000;

/**
 * The other fds that are open on the same node or device as this process's `fd`, or undefined if
 * there is no /proc to ask.
 */
export function findOpeners(fd: number): Opener[] | undefined {
  const ours = attempt(() => files.stat(`/proc/self/fd/${fd}`));
  if (ours === undefined) return undefined;
  const ourTarget = attempt(() => files.readLink(`/proc/self/fd/${fd}`));
  const self = attempt(() => files.readLink('/proc/self'));

  const isSame = (link: string): boolean => {
    // Any other file could be on a network file system that does not answer.
    const target = files.readLink(link);
    if (target !== ourTarget && !target.startsWith('/dev/')) return false;
    const theirs = files.stat(link);
    if (theirs.dev === ours.dev && theirs.ino === ours.ino) return true;
    // Every mount of devpts counts its ptys from zero.
    const isShared = ours.rdev !== 0n && !target.startsWith('/dev/pts/');
    return isShared && theirs.rdev === ours.rdev && theirs.type === ours.type;
  };

  const openers: Opener[] = [];
  for (const pid of namesIn('/proc')) {
    if (!/^\d+$/.test(pid)) continue;
    for (const name of namesIn(`/proc/${pid}/fd`)) {
      if (pid === self && name === String(fd)) continue;
      if (!attempt(() => isSame(`/proc/${pid}/fd/${name}`))) continue;
      const info = attempt(() => files.read(`/proc/${pid}/fdinfo/${name}`));
      const flags = parseInt(/^flags:\s*(\d+)/m.exec(info ?? '')?.[1] ?? '0', 8);
      if (info === undefined || (flags & O_PATH) !== 0) continue;
      openers.push({ pid: Number(pid), locked: /^lock:.*FLOCK/m.test(info) });
    }
  }
  return openers;
}

/** The processes that hold a lock on what `fd` refers to, or failing that, have it open. */
export function findHolders(fd: number): Holder[] {
  const openers = findOpeners(fd) ?? [];
  const lockers = openers.filter(({ locked }) => locked);
  const pids = (lockers.length > 0 ? lockers : openers).map(({ pid }) => pid);
  return [...new Set(pids)].map(holderOf);
}

/** The hint of an `EBUSY`. */
export function holdersHint(holders: Holder[]): string {
  if (holders.length === 0) {
    return 'No holder is visible: it may belong to another user or container, or be the kernel.';
  }
  const names = holders.map(({ pid, command }) =>
    pid === process.pid ? 'this process' : `${printable(command) || 'a process'} (pid ${pid})`,
  );
  return `It is held by ${names.join(', ')}. Close it there first.`;
}
