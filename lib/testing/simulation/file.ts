// An fd of the simulation: the backend's operations, made of calls to a simulated driver.

import { constants } from 'node:fs';
import type { Request, Termios } from 'devnode';
import {
  type BackendFile,
  type Caller,
  type Control,
  type ControlResult,
  type EncodedBatch,
  type FileStatus,
  type FileTraits,
  HUNG_UP,
  IDLE_TIMEOUT,
  type IoChoice,
  type IoctlRequest,
  type MappedMemory,
  POLLERR,
  POLLHUP,
  POLLIN,
  POLLOUT,
  type ReadRequest,
  type Sampler,
  type SampleRequest,
  type WriteRequest,
} from '../../core/backend/backend';
import { isTrusted } from '../../core/backend/kernel/trust';
import { toDeviceStat } from '../../core/device/open/identity';
import { MAX_TRANSFER_BYTES } from '../../core/errors/limits';
import { isTerminal } from '../../core/linux/terminals';
import { realClock } from '../../core/time/clock';
import { TCGETS2, TCSETS2, TCSETSF2, TCSETSW2 } from '../../uapi/asm/ioctls';
import { Errno, orErrno } from '../errno';
import { plainMemory } from '../memory';
import { programIn } from '../trace/argument';
import { batchRunner } from './batch';
import type { DriverFile, Pending } from './driver';
import { endlessWait } from './errors';
import { type Entry, FILESYSTEM } from './file-tree';
import type { Machine } from './machine';
import { changed, type Operation, start, watchers } from './operations';
import { SimulatedSampler } from './sampler';

export const [LOCK_SH, LOCK_EX, LOCK_NB, LOCK_UN] = [1, 2, 4, 8];
const TYPE_BITS = { char: 0o020000, directory: 0o040000, other: 0o100000, link: 0o120000 };
const SET_TERMIOS = { now: TCSETS2, drain: TCSETSW2, flush: TCSETSF2 };
const { O_RDONLY, O_WRONLY, O_RDWR } = constants;

/** An open file description, which several fds may share. */
export interface Description {
  readonly path: string;
  readonly entry: Entry;
  readonly flags: number;
  driver: DriverFile;
  /** For a file that is in no folder. */
  readonly typeBits?: number;
  lock?: 'shared' | 'exclusive' | undefined;
}

export function statusOf(fd: number, description: Description): FileStatus {
  const { entry, flags, typeBits = TYPE_BITS[entry.type] } = description;
  const node = entry.type === 'char' ? entry.node : undefined;
  const { major = 0, minor = 0, mode = 0o600, uid = 0, gid = 0 } = node ?? {};
  const place = { filesystemMajor: FILESYSTEM.major, filesystemMinor: FILESYSTEM.minor };
  const identity = { major, minor, uid, gid, mode: typeBits | mode, inode: entry.ino, ...place };
  return { fd, flags, links: entry.isRemoved ? 0 : 1, ...identity };
}

/** Makes the call the first time that it is asked, and then asks whether that has ended. */
function once<T>(call: () => Pending<T>): () => T | undefined {
  let pending: Pending<T> | undefined;
  return () => {
    pending ??= call();
    return typeof pending === 'function' ? (pending as () => T | undefined)() : pending;
  };
}

export class SimulatedFile implements BackendFile {
  readonly traits: FileTraits;
  listener: BackendFile['listener'];
  readonly #description: Description;
  /** The ioctls that have no result yet, in their order. */
  readonly #ioctls = new Set<object>();

