// The simulation's backend, which is the part of the kernel above the drivers: paths, fds, flock,
// lock files and hotplug events.

import { constants } from 'node:fs';
import { posix, resolve } from 'node:path';
import { quote } from '../../core/arguments/check';
import {
  type Backend,
  BACKEND_VERSION,
  type BackendFile,
  type Caller,
  type EncodedBatch,
  type FileSource,
  type FileTraits,
  type OpenRequest,
  POLLIN,
} from '../../core/backend/backend';
import { toDeviceStat } from '../../core/device/open/identity';
import { busyError, type Failure, systemError } from '../../core/errors/system-error';
import { EAGAIN, EBUSY } from '../../core/linux/errno';
import { holderOf, holdersHint } from '../../core/linux/holders';
import { operation } from '../../core/queue/operation';
import { perform, type Steps } from '../../core/queue/steps';
import { clearTimeout, realClock, setTimeout } from '../../core/time/clock';
import { TIOCEXCL } from '../../uapi/asm/ioctls';
import { Errno, errorName, errorText, orErrno } from '../errno';
import { type CanInterface, RawCanFile } from './can-socket';
import type { DriverFile } from './driver';
import { simulationEnded, unsupported } from './errors';
import {
  type Description,
  LOCK_EX,
  LOCK_NB,
  LOCK_SH,
  LOCK_UN,
  runInPlace,
  SimulatedFile,
  statusOf,
} from './file';
import { type Entry, entryOf, FileTree, folder, link, modeOf, text } from './file-tree';
import { block, changed, endAll, start } from './operations';
import { attributeFile, EVENTFD, eventFile } from './plain-files';

const S_IFSOCK = 0o140000;
const PROCESS = `/proc/${process.pid}`;
/** What access(2) has to allow, for O_RDONLY, O_WRONLY and O_RDWR. */
const NEEDS = [4, 2, 6];
/** No real fd is this high, and none is used twice, even by two simulations. */
let lastFd = 2 ** 30;

/** What `call` returns. An errno that it fails with becomes a `DeviceError`. */
function orThrow<T>(failure: Failure, call: () => T): T {
  const result = orErrno(call);
  if (typeof result === 'number' && result < 0) throw systemError(result, failure);
  return result as T;
}

export class Machine implements Backend {
  readonly version = BACKEND_VERSION;
  readonly clock = realClock;
  readonly tree = new FileTree();
  readonly files = this.tree.files;
  /** The device numbers that are taken, as `major:minor`, and the paths. */
  readonly taken = new Set<string>();
  /** By their index. */
  readonly canInterfaces = new Map<number, CanInterface>();
  readonly #fds = new Map<number, Description>();
  /** By the fd that each lasts as long as. */
  readonly #lockFiles = new Map<number, string>();
  /** The unread messages of each uevent socket. */
  readonly #listeners = new Set<Buffer[]>();
  #holds = 0;
  #holdTimer: NodeJS.Timeout | undefined;
  #hasEnded = false;

  constructor() {
    // Discovery takes the folder of /dev/tty as the sign that sysfs shows devices.
    for (const path of ['/dev', '/sys/dev/block', '/sys/dev/char/5:0', '/sys/class']) {
      this.tree.add(path, folder());
    }
    this.tree.add('/proc/self', link(String(process.pid)));
    this.tree.add(`${PROCESS}/comm`, text('node'));
  }

