// Who has a device open, according to /proc. Without privilege, only the user's own processes show.

import { printable } from '../arguments/check';
import type { FileFacts } from './files';
import { ask, each, look, type Looking, namesIn, searchSync } from './look';

/** A process that has a device open or locked. */
export interface Holder {
  /** Its process id. */
  pid: number;
  /** Its name as `ps -e` shows it, or empty if /proc does not tell. */
  command: string;
}

/** An fd that somebody has open. */
export interface Opener {
  pid: number;
  fd: number;
  /** The text of its file in /proc/PID/fdinfo. */
  info: string;
  /** Whether flock(2) is held through it. */
  locked: boolean;
}

/** What a search of all processes found. */
export interface Openers {
  found: Opener[];
  /** Whether there was a process whose fds this user may not see. */
  wasRefused: boolean;
}

/** Opens a node without reaching its driver. `fs.constants` lacks it. */
export const O_PATH = 0o10000000;

/** The processes with these ids, each once. */
export function nameHolders(pids: readonly number[]): Looking<Holder[]> {
  return each([...new Set(pids)], function* (pid) {
    const command = yield* look('read', `/proc/${pid}/comm`);
    return [{ pid, command: command?.replace(/\n$/, '') ?? '' }];
  });
}

/** A process by its id. */
export function holderOf(pid: number): Holder {
  return searchSync(nameHolders([pid]))?.[0] as Holder;
}

/** The fds of all processes that `isWanted` picks by their link in /proc and its target. */
export function* searchFds(
  isWanted: (target: string, link: string) => boolean | Looking<boolean>,
): Looking<Openers> {
  let wasRefused = false;
  const pids = (yield* namesIn('/proc')).filter((name) => /^\d+$/.test(name));
  const found = yield* each(pids, function* (pid) {
    const { value: fds = [], code } = yield* ask('list', `/proc/${pid}/fd`);
    wasRefused ||= code === 'EACCES';
    return yield* each(fds, function* ({ name }) {
      const link = `/proc/${pid}/fd/${name}`;
      const { value: target, code } = yield* ask('readLink', link);
      wasRefused ||= code === 'EACCES';
      const verdict = target !== undefined && isWanted(target, link);
      if (!(typeof verdict === 'boolean' ? verdict : yield* verdict)) return [];
      const info = yield* look('read', `/proc/${pid}/fdinfo/${name}`);
      const flags = parseInt(/^flags:\s*(\d+)/m.exec(info ?? '')?.[1] ?? '0', 8);
      if (info === undefined || (flags & O_PATH) !== 0) return [];
      return [{ pid: Number(pid), fd: Number(name), info, locked: /^lock:.*FLOCK/m.test(info) }];
    });
  });
  return { found, wasRefused };
}

/** Whether `theirs`, which a process has open as `target`, is the same node or device as `ours`. */
export function isSameFile(ours: FileFacts, theirs: FileFacts, target: string): boolean {
  if (theirs.dev === ours.dev && theirs.ino === ours.ino) return true;
  // Every mount of devpts counts its ptys from zero.
  const isShared = ours.rdev !== 0n && !target.startsWith('/dev/pts/');
  return isShared && theirs.rdev === ours.rdev && theirs.type === ours.type;
}

function* searchOpeners(fd: number): Looking<Opener[] | undefined> {
  const ours = yield* look('stat', `/proc/self/fd/${fd}`);
  if (ours === undefined) return undefined;
  const ourTarget = yield* look('readLink', `/proc/self/fd/${fd}`);
  const ourLink = `/proc/${yield* look('readLink', '/proc/self')}/fd/${fd}`;
  const { found } = yield* searchFds(function* (target, link) {
    // Any other file could be on a network file system that does not answer.
    if (link === ourLink || (target !== ourTarget && !target.startsWith('/dev/'))) return false;
    const theirs = yield* look('stat', link);
    return theirs !== undefined && isSameFile(ours, theirs, target);
  });
  return found;
}

/**
 * The other fds that are open on the same node or device as this process's `fd`, or undefined if
 * there is no /proc to ask.
 */
export function findOpeners(fd: number): Opener[] | undefined {
  return searchSync(searchOpeners(fd));
}

/** The processes that hold a lock on what `fd` refers to, or failing that, have it open. */
export function* searchHolders(fd: number): Looking<Holder[]> {
  const openers = (yield* searchOpeners(fd)) ?? [];
  const lockers = openers.filter(({ locked }) => locked);
  return yield* nameHolders((lockers.length > 0 ? lockers : openers).map(({ pid }) => pid));
}

/** Such as `cat (pid 812), minicom (pid 90)`. */
export function describeHolders(holders: readonly Holder[]): string {
  const names = holders.map(({ pid, command }) =>
    pid === process.pid ? 'this process' : `${printable(command) || 'a process'} (pid ${pid})`,
  );
  return names.join(', ');
}

/** The hint of an `EBUSY`. */
export function holdersHint(holders: readonly Holder[]): string {
  if (holders.length === 0) {
    return 'No holder is visible: it may belong to another user or container, or be the kernel.';
  }
  return `It is held by ${describeHolders(holders)}. Close it there first.`;
}
