// UUCP lock files, as minicom, picocom and pppd use them: LCK..name, holding a process id.

import { constants } from 'node:fs';
import { basename, resolve } from 'node:path';
import { quote } from '../../arguments/check';
import { codeOf } from '../../arguments/error-code';
import { EBUSY, EEXIST } from '../../linux/errno';
import { files } from '../../linux/files';
import { perform, type Steps } from '../../queue/steps';
import type { Call } from '../scheduling/call';
import { closeDescriptor } from '../open-file';
import { tryLock } from './flock';
import { hintFor } from '../../errors/hints';
import { holderOf, holdersHint } from '../../linux/holders';
import { addon } from '../scheduling/loop';
import { checked, jobError, systemError } from '../../errors/system-error';

const MAX_PID = 1 << 22;
/** Some programs make the file first and fill it in afterwards. */
const UNFILLED_GRACE_MS = 5000;

/** The process id in a lock file: decimal text, or a binary integer from very old programs. */
export function parseLockFile(content: Buffer): number | undefined {
  // The low bytes of a binary id can look like digits. Its top byte is always zero.
  const pid =
    content.length === 4 && content[3] === 0
      ? content.readInt32LE(0)
      : Number(/^\s*(\d{1,10})(?:[\s\0]|$)/.exec(content.toString('latin1'))?.[1]);
  return pid > 0 && pid <= MAX_PID ? pid : undefined;
}

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return false;
  }
  try {
    return !/\) Z [^)]*$/.test(files.read(`/proc/${pid}/stat`));
  } catch {
    return true;
  }
}

function isStale(file: string, pid: number | undefined, ageMs: number): boolean {
  if (pid === undefined) return Math.abs(ageMs) > UNFILLED_GRACE_MS;
  if (pid !== process.pid) return !isRunning(pid);
  // In a container, or after a restart, the last run may well have had this process's id. Age alone
  // does not tell: a board with no battery steps its clock by years once it is online.
  return ageMs > process.uptime() * 1000 + 1000 && !addon.isOwnedLockFile(file);
}

/** Removes the lock file if it is stale, and throws `EBUSY` if it is not. */
function* reclaim(call: Call, file: string): Steps<void> {
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  const failure = { syscall: 'open', path: file, hint: 'The lock file cannot be read.' };
  const descriptor = yield* call.runJob((place) => addon.open(file, flags, place));
  if (descriptor < 0) call.check();
  checked(descriptor, failure);
  try {
    const { inode } = checked(addon.fstat(descriptor), failure);
    // These are steps, since the folder may be on a slow disk.
    const { text, ino, ageMs } = yield* perform({
      run: () => files.headAsync(file),
      runSync: () => files.head(file),
    });
    // It has been replaced since it was opened for the flock.
    if (ino !== inode) return;
    const pid = parseLockFile(Buffer.from(text, 'latin1'));
    // The flock keeps two processes from both finding it stale, and one removing the other's.
    if (!isStale(file, pid, ageMs) || !tryLock(descriptor, file)) {
      const holders = pid === undefined ? [] : [holderOf(pid)];
      const hint = `The lock file ${quote(file)} is taken. ${holdersHint(holders)}`;
      throw systemError(EBUSY, { syscall: 'open', path: call.group.path, holders, hint });
    }
    if (files.lstat(file).ino !== ino) return;
    yield* perform({ run: () => files.removeAsync(file), runSync: () => files.remove(file) });
  } finally {
    closeDescriptor(descriptor);
  }
}

function* install(call: Call, owner: number, file: string, draft: string): Steps<void> {
  for (let attempt = 1; ; attempt++) {
    const result = yield* call.runJob((place) => addon.createLockFile(owner, file, draft, place));
    if (result === 0) return;
    if (result !== EEXIST || attempt === 10)
      throw jobError(result, { syscall: 'open', path: file });
    try {
      yield* reclaim(call, file);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
    }
  }
}

/** Makes the lock file for the node at `realPath`. It lasts until the descriptor `owner` closes. */
export function* takeLockFile(
  call: Call,
  owner: number,
  directory: string,
  realPath: string,
): Steps<void> {
  const file = resolve(directory, `LCK..${basename(realPath)}`);
  const draft = resolve(directory, `LTMP.${process.pid}.${Math.random().toString(36).slice(2)}`);
  try {
    yield* install(call, owner, file, draft);
  } catch (error) {
    call.check();
    const { errno, code = '', syscall = 'open' } = error as NodeJS.ErrnoException;
    if (errno === undefined || errno === EBUSY) throw error;
    const advice = ['EMFILE', 'ENFILE'].includes(code)
      ? hintFor(code, { syscall })
      : 'Name a folder that this user can write to.';
    const hint = `The lock file cannot be made. ${advice}`;
    throw systemError(errno, { syscall, path: file, hint });
  }
}