  *open(request: OpenRequest): Steps<BackendFile> {
    const { path } = request;
    const step = operation<BackendFile>('open', path, (caller) => {
      this.checkActive(path);
      // It starts in the next turn, so that an abort can still keep it from the driver.
      let isDue = caller.isSync;
      const attempt = () => (isDue ? this.#open(request) : void ((isDue = true), changed()));
      start(caller, { path, attempt });
    });
    // A failure is thrown, and is never an errno.
    return (yield* perform(step)) as BackendFile;
  }

  create(source: FileSource): BackendFile {
    if (source.kind === 'pty') throw unsupported('a pty', source.path, 'Use board.serial.');
    if (source.kind === 'socket') throw unsupported('a socket', source.path);
    if (source.kind === 'messages') {
      const { path, socket } = source;
      const { driver } = new RawCanFile(this.canInterfaces, socket);
      const fd = this.openAnonymous(path, driver, S_IFSOCK);
      return new SimulatedFile(this, fd, { path, io: 'auto', socket });
    }
    if (source.kind === 'eventfd') {
      const fd = this.openAnonymous(EVENTFD, eventFile());
      return new SimulatedFile(this, fd, { path: EVENTFD, io: 'auto' });
    }
    if (source.kind === 'fd') {
      const description = this.descriptionOf(source.fd);
      const fd = source.own ? source.fd : this.#addFd(description);
      return new SimulatedFile(this, fd, { path: description.path, io: source.io });
    }
    const messages: Buffer[] = [];
    this.#listeners.add(messages);
    const driver: DriverFile = {
      poll: () => (messages.length > 0 ? POLLIN : 0),
      read: (length) => messages.shift()?.subarray(0, length),
      close: () => this.#listeners.delete(messages),
    };
    const { path } = source;
    return new SimulatedFile(this, this.openAnonymous(path, driver, S_IFSOCK), {
      path,
      io: 'auto',
    });
  }

  route(file: BackendFile): BackendFile {
    return file;
  }

  attribute(caller: Caller<string>, path: string, value: string | undefined): void {
    this.checkActive(path);
    const attempt = (): string | number =>
      value === undefined ? this.files.read(path) : (this.tree.write(path, value), 0);
    start(caller, { path, attempt });
  }

  ioctlOnFd(fd: number, batch: EncodedBatch): void {
    const description = this.descriptionOf(fd);
    runInPlace(description, batch, description.path);
  }

  sharedBuffer(): undefined {
    return undefined;
  }

  allocate(): never {
    throw unsupported('memory from allocate()');
  }

  block(timeoutMs: number): void {
    block(timeoutMs);
  }

  hold(change: number): void {
    this.#holds += change;
    if (this.#holds > 0 && !this.#hasEnded) {
      this.#holdTimer ??= setTimeout(() => undefined, 2 ** 31 - 1);
    } else {
      clearTimeout(this.#holdTimer);
      this.#holdTimer = undefined;
    }
  }

  describeErrno(errno: number): [name: string | undefined, text: string] {
    return [errorName(-errno), errorText(-errno)];
  }

  /** From now on, its files can only be closed. */
  end(): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.hold(0);
    endAll();
  }

  checkActive(path: string): void {
    if (this.#hasEnded) throw simulationEnded(path);
  }

  /** Takes all of these for a new device, or none. */
  claim(keys: string[]): void {
    const overlap = (a: string, b: string): boolean =>
      `${a}/`.startsWith(`${b}/`) || b.startsWith(`${a}/`);
    const clash = [...this.taken].find((taken) => keys.some((key) => overlap(key, taken)));
    if (clash) throw new Error(`another simulated device has ${quote(clash)} already`);
    for (const key of keys) this.taken.add(key);
  }

  /** Sends a hotplug event to those who listen. */
  announce(action: 'add' | 'remove', sysfsFolder: string, properties: string[]): void {
    const fields = [`${action}@${sysfsFolder.slice('/sys'.length)}`, `ACTION=${action}`];
    const message = Buffer.from([...fields, ...properties, ''].join('\0'));
    for (const messages of this.#listeners) messages.push(message);
    changed();
  }

  /** Returns the fd of a file that a driver makes, such as a request for GPIO lines. */
  openAnonymous(path: string, driver: DriverFile, typeBits = 0): number {
    const entry = entryOf(text(''));
    return this.#addFd({ path, entry, flags: constants.O_RDWR, driver, typeBits });
  }

  descriptionOf(fd: number): Description {
    const description = this.#fds.get(fd);
    if (description) return description;
    const hint = "Only a device that devnode has opened has a simulated fd: use that one's fd.";
    throw unsupported(`fd ${fd}`, undefined, hint);
  }

  closeFd(fd: number): void {
    const description = this.#fds.get(fd);
    if (!description) throw new Errno('EBADF');
    const lockFile = this.#lockFiles.get(fd);
    this.#fds.delete(fd);
    this.#lockFiles.delete(fd);
    for (const table of ['fd', 'fdinfo']) this.tree.remove(`${PROCESS}/${table}/${fd}`);
    if (lockFile !== undefined) this.tree.remove(lockFile);
    if (![...this.#fds.values()].includes(description)) description.driver.close?.();
  }

  /** Returns undefined where flock(2) would sleep. */
  flock(own: Description, operation: number): number | undefined {
    const wanted = operation & LOCK_SH ? 'shared' : 'exclusive';
    const conflicts = ({ entry, lock }: Description): boolean =>
      entry === own.entry && lock !== undefined && [lock, wanted].includes('exclusive');
    own.lock = undefined;
    if (operation & LOCK_UN) return 0;
    if ([...this.#fds.values()].some(conflicts)) return operation & LOCK_NB ? EAGAIN : undefined;
    own.lock = wanted;
    return 0;
  }

  #addFd(description: Description): number {
    const fd = ++lastFd;
    const read = (): string =>
      `flags:\t0${description.flags.toString(8)}\n${description.lock ? 'lock:\t1: FLOCK\n' : ''}`;
    this.tree.add(`${PROCESS}/fd/${fd}`, link(description.path));
    this.tree.add(`${PROCESS}/fdinfo/${fd}`, text({ read }));
    this.#fds.set(fd, description);
    return fd;
  }

  #open(request: OpenRequest): SimulatedFile {
    const { path, flags, io, exclusive, lockDirectory } = request;
    if (path === '/dev/ptmx') throw unsupported('a pty', path, 'Use board.serial.');
    const failure = { syscall: 'open', path };
    const follows = (flags & constants.O_NOFOLLOW) === 0;
    const [entry, realPath] = orThrow(failure, () => this.tree.resolve(path, follows));
    // The fd has no driver yet. Errors find the node's other holders through it.
    const description: Description = { path: realPath, entry, flags, driver: {} };
    const fd = this.#addFd(description);
    try {
      const status = statusOf(fd, description);
      request.check(status);
      if (lockDirectory !== undefined) this.#takeLockFile(fd, lockDirectory, realPath, path);
      const driver = orErrno(() => this.#driverFor(entry, realPath, flags));
      if (driver === EBUSY) throw busyError(fd, 'open', path);
      const stat = toDeviceStat(status);
      if (typeof driver === 'number') {
        throw systemError(driver, { ...failure, stat });
      }
      description.driver = driver;
      if (request.sigio && !driver.fasync)
        throw unsupported('SIGIO from this kind of device', path);
      if (request.sigio) driver.fasync?.();

      const guards: FileTraits['guards'][number][] = [];
      const { terminal } = description.driver;
      if (exclusive) {
        if (this.flock(description, LOCK_EX | LOCK_NB) !== 0) throw busyError(fd, 'flock', path);
        guards.push('flock');
      }
      if (exclusive === true && terminal) {
        const claim = { syscall: 'ioctl', request: 'TIOCEXCL', path, stat };
        orThrow(claim, () => terminal(TIOCEXCL, undefined));
        guards.push('TIOCEXCL');
      }
      if (lockDirectory !== undefined) guards.push('lockFile');
      return new SimulatedFile(this, fd, { path, io, guards });
    } catch (error) {
      this.closeFd(fd);
      throw error;
    }
  }

  #driverFor(entry: Entry, path: string, flags: number): DriverFile {
    if (entry.type !== 'other') return entry.type === 'char' ? entry.node.open() : {};
    const needs = NEEDS[flags & 3] as number;
    if (((modeOf(entry) >> 6) & needs) !== needs) throw new Errno('EACCES');
    const isPresent = (): boolean => orErrno(() => this.tree.resolve(path)[0]) === entry;
    return attributeFile(entry.attribute, isPresent);
  }

  #takeLockFile(fd: number, directory: string, realPath: string, path: string): void {
    const file = resolve(directory, `LCK..${posix.basename(realPath)}`);
    if ([...this.#lockFiles.values()].includes(file)) {
      const holders = [holderOf(process.pid)];
      const hint = `The lock file ${quote(file)} is taken. ${holdersHint(holders)}`;
      throw systemError(EBUSY, { syscall: 'open', path, holders, hint });
    }
    orThrow({ syscall: 'open', path: file }, () => this.tree.add(file, text(String(process.pid))));
    this.#lockFiles.set(fd, file);
  }
}
