// What lies beneath every device: the kernel, a simulation or a replay. Each implements all of this,
// and the tracer wraps any one. An operation is whole: it does its own waiting and retrying.
//
// A negative number is an errno. Two copies of devnode can share a backend, so only plain data and
// functions cross this interface, and a change to it needs a new BACKEND_VERSION.

import type { SampleBlock, SamplePlan } from '../device/ioctl/sample-plan';
import type { Guard } from '../device/open/exclusive';
import type { Termios, TermiosWhen } from '../device/termios';
import type { StopReason } from '../errors/stop-error';
import type { Files } from '../linux/files';
import type { Steps } from '../queue/steps';
import type { Request } from '../request/request';
import type { Clock } from '../time/clock';

export const BACKEND_VERSION = 1;

// The results that are no errno. The addon has the same numbers for the first two.
/** No thread could be had for the operation. */
export const NO_THREAD = -4096;
/** It was interrupted before it reached the driver. */
export const NOT_STARTED = -4097;
/** A read or a write found that the device has hung up. */
export const HUNG_UP = -4098;
/** A read's `idleMs` passed with no data. */
export const IDLE_TIMEOUT = -4099;

/** poll(2) events. */
export const POLLIN = 0x01;
export const POLLPRI = 0x02;
export const POLLOUT = 0x04;
export const POLLERR = 0x08;
export const POLLHUP = 0x10;

/**
 * Whoever has asked for an operation. The operation ends with one call of `done` or `fail`, which
 * may come before its method returns, from the event loop, or inside `Backend.block`.
 */
export interface Caller<T = number> {
  /** The caller is going to block until the end, so the operation may block this thread itself. */
  readonly isSync: boolean;
  /** By `Backend.clock`. It is Infinity if there is no timeout. */
  readonly deadline: { readonly atMs: number; readonly remainingMs: number };
  /** Its own timeout alone, where `deadline` may be that of a transaction. */
  readonly limits: { readonly atMs: number };
  /** Why the call has to stop, once it has to. */
  readonly reason: StopReason | undefined;
  /** The outermost public transaction that the call is part of. */
  readonly transaction: Pick<Caller, 'deadline' | 'reason' | 'stop'> | undefined;
  /** What the error should say if the call timed out now. */
  timeoutHint: string | undefined;
  /**
   * An operation that has to wait sets this. When it is called, the operation ends as soon as it can:
   * with `EINTR` or `NOT_STARTED`, or with its result if it has one, so that no data is dropped.
   */
  interrupt: (() => void) | undefined;
  /** Sets `reason` and calls `interrupt`. For an operation that finds the time to be up. */
  stop(reason: StopReason): void;
  done(result: T | number): void;
  /** The program gets `error` as it is. Throwing from the operation's method does the same. */
  fail(error: unknown): void;
}

/** What fstat(2) and F_GETFL say about an open file. */
export interface FileStatus {
  fd: number;
  flags: number;
  mode: number;
  uid: number;
  gid: number;
  links: number;
  major: number;
  minor: number;
  filesystemMajor: number;
  filesystemMinor: number;
  inode: bigint;
}

/** What is settled when a file is opened. */
export interface FileTraits {
  readonly path: string;
  readonly realPath: string;
  readonly status: FileStatus;
  readonly isTerminal: boolean;
  readonly hasPoll: boolean;
  /** Where a waiting read is: in epoll, or asleep inside the driver. */
  readonly transport: 'inline' | 'thread';
  /** The guards that the open took. Closing the file undoes them. */
  readonly guards: readonly Guard['kind'][];
  /** Of a new pty's master: the path of its other end. */
  readonly peerPath?: string;
  readonly socket?: MessageSocket;
}

/**
 * A socket that is read and written in whole messages. A read returns all that have come and fit, as
 * the records of messages.ts. A write sends one.
 */
export interface MessageSocket {
  /** The arguments of socket(2). */
  readonly domain: number;
  readonly type: number;
  readonly protocol: number;
  /** The size of the longest message. */
  readonly messageBytes: number;
  /** Whether a write waits while the interface's queue is full, rather than end with ENOBUFS. */
  readonly waitsForQueue: boolean;
}

