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
  /** Gives a job whose output is the program. */
  startIoctl(program: ArrayBuffer, place: Place): number;

  read: Transfer;
  write: Transfer;
  /** Gives a job whose output is the bytes read. */
  startRead(descriptor: number, length: number, position?: bigint): number;
  /** Gives a job, which has its own copy of the bytes. */
  startWrite: Transfer;
  seek(descriptor: number, offset: bigint, whence: number): bigint | number;
  poll(descriptor: number, events: number, timeoutMs: number): number;
  /** Has `onReady` called each time one of `events`, an error or a hang-up arises. */
  watch(descriptor: number, events: number): number;

  /** Gives a job. */
  flock(descriptor: number, operation: number, place: Place): number;
  /** Makes a lock file by way of `draft`, and has it removed when the descriptor closes. */
  createLockFile(descriptor: number, path: string, draft: string): number;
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
  unmap(mapping: number): void;

  /** Writes the 32-bit ids of finished jobs to `ids`, and gives their count. */
  takeFinished(ids: Uint8Array, timeoutMs: number): number;
  /** Gives false if it has to be asked again, should the job go on. */
  cancel(job: number): boolean;
  collect(job: number, output?: Uint8Array): number;
  keepAlive(alive: boolean): void;

  errorName(errno: number): string | undefined;
  errorText(errno: number): string;
}

type Transfer = (
  descriptor: number,
  buffer: Uint8Array,
  offset: number,
  length: number,
  position?: bigint,
) => number;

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
export type Place = typeof INLINE | typeof THREAD | typeof QUEUE | typeof AFTER_QUEUE;

/** poll(2) events. */
export const POLLIN = 0x01;
export const POLLPRI = 0x02;
export const POLLOUT = 0x04;
export const POLLERR = 0x08;
export const POLLHUP = 0x10;

/** What the addon says when it cannot have another thread. It is no errno. */
export const NO_THREAD = -4096;
