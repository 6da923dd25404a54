// What a simulation or a replay has to provide. Each call fails by throwing an `Errno`. Whatever else
// it throws reaches the program as it is.

import { DeviceError, type Request } from 'devnode';
import type { Call } from '../../core/device/scheduling/call';
import type { Files } from '../../core/linux/files';
import type { FileStatus } from '../../core/backend/kernel/addon';
import type { Argument } from '../trace/argument';
import type { CallEvent, Observation } from '../trace/event';

/** A result, or for a call that sleeps, a function that is asked after each change until it has one. */
export type Pending<T> = T | (() => T | undefined);

export interface IoctlCall {
  readonly number: number;
  readonly argument: Argument;
  /** As the program declared it, if it did. */
  readonly declared: Request | undefined;
}

/** A call that the addon makes in its own words: flock, seek, fsync, and a terminal's ioctls. */
export type Control = Pick<Observation, 'call' | 'request' | 'value'>;

export interface OpenFile {
  readonly path: string;
  readonly hasPoll: boolean;
  status(): FileStatus;
  poll(): number;
  /** This and `write` give undefined where a blocking call would sleep. */
  read(length: number, position: bigint | undefined): Uint8Array | undefined;
  write(data: Buffer, position: bigint | undefined): number | undefined;
  ioctl(call: IoctlCall, maySleep: boolean): Pending<number>;
  control(control: Control, maySleep: boolean): Pending<unknown>;
  map(offset: bigint, length: number, writable: boolean): Uint8Array;
  close(): void;
  /** The thread is blocked on this file, so whatever only waits for time should happen now. */
  hurry?(): void;
  onWaitEnd?(call: Call): void;
}

export interface System {
  readonly kind: 'simulation' | 'replay';
  readonly files: Files;
  onCall?(event: CallEvent): void;
  open(path: string, flags: number): OpenFile;
  /** The file of an fd, or a duplicate of it if it is not `own`. */
  adopt(fd: number, own: boolean): OpenFile;
  fileOf(fd: number): OpenFile;
  socket(path: string): OpenFile;
  createLockFile(owner: OpenFile, path: string): void;
  moveLockFile(from: OpenFile, to: OpenFile): void;
}

/** The binary's ids, and the kernel's fds, are all below this. */
export const FIRST_ID = 2 ** 30;
let lastId = FIRST_ID;

/** For descriptors, jobs, mappings and fds. None is used twice, even by two simulations. */
export function nextId(): number {
  return ++lastId;
}

export function unsupported(
  what: string,
  path?: string,
  hint = 'Test that on a real device.',
): DeviceError {
  return new DeviceError('ERR_DEVICE_UNSUPPORTED', `${what} is not simulated`, { path, hint });
}

export function foreignFd(fd: number): DeviceError {
  const hint = "Only a device that devnode has opened has a simulated fd: use that one's fd.";
  return unsupported(`fd ${fd}`, undefined, hint);
}

export function endlessWait(path: string | undefined): DeviceError {
  return new DeviceError('ERR_DEVICE_UNSUPPORTED', 'a synchronous call would wait for ever', {
    path,
    hint:
      'A simulated device cannot answer while the thread is blocked. ' +
      'Give it its answer first, or use a timeout or the asynchronous call.',
  });
}