/** The `io` option of `open`. */
export type IoChoice = 'auto' | 'poll' | 'thread';

export interface OpenRequest {
  readonly path: string;
  /** The `O_` bits, with the access. */
  readonly flags: number;
  readonly io: IoChoice;
  /** `true` takes flock, and TIOCEXCL on a terminal or O_EXCL on a disk. */
  readonly exclusive: boolean | 'flock';
  /** Whether the driver is to send SIGIO. */
  readonly sigio: boolean;
  /** Where to make a UUCP lock file. */
  readonly lockDirectory: string | undefined;
  /** Has to be called before the driver hears of the open. It throws if the node is the wrong one. */
  check(status: FileStatus): void;
}

/** A file that does not come from a path. */
export type FileSource =
  | { readonly kind: 'fd'; readonly fd: number; readonly own: boolean; readonly io: IoChoice }
  | { readonly kind: 'socket'; readonly path: string; readonly domain: number }
  | { readonly kind: 'messages'; readonly path: string; readonly socket: MessageSocket }
  | { readonly kind: 'uevent'; readonly path: string; readonly receiveBufferBytes: number }
  | { readonly kind: 'pty' | 'eventfd'; readonly path: string };

export interface ReadRequest {
  readonly length: number;
  readonly position: bigint | undefined;
  /** How long to wait for data, or Infinity. With 0, an inline read ends before it returns. */
  readonly idleMs: number;
  /** Where the bytes go, with room for `length`. Ask again after any wait. */
  destination(): Uint8Array;
}

export interface WriteRequest {
  readonly length: number;
  readonly position: bigint | undefined;
  /** It gets one system call, however little the driver takes. */
  readonly isRecord: boolean;
  /** How many bytes the driver has taken. The backend keeps it up to date. */
  written: number;
  /** All `length` bytes. It throws if they have been detached, so ask again after any wait. */
  source(): Uint8Array;
}

/** One or more encoded ioctls, as native/ioctl_batch.h lays them out. */
export interface EncodedBatch {
  /** Three views of the same memory. It is valid only until the operation's method returns. */
  readonly buffer: ArrayBuffer;
  readonly bytes: Buffer;
  readonly words: Int32Array;
  /** As the program gave them, one for each call. */
  readonly requests: readonly (Request | number)[];
}

export interface IoctlRequest {
  readonly batch: EncodedBatch;
  /** It waits for an event, so it runs beside the file's other ioctls and holds up none. */
  readonly waits: boolean;
  /** A device class makes it, and not the program. */
  readonly isOwn?: boolean;
  /** Where to put the batch once it has run, just before `done(0)`. */
  destination(): Uint8Array;
}

export interface SampleRequest extends IoctlRequest {
  /** Where in the batch a run receives its sample. */
  readonly parts: readonly { readonly offset: number; readonly size: number }[];
  readonly plan: SamplePlan;
  /** To be called when a block is ready after none was. */
  onBlock(): void;
}

export interface Sampler {
  /** Removes the oldest block. Those that are left at the end can still be taken. */
  take(): SampleBlock | undefined;
  /** No run begins while it is paused, and the periods that pass count as missed. */
  setPaused(paused: boolean): void;
}

/** The calls that have no operation of their own. */
export type Control =
  /** With LOCK_NB or LOCK_UN, it ends before it returns. */
  | { readonly call: 'flock'; readonly operation: number }
  | { readonly call: 'fsync' }
  /** It ends before it returns, with the new offset as a bigint. */
  | { readonly call: 'seek'; readonly offset: bigint; readonly whence: number }
  /** These two are in order with the file's ioctls. The first ends with a `Termios`. */
  | { readonly call: 'getTermios' }
  | { readonly call: 'setTermios'; readonly change: Partial<Termios>; readonly when: TermiosWhen }
  | SocketControl;

/** These are in order with the file's ioctls. */
export type SocketControl =
  | { readonly call: 'bind'; readonly address: Buffer }
  | {
      readonly call: 'setsockopt';
      readonly level: number;
      readonly option: number;
      readonly value: Buffer;
    };