  constructor(
    private readonly machine: Machine,
    private readonly fd: number,
    { path, io, guards = [], socket }: { path: string; io: IoChoice } & Partial<FileTraits>,
  ) {
    this.#description = machine.descriptionOf(fd);
    const { path: realPath, driver } = this.#description;
    const status = statusOf(fd, this.#description);
    const stat = toDeviceStat(status);
    const kind = { isTerminal: isTerminal(stat) ?? false, hasPoll: driver.poll !== undefined };
    const isVouchedFor = kind.isTerminal || io === 'poll' || isTrusted(stat, realPath);
    const transport = kind.hasPoll && isVouchedFor && io !== 'thread' ? 'inline' : 'thread';
    this.traits = { path, realPath, status, ...kind, transport, guards, socket };
    watchers.add(this.#watch);
  }

  readonly #watch = (): void => {
    if (this.#description.driver.hasNewError?.()) this.listener?.('pollFailed');
    if (!this.listener || !this.isHungUp()) return;
    watchers.delete(this.#watch);
    this.listener('hangUp');
  };

  read(caller: Caller, request: ReadRequest): void {
    const { length, position, idleMs } = request;
    let isIdle = idleMs === 0;
    let bytes: Uint8Array | undefined;
    const onIdle = (): void => ((isIdle = true), changed());
    const cancelAlarm =
      idleMs > 0 && idleMs < Infinity
        ? realClock.setAlarm(realClock.nowMs() + idleMs, onIdle, true)
        : undefined;
    this.#start(caller, {
      isInline: this.traits.transport === 'inline',
      attempt: () => {
        bytes = this.#transferOf('read', position)(length, position);
        if (bytes === undefined) return isIdle ? IDLE_TIMEOUT : undefined;
        changed();
        return bytes.length === 0 && this.isHungUp() ? HUNG_UP : bytes.length;
      },
      onEnd: () => {
        cancelAlarm?.();
        if (bytes) request.destination().set(bytes);
      },
    });
  }

  write(caller: Caller, request: WriteRequest): void {
    const { length, position, isRecord } = request;
    this.#start(caller, {
      isInline: this.traits.transport === 'inline',
      attempt: () => {
        const write = this.#transferOf('write', position);
        do {
          const end = Math.min(length, request.written + MAX_TRANSFER_BYTES);
          const count = write(Buffer.from(request.source().subarray(request.written, end)));
          if (count === undefined) return undefined;
          request.written += count;
          changed();
          if (count === 0 || isRecord) break;
        } while (request.written < length);
        return request.written;
      },
    });
  }

  ioctl(caller: Caller, request: IoctlRequest): void {
    const batch = Buffer.from(programIn(request.batch.buffer));
    this.#start(caller, {
      queue: request.waits ? undefined : this.#ioctls,
      attempt: this.#runnerOf(batch, [...request.batch.requests]),
      interrupt: () => 0,
      onEnd: (result) => result === 0 && request.destination().set(batch),
    });
  }

  ioctlSync(batch: EncodedBatch): void {
    this.machine.checkActive(this.traits.path);
    runInPlace(this.#description, batch, this.traits.path);
  }

  sample(caller: Caller, request: SampleRequest): Sampler {
    const { path } = this.traits;
    this.machine.checkActive(path);
    const [queue, requests] = [
      request.waits ? undefined : this.#ioctls,
      [...request.batch.requests],
    ];
    const runnerOf = (batch: Buffer) => this.#runnerOf(batch, requests);
    const sampler = new SimulatedSampler(path, request, queue, runnerOf);
    start(caller, sampler);
    return sampler;
  }

  poll(caller: Caller, events: number, waits: boolean): void {
    this.#start(caller, {
      isInline: this.traits.transport === 'inline',
      attempt: () => this.#events() & (events | POLLERR | POLLHUP) || (waits ? undefined : 0),
    });
  }

  control(caller: Caller<ControlResult>, control: Control): void {
    switch (control.call) {
      case 'flock':
        return this.#start(caller, {
          isInline: (control.operation & (LOCK_NB | LOCK_UN)) !== 0,
          attempt: () => this.machine.flock(this.#description, control.operation),
        });
      case 'fsync':
        return this.#start(caller, { attempt: () => new Errno('EINVAL').errno });
      case 'seek':
        return this.#start(caller, { isInline: true, attempt: () => new Errno('ESPIPE').errno });
      case 'getTermios':
        return this.#terminal(caller, TCGETS2, undefined);
      case 'setTermios':
        return this.#terminal(caller, SET_TERMIOS[control.when], control.change);
      case 'bind':
      case 'setsockopt': {
        const { socket = () => new Errno('ENOTSOCK').errno } = this.#description.driver;
        return this.#start(caller, { queue: this.#ioctls, attempt: () => socket(control) });
      }
    }
  }

  map(offset: bigint, length: number, writable: boolean): MappedMemory | number {
    const checkActive = (): void => this.machine.checkActive(this.traits.path);
    checkActive();
    return orErrno(() => {
      const { driver } = this.#description;
      if (!this.#allows('read') || (writable && !this.#allows('write'))) throw new Errno('EACCES');
      if (!driver.map) throw new Errno('ENODEV');
      return plainMemory(driver.map(offset, length), checkActive);
    });
  }

  stat(): FileStatus {
    this.machine.checkActive(this.traits.path);
    return statusOf(this.fd, this.#description);
  }

  isHungUp(): boolean {
    return (this.#events() & POLLHUP) !== 0;
  }

  close(caller: Caller): void {
    watchers.delete(this.#watch);
    start(caller, { path: this.traits.path, attempt: () => (this.machine.closeFd(this.fd), 0) });
  }

  #start<T>(caller: Caller<T>, operation: Omit<Operation<T>, 'path'>): void {
    const { path } = this.traits;
    this.machine.checkActive(path);
    start(caller, { path, hurry: this.#description.driver.hurry, ...operation });
  }

  /** The kernel calls a file that has no poll method always ready. */
  #events(): number {
    return this.#description.driver.poll?.() ?? POLLIN | POLLOUT;
  }

  #allows(call: 'read' | 'write'): boolean {
    const access = this.#description.flags & (O_WRONLY | O_RDWR);
    return access !== (call === 'read' ? O_WRONLY : O_RDONLY);
  }

  /** The driver's read or write, after the checks that the kernel makes first. */
  #transferOf<Name extends 'read' | 'write'>(
    call: Name,
    position: bigint | undefined,
  ): NonNullable<DriverFile[Name]> {
    const method = this.#description.driver[call];
    if (!this.#allows(call)) throw new Errno('EBADF');
    if (position !== undefined && !this.#description.driver.hasPositions) throw new Errno('ESPIPE');
    if (!method) throw new Errno('EINVAL');
    return method;
  }

  #runnerOf(batch: Buffer, requests: EncodedBatch['requests']): () => 0 | undefined {
    return batchRunner(batch, requests, this.#description.driver);
  }

  #terminal(caller: Caller<ControlResult>, request: Request, change?: Partial<Termios>): void {
    const { terminal = () => new Errno('ENOTTY').errno } = this.#description.driver;
    const attempt = once(() => terminal(request, change) as Pending<ControlResult>);
    this.#start(caller, { queue: this.#ioctls, attempt });
  }
}

/** Runs a batch on a thread that is blocked meanwhile, so that a call that sleeps can never end. */
export function runInPlace({ driver }: Description, batch: EncodedBatch, path: string): void {
  // A handler may use devnode too, which encodes its own calls in the same buffer.
  const copy = Buffer.from(programIn(batch.buffer));
  const result = batchRunner(copy, [...batch.requests], driver)();
  changed();
  if (result === undefined) throw endlessWait(path);
  batch.bytes.set(copy);
}
