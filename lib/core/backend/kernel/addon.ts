import type { FileStatus } from '../backend';

/**
 * The addon's functions. Unless a comment says otherwise, a negative result is an errno.
 *
 * A descriptor, a job and a mapping are each known by an id. A function that returns a job starts a
 * call that may sleep; once `takeFinished` has named the job, `collect` returns its result.
 */
export interface Addon {
  /** Returns a job whose result is a descriptor. O_CLOEXEC and O_NOCTTY are added. */
  open(path: string, flags: number, place: Place): number;
  /** Returns a descriptor for `fd` itself, or for a duplicate if it is not `own`. */
  adopt(fd: number, own: boolean): number;
  eventfd(): number;
  /** Returns a job whose result is 1, or 0 if the driver has no fasync method. */
  requestSigio(descriptor: number, place: Place): number;
  fstat(descriptor: number): FileStatus | number;
  setNonblocking(descriptor: number, nonblocking: boolean): number;
  /** Returns a job. The descriptor's id is dead at once. */
  close(descriptor: number, place: Place): number;

  /** Runs the batch that native/ioctl_batch.h describes, and leaves the results in it. */
  ioctl(batch: ArrayBuffer): void;
  /** The same, for a batch whose header has a plain fd. */
  ioctlOnFd(batch: ArrayBuffer): void;
  /** The memory that `ioctlShared` works on, which native/shared_buffer.cc describes. */
  sharedBuffer(): ArrayBuffer | undefined;
  ioctlShared(): void;
  /** Returns a job whose output is the batch. */
  startIoctl(batch: ArrayBuffer, place: Place): number;
  /** Returns a job that repeats the batch, and reports `SAMPLED` as native/sampler.h describes. */
  startSampler(batch: ArrayBuffer, parts: Uint8Array, plan: Uint8Array): number;
  /** Returns the count of the oldest block, or 0, and moves it to `block` if that is given. */
  takeSamples(job: number, block?: Uint8Array): number;
  pauseSampler(job: number, paused: boolean): void;

  read(...transfer: Transfer): number;
  write(...transfer: Transfer): number;
  /** Returns a job whose output is the bytes read. */
  startRead(descriptor: number, length: number, position: Position, clears: boolean): number;
  /** Returns a job, which has its own copy of the bytes. */
  startWrite(...transfer: Transfer): number;
  /** Returns a job. */
  fsync(descriptor: number, place: Place): number;
  seek(descriptor: number, offset: bigint, whence: number): bigint | number;
  poll(descriptor: number, events: number): number;
  /** Has `onReady` called each time one of `events`, an error or a hang-up arises. */
  watch(descriptor: number, events: number): number;
  /**
   * Starts watching the descriptor for POLLERR and POLLHUP. The job's result is those already set,
   * and later ones come from `takeFinished`.
   */
  watchOnThread(descriptor: number, place: Place): number;
  /** Returns a job whose result is what is ready. If none of `events` is, each is reported once. */
  startPoll(descriptor: number, events: number, place: Place): number;

  /** Returns a descriptor. The messages of one that `isStamped` have a time and a count of drops. */
  socket(domain: number, type: number, protocol: number, isStamped: boolean): number;
  ueventSocket(receiveBufferBytes: number): number;
  /** Returns a job. */
  bind(descriptor: number, address: Uint8Array, place: Place): number;
  /** Returns a job. */
  setSocketOption(
    descriptor: number,
    level: number,
    option: number,
    value: Uint8Array,
    place: Place,
  ): number;
  /** Writes the records of ../messages.ts, and returns their size. It does not sleep. */
  receiveMessages(
    descriptor: number,
    buffer: Uint8Array,
    offset: number,
    length: number,
    messageBytes: number,
  ): number;

  /** Returns a job. */
  flock(descriptor: number, operation: number, place: Place): number;
  /** Returns a job that makes a lock file by way of `draft`. It goes when the descriptor closes. */
  createLockFile(descriptor: number, path: string, draft: string, place: Place): number;
  /** Has it removed when another descriptor closes instead. */
  moveLockFile(from: number, to: number): void;
  /** Whether any descriptor of this process, in any Worker, is to remove that file. */
  isOwnedLockFile(path: string): boolean;

  /** Returns a job whose output is the settings that native/terminal.h describes. */
  getTermios(descriptor: number, settings: Uint8Array, place: Place): number;
  /** Returns a job. */
  setTermios(descriptor: number, settings: Uint8Array, when: number, place: Place): number;
  isTtyExclusive(descriptor: number): number;
  claimTty(descriptor: number): number;
  unlockPty(descriptor: number): number;

  /** Returns a job whose output is the file's first `length` bytes. */
  readAttribute(path: string, length: number, place: Place): number;
  /** Returns a job. */
  writeAttribute(path: string, bytes: Uint8Array, place: Place): number;

  /** Returns a mapping, which is anonymous if there is no descriptor. */
  map(descriptor: number | undefined, offset: bigint, length: number, writable: boolean): number;
  mappingAddress(mapping: number): bigint;
  copyMapping(
    mapping: number,
    offset: number,
    buffer: Uint8Array,
    store: boolean,
    width?: number,
  ): number;
  /** The mapped pages themselves, unless the runtime forbids that. */
  viewMapping(mapping: number): ArrayBuffer | undefined;
  detachViews(mapping: number): void;
  /** It detaches the views too. */
  unmap(mapping: number): void;

  /** Blocks until `takeFinished` has something, which `withReactor` includes the reactor's events. */
  wait(timeoutMs: number, withReactor: boolean): void;
  /** Writes the 32-bit ids of finished jobs, and reports, to `words`, and returns their count. */
  takeFinished(words: Uint8Array): number;
  /** Returns false if it has to be asked again, should the job go on. */
  cancel(job: number): boolean;
  collect(job: number, output?: Uint8Array): number;
  keepAlive(alive: boolean): void;

  errorName(errno: number): string | undefined;
  errorText(errno: number): string;
}

type Position = bigint | undefined;

/** `clears` says whether O_NONBLOCK is cleared for the call. Without it, the call does not sleep. */
type Transfer = [
  descriptor: number,
  buffer: Uint8Array,
  offset: number,
  length: number,
  position: Position,
  clears: boolean | undefined,
];

/** The addon itself. Each connection has its own descriptors, threads and reactor. */
export interface AddonModule {
  connect(onReady: (descriptor: number, events: number) => void, onFinished: () => void): Addon;
}

/** Where a job runs. native/job.h has the same numbers, and says what they mean. */
export const INLINE = 0;
export const THREAD = 1;
export const QUEUE = 2;
export type Place = 0 | 1 | 2;

/** Marks a word of `takeFinished` as a descriptor or a sampler. The next word has its events. */
export const REPORT = 1 << 30;

/** No driver reports it, but it is set in an errno that a driver returns for its mask. */
export const POLLMSG = 0x400;
/** No poll event: the report is from a sampler, which has a block. */
export const SAMPLED = 1 << 24;