export type ControlResult = number | bigint | Termios;

export interface MappedMemory {
  readonly address: bigint;
  /** Copies to or from `bytes`, in accesses of at most `width` bytes. Returns 0 or an errno. */
  copy(offset: number, bytes: Uint8Array, store: boolean, width?: number): number;
  /** The mapped pages themselves, unless the runtime forbids that. */
  view(): ArrayBuffer | undefined;
  detachViews(): void;
  /** It detaches the views too. */
  unmap(): void;
}

/** An open file. At most one read and one write are under way on it, and nothing when it is closed. */
export interface BackendFile {
  readonly traits: FileTraits;
  /**
   * Told, also while the file is idle, when its poll reports a hang-up or fails altogether. The poll
   * of a message socket counts as failing each time that the socket gets an error.
   */
  listener: ((sign: 'hangUp' | 'pollFailed') => void) | undefined;

  /** Ends with the count of one read(2), which is 0 only at end of file. */
  read(caller: Caller, request: ReadRequest): void;
  /** Ends with the count, once the driver has taken all, or has answered a first write with 0. */
  write(caller: Caller, request: WriteRequest): void;
  /**
   * Makes the calls of a batch until one fails, and ends with 0 if it has run at all: its header
   * then says how far it got. Batches that do not wait run one at a time, in the order they came.
   */
  ioctl(caller: Caller, request: IoctlRequest): void;
  /** Runs a batch on this thread, in place. No other is under way, but for those that wait. */
  ioctlSync(batch: EncodedBatch): void;
  /** Repeats a batch of one call, taking turns with the file's ioctls. It ends as `ioctl` does. */
  sample(caller: Caller, request: SampleRequest): Sampler;
  /** Ends with those of `events` that are ready, and any error or hang-up. Unless it `waits`, that can be none. */
  poll(caller: Caller, events: number, waits: boolean): void;
  control(caller: Caller<ControlResult>, control: Control): void;
  map(offset: bigint, length: number, writable: boolean): MappedMemory | number;
  stat(): FileStatus | number;
  /** Whether the file reports a hang-up. It is asked after a call has failed, to tell why. */
  isHungUp(isSync: boolean): boolean;
  /** An interruption cuts short a terminal's wait for its output. The file is closed all the same. */
  close(caller: Caller): void;
}

export interface Backend {
  readonly version: number;
  /** It replays a capture of version 1, so a class has to make the calls that it made then. */
  readonly isOldCapture?: boolean | undefined;
  /** Looks at /dev, /sys and /proc, for what does not sleep. */
  readonly files: Files;
  /** What timeouts are measured by. */
  readonly clock: Clock;

  /** Each step is given what is left of the caller's timeout. It throws a `DeviceError`. */
  open(request: OpenRequest): Steps<BackendFile>;
  /** It throws a `DeviceError`. */
  create(source: FileSource): BackendFile;
  /** What calls on one of its files go through. Only the tracer returns anything but `file`. */
  route(file: BackendFile): BackendFile;
  /** Reads an attribute in sysfs and ends with its text, or writes `text` and ends with 0. */
  attribute(caller: Caller<string>, path: string, text: string | undefined): void;
  /** `ioctlSync` on an fd of the program's own. */
  ioctlOnFd(fd: number, batch: EncodedBatch): void;
  /** 4 KiB in which a batch is quicker to pass to `ioctlSync`, if there are any such. */
  sharedBuffer(): ArrayBuffer | undefined;
  /** Anonymous memory that does not move. */
  allocate(length: number): MappedMemory | number;

  /**
   * Blocks the thread until it has ended some operation, or for at most `timeoutMs`. It may return
   * early. With Infinity, it throws if it knows that no operation can ever end.
   */
  block(timeoutMs: number): void;
  /** Keeps the process alive while the sum of all changes is above zero. */
  hold(change: number): void;
  /** The name and the text of a negative errno. */
  describeErrno(errno: number): [name: string | undefined, text: string];
}
