// UUCP lock files, as minicom, picocom and pppd use them: LCK..name, holding a process id.

import * as fs from 'node:fs';
import { basename, resolve } from 'node:path';
import { quote } from '../../arguments/check';
import { codeOf } from '../../arguments/error-code';
import { hintFor } from '../../errors/hints';
import { checked, jobError, systemError } from '../../errors/system-error';
import { EBUSY, EEXIST, ETIMEDOUT } from '../../linux/errno';
import { files } from '../../linux/files';
import { holderOf, holdersHint } from '../../linux/holders';
import { perform, type Steps } from '../../queue/steps';
import { addon } from './connection';
import { closeDescriptor, jobStep } from './descriptor';
import { tryLock } from './guards';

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

export function isRunning(pid: number): boolean {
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

interface LockFile {
  content: Buffer;
  ino: bigint;
  ageMs: number;
}

function lockFileOf(content: Buffer, length: number, { ino, mtimeMs }: fs.BigIntStats): LockFile {
  return { content: content.subarray(0, length), ino, ageMs: Date.now() - Number(mtimeMs) };
}

async function examine(path: string, flags: number): Promise<LockFile> {
  const [content, file] = [Buffer.alloc(64), await fs.promises.open(path, flags)];
  try {
    const { bytesRead } = await file.read(content, 0, content.length, 0);
    return lockFileOf(content, bytesRead, await file.stat({ bigint: true }));
  } finally {
    await file.close();
  }
}

function examineSync(path: string, flags: number): LockFile {
  const [content, fd] = [Buffer.alloc(64), fs.openSync(path, flags)];
  try {
    const length = fs.readSync(fd, content, 0, content.length, 0);
    return lockFileOf(content, length, fs.fstatSync(fd, { bigint: true }));
  } finally {
    fs.closeSync(fd);
  }
}

/** Removes the lock file of the device at `path` if it is stale, and throws `EBUSY` if it is not. */
function* reclaim(path: string, file: string): Steps<void> {
  const flags = fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK;
  const failure = { syscall: 'open', path: file, hint: 'The lock file cannot be read.' };
  const descriptor = yield* jobStep(path, (place) => addon.open(file, flags, place));
  checked(descriptor, failure);
  try {
    const { inode } = checked(addon.fstat(descriptor), failure);
    const { content, ino, ageMs } = yield* perform({
      run: () => examine(file, flags),
      runSync: () => examineSync(file, flags),
    });
    // It has been replaced since it was opened for the flock.
    if (ino !== inode) return;
    const pid = parseLockFile(content);
    // The flock keeps two processes from both finding it stale, and one removing the other's.
    if (!isStale(file, pid, ageMs) || !tryLock(descriptor, file)) {
      const holders = pid === undefined ? [] : [holderOf(pid)];
      const hint = `The lock file ${quote(file)} is taken. ${holdersHint(holders)}`;
      throw systemError(EBUSY, { syscall: 'open', path, holders, hint });
    }
    if (fs.lstatSync(file, { bigint: true }).ino !== ino) return;
    yield* perform({ run: () => fs.promises.unlink(file), runSync: () => fs.unlinkSync(file) });
  } finally {
    closeDescriptor(descriptor);
  }
}

function* install(path: string, owner: number, file: string, draft: string): Steps<void> {
  for (let attempt = 1; ; attempt++) {
    const result = yield* jobStep(path, (place) => addon.createLockFile(owner, file, draft, place));
    if (result === 0) return;
    if (result !== EEXIST || attempt === 10) {
      throw jobError(result, { syscall: 'open', path: file });
    }
    try {
      yield* reclaim(path, file);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
    }
  }
}

/** Makes the lock file for the node at `realPath`. It lasts until the descriptor `owner` closes. */
export function* takeLockFile(
  path: string,
  owner: number,
  directory: string,
  realPath: string,
): Steps<void> {
  const file = resolve(directory, `LCK..${basename(realPath)}`);
  const draft = resolve(directory, `LTMP.${process.pid}.${Math.random().toString(36).slice(2)}`);
  try {
    yield* install(path, owner, file, draft);
  } catch (error) {
    const { errno, code = '', syscall = 'open' } = error as NodeJS.ErrnoException;
    if (errno === undefined || errno === EBUSY || errno === ETIMEDOUT) throw error;
    const advice = ['EMFILE', 'ENFILE'].includes(code)
      ? hintFor(code, { syscall })
      : 'Name a folder that this user can write to.';
    const hint = `The lock file cannot be made. ${advice}`;
    throw systemError(errno, { syscall, path: file, hint });
  }
}
