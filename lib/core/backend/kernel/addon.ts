/**
 * The addon's functions. Unless a comment says otherwise, a negative result is an errno.
 *
 * A descriptor, a job and a mapping are each known by an id. A function that gives a job starts a
 * call that may sleep; once `takeFinished` has named the job, `collect` gives its result.
 */
export interface Addon {
  /** Gives a job whose result is a descriptor. O_CLOEXEC and O_NOCTTY are added. */
  open(path: string, flags: number, place: Place): number;
  /** Gives a descriptor for `fd` itself, or for a duplicate if it is not `own`. */
  adopt(fd: number, own: boolean): number;
  socket(domain: number): number;
  ueventSocket(receiveBufferBytes: number): number;
  fstat(descriptor: number): FileStatus | number;
  setNonblocking(descriptor: number, nonblocking: boolean): number;
  /** Gives a job. The descriptor's id is dead at once. */
  close(descriptor: number, onThread: boolean): number;

  /** Runs the program that native/program.h describes, and leaves the results in it. */
  ioctl(program: ArrayBuffer): void;
  /** The same, for a program whose header has a plain fd. */
  ioctlOnFd(program: ArrayBuffer): void;
  /** The memory that `ioctlDirect` works on, which native/direct.cc describes. */
  openWindow(): ArrayBuffer | undefined;
  ioctlDirect(): void;
  /** Gives a job whose output is the program. After the queue, jobs of one `lane` take turns. */
  startIoctl(program: ArrayBuffer, place: Place, lane?: bigint): number;
  /** Gives a job that repeats the program, and reports `SAMPLED` as native/sampler.h describes. */
  startSampler(program: ArrayBuffer, parts: Uint8Array, plan: Uint8Array): number;
  /** Gives the count of the oldest block, or 0, and moves it to `block` if that is given. */
  takeSamples(job: number, block?: Uint8Array): number;

  read(...transfer: Transfer): number;
  write(...transfer: Transfer): number;
  /** Gives a job whose output is the bytes read. */
  startRead(
    descriptor: number,
    length: number,
    position: Position,
    mode: Mode,
    place: Place,
  ): number;
  /** Gives a job, which has its own copy of the bytes. */
  startWrite(...transfer: [...Transfer, place: Place]): number;
  /** Gives a job. */
  fsync(descriptor: number, place: Place): number;
  seek(descriptor: number, offset: bigint, whence: number): bigint | number;
  poll(descriptor: number, events: number, timeoutMs: number): number;
  /** Has `onReady` called each time one of `events`, an error or a hang-up arises. */
  watch(descriptor: number, events: number): number;
  /** Gives a job, after which `takeFinished` reports errors and hang-ups. It gives the present ones. */
  watchOnThread(descriptor: number, place: Place): number;
  /** Gives a job whose result is what is ready. If none of `events` is, each is reported once. */
  startPoll(descriptor: number, events: number, place: Place): number;

  /** Gives a job. */
  flock(descriptor: number, operation: number, place: Place): number;
  /** Gives a job that makes a lock file by way of `draft`. It goes when the descriptor closes. */
  createLockFile(descriptor: number, path: string, draft: string, place: Place): number;
  /** Has it removed when another descriptor closes instead. */
  moveLockFile(from: number, to: number): void;
  /** Whether any descriptor of this process, in any Worker, is to remove that file. */
  isOwnedLockFile(path: string): boolean;

  /** Gives a job whose output is the settings that native/terminal.h describes. */
  getTermios(descriptor: number, settings: Uint8Array, place: Place): number;
  /** Gives a job. */
  setTermios(descriptor: number, settings: Uint8Array, when: number, place: Place): number;
  isTtyExclusive(descriptor: number): number;
  claimTty(descriptor: number): number;
  unlockPty(descriptor: number): number;

  /** Gives a mapping, which is anonymous if there is no descriptor. */
  map(descriptor: number | undefined, offset: bigint, length: number, writable: boolean): number;
  mappingAddress(mapping: number): bigint;
  copyMapping(mapping: number, offset: number, buffer: Uint8Array, store: boolean): number;
  /** The mapped pages themselves, unless the runtime forbids that. */
  viewMapping(mapping: number): ArrayBuffer | undefined;
  detachViews(mapping: number): void;
  /** It detaches the views too. */
  unmap(mapping: number): void;

  /** Writes the 32-bit ids of finished jobs, and reports, to `words`, and gives their count. */
  takeFinished(words: Uint8Array, timeoutMs: number): number;
  /** Gives false if it has to be asked again, should the job go on. */
  cancel(job: number): boolean;
  collect(job: number, output?: Uint8Array): number;
  keepAlive(alive: boolean): void;

  errorName(errno: number): string | undefined;
  errorText(errno: number): string;
}

type Position = bigint | undefined;

/** Without a mode, the call is not expected to sleep. */
type Transfer = [
  descriptor: number,
  buffer: Uint8Array,
  offset: number,
  length: number,
  position: Position,
  mode: Mode | undefined,
];

/** The addon itself. Each connection has its own descriptors, threads and reactor. */
export interface AddonModule {
  connect(onReady: (descriptor: number, events: number) => void, onFinished: () => void): Addon;
}

/** What fstat(2) and F_GETFL say about a descriptor. */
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

/** Where a job runs. native/job.h has the same numbers, and says what they mean. */
export const INLINE = 0;
export const THREAD = 1;
export const QUEUE = 2;
export const AFTER_QUEUE = 3;
export const LAST_ON_THREAD = 4;
export type Place = 0 | 1 | 2 | 3 | 4;

/** How a read or a write is made. native/io.cc has the same numbers, and says what they mean. */
export const AS_IS = 0;
export const BLOCKING = 1;
export const BLOCKING_IF_READY = 2;
export type Mode = 0 | 1 | 2;

/** Marks a word of `takeFinished` as a descriptor. The next word has its poll events. */
export const REPORT = 1 << 30;

/** poll(2) events. */
export const POLLIN = 0x01;
export const POLLPRI = 0x02;
export const POLLOUT = 0x04;
export const POLLERR = 0x08;
export const POLLHUP = 0x10;
/** No driver reports it, but it is set in an errno that a driver returns for its mask. */
export const POLLMSG = 0x400;
/** No poll event: one of the descriptor's samplers has a block. */
export const SAMPLED = 1 << 24;

// Results that are no errno.
/** No thread could be had for the job. */
export const NO_THREAD = -4096;
/** The job was cancelled before it made its system call. */
export const NOT_STARTED = -4097;
/** The driver's poll does not report the direction, so the call was not made. */
export const NOT_READY = -4098;
