// Opening a path. Identity comes before side effects, because merely opening a watchdog arms it and
// opening a tty pulses DTR: the node is examined through O_PATH, which never reaches its driver.

import { constants } from 'node:fs';
import { codeOf } from '../../arguments/error-code';
import { toDeviceStat } from '../../device/open/identity';
import { DeviceError } from '../../errors/device-error';
import { addHolders } from '../../errors/diagnose';
import { busyError, checked, type Failure, jobError } from '../../errors/system-error';
import { lazy } from '../../lazy';
import { EBUSY } from '../../linux/errno';
import { attempt } from '../../linux/files';
import { O_PATH } from '../../linux/holders';
import { isTerminal } from '../../linux/terminals';
import { type Steps, withoutDeadline } from '../../queue/steps';
import type { OpenRequest } from '../backend';
import { attach } from './attach';
import { addon, loadAddon } from './connection';
import { closeDescriptor, jobStep } from './descriptor';
import type { KernelFile } from './file';
import { systemFiles } from './files';
import { takeGuards } from './guards';
import { requestSigio } from './sigio';

const lockFiles = lazy(() => require('./lock-file') as typeof import('./lock-file'));

const { O_EXCL, O_NOFOLLOW, O_NONBLOCK } = constants;

/** The name of an open file, if /proc is there to tell. */
export function nameOf(fd: number): string | undefined {
  return attempt(() => systemFiles.readLink(`/proc/self/fd/${fd}`));
}

function resolve(path: string): string {
  try {
    return systemFiles.realPath(path);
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

export function* openPath(request: OpenRequest): Steps<KernelFile> {
  const { path, flags, io, exclusive, lockDirectory } = request;
  loadAddon();

  function* openFile(target: string, bits: number, failure: Failure): Steps<number> {
    const result = yield* jobStep(path, (place) => addon.open(target, bits, place));
    if (result >= 0) return result;
    throw result === EBUSY ? busyError(undefined, 'open', path) : jobError(result, failure);
  }

  const failure = { syscall: 'open', path };
  const handle = yield* openFile(path, O_PATH | (flags & O_NOFOLLOW), failure);
  let descriptor: number | undefined;
  /** Set once an `EBUSY` would be the node's, and not its lock file's. */
  let fd: number | undefined;
  try {
    const seen = checked(addon.fstat(handle), failure);
    const stat = toDeviceStat(seen);
    request.check(seen);
    const name = nameOf(seen.fd);
    const realPath = name ?? resolve(path);
    if (lockDirectory) yield* lockFiles().takeLockFile(path, handle, lockDirectory, realPath);
    fd = seen.fd;

    // O_NONBLOCK keeps a tty from waiting for its carrier, and a FIFO for its other end. Other
    // drivers take it as leave to skip their checks, such as whether a drive has a disk.
    const mayWait = stat.type === 'fifo' || isTerminal(stat) !== false;
    const claimsDisk = exclusive === true && stat.type === 'block';
    const bits = flags | (mayWait ? O_NONBLOCK : 0) | (claimsDisk ? O_EXCL : 0);
    const [target, mask] = name ? [`/proc/self/fd/${seen.fd}`, ~O_NOFOLLOW] : [path, ~0];
    descriptor = yield* openFile(target, bits & mask, { ...failure, stat });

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
    if (request.sigio) yield* requestSigio(descriptor, path);
    if (claimsDisk) guards.push('O_EXCL');
    if (lockDirectory) guards.push('lockFile');
    const file = yield* withoutDeadline(attach(descriptor, { path, realPath, io, guards }));
    if (lockDirectory) addon.moveLockFile(handle, descriptor);
    return file;
  } catch (error) {
    const failed = descriptor;
    if (failed !== undefined) {
      yield* withoutDeadline(jobStep(path, (place) => addon.close(failed, place)));
    }
    const isUnexplained = error instanceof DeviceError && error.holders?.length === 0;
    if (isUnexplained && fd !== undefined) yield* addHolders(error, fd);
    throw error;
  } finally {
    closeDescriptor(handle);
  }
}
