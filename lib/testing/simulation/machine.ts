// The part of the kernel above the drivers: paths, fds, flock, lock files and hotplug events.

import { constants } from 'node:fs';
import type { Request } from 'devnode';
import { quote } from '../../core/arguments/check';
import { O_PATH } from '../../core/linux/holders';
import { type FileStatus, POLLIN, POLLOUT } from '../../core/backend/kernel/addon';
import type { CallEvent } from '../trace/event';
import { accessOf } from '../trace/tracer';
import * as ttyRequests from '../../uapi/asm/ioctls';
import { Errno } from '../kernel/errno';
import { changed } from '../kernel/scheduler';
import {
  type Control,
  foreignFd,
  type IoctlCall,
  nextId,
  type OpenFile,
  type Pending,
  type System,
  unsupported,
} from '../kernel/system';
import type { DriverFile } from './driver';
import { type Entry, entryOf, FILESYSTEM, FileTree, folder, link, text } from './file-tree';

const [LOCK_SH, LOCK_NB, LOCK_UN] = [1, 4, 8];
const TYPE_BITS = { char: 0o020000, directory: 0o040000, other: 0o100000, link: 0o120000 };
const S_IFSOCK = 0o140000;
const O_RDWR = 2;
const PROCESS = `/proc/${process.pid}`;

/** An open file, which several fds may share. */
interface Description {
  readonly path: string;
  readonly entry: Entry;
  readonly flags: number;
  readonly driver: DriverFile;
  /** For a file that is in no folder. */
  readonly typeBits?: number;
  lock?: 'shared' | 'exclusive' | undefined;
}

class Fd implements OpenFile {
  readonly fd = nextId();
  readonly path: string;
  readonly hasPoll: boolean;
  lockFile: string | undefined;

  constructor(
    private readonly machine: Machine,
    readonly description: Description,
  ) {
    this.path = description.path;
    this.hasPoll = description.driver.poll !== undefined;
    const read = (): string =>
      `flags:\t0${description.flags.toString(8)}\n${description.lock ? 'lock:\t1: FLOCK\n' : ''}`;
    machine.tree.add(`${PROCESS}/fd/${this.fd}`, link(this.path));
    machine.tree.add(`${PROCESS}/fdinfo/${this.fd}`, text({ read }));
    machine.fds.set(this.fd, this);
  }

  status(): FileStatus {
    const { entry, flags, typeBits = TYPE_BITS[entry.type] } = this.description;
    const node = entry.type === 'char' ? entry.node : undefined;
    const { major = 0, minor = 0, mode = 0o600, uid = 0, gid = 0 } = node ?? {};
    const place = { filesystemMajor: FILESYSTEM.major, filesystemMinor: FILESYSTEM.minor };
    const identity = { major, minor, uid, gid, mode: typeBits | mode, inode: entry.ino, ...place };
    return { fd: this.fd, flags, links: entry.isRemoved ? 0 : 1, ...identity };
  }

  #driverFor(access?: 'r' | 'w'): DriverFile {
    const { flags, driver } = this.description;
    const isAllowed = this.machine.fds.has(this.fd) && accessOf(flags).includes(access ?? '');
    if (!isAllowed) throw new Errno('EBADF');
    return driver;
  }

  poll(): number {
    return this.description.driver.poll?.() ?? POLLIN | POLLOUT;
  }

  read(length: number, position: bigint | undefined): Uint8Array | undefined {
    const driver = this.#driverFor('r');
    if (position !== undefined) throw new Errno('ESPIPE');
    if (!driver.read) throw new Errno('EINVAL');
    return driver.read(length, position);
  }

  write(data: Buffer, position: bigint | undefined): number | undefined {
    const driver = this.#driverFor('w');
    if (position !== undefined) throw new Errno('ESPIPE');
    if (!driver.write) throw new Errno('EINVAL');
    return driver.write(data, position);
  }

  ioctl(call: IoctlCall): Pending<number> {
    const driver = this.#driverFor();
    if (!driver.ioctl) throw new Errno('ENOTTY');
    return driver.ioctl(call);
  }

  control({ call, request = '', value }: Control): Pending<unknown> {
    const driver = this.#driverFor();
    if (call === 'flock') return this.#flock(value as number);
    if (call === 'ioctl' && driver.terminal) {
      return driver.terminal(Reflect.get(ttyRequests, request) as Request, value);
    }
    throw new Errno(call === 'seek' ? 'ESPIPE' : call === 'fsync' ? 'EINVAL' : 'ENOTTY');
  }

  #flock(operation: number): Pending<number> {
    const own = this.description;
    const wanted = operation & LOCK_SH ? 'shared' : 'exclusive';
    const conflicts = ({ description: other }: Fd): boolean =>
      other.entry === own.entry && !!other.lock && [other.lock, wanted].includes('exclusive');
    own.lock = undefined;
    return () => {
      if (operation & LOCK_UN) return 0;
      if (![...this.machine.fds.values()].some(conflicts)) return ((own.lock = wanted), 0);
      if (operation & LOCK_NB) throw new Errno('EAGAIN');
      return undefined;
    };
  }

  map(offset: bigint, length: number, writable: boolean): Uint8Array {
    const { flags, driver } = this.description;
    if (!accessOf(flags).includes(writable ? 'rw' : 'r')) throw new Errno('EACCES');
    if (!driver.map) throw new Errno('ENODEV');
    return driver.map(offset, length, writable);
  }

  hurry(): void {
    this.description.driver.hurry?.();
  }

  close(): void {
    const { tree, fds } = this.machine;
    if (!fds.delete(this.fd)) throw new Errno('EBADF');
    for (const table of ['fd', 'fdinfo']) tree.remove(`${PROCESS}/${table}/${this.fd}`);
    if (this.lockFile !== undefined) tree.remove(this.lockFile);
    const isShared = [...fds.values()].some(({ description }) => description === this.description);
    if (!isShared) this.description.driver.close?.();
  }
}

export class Machine implements System {
  readonly kind = 'simulation';
  readonly tree = new FileTree();
  readonly files = this.tree.files;
  readonly fds = new Map<number, Fd>();
  /** The device numbers that are taken, as `major:minor`, and the paths. */
  readonly taken = new Set<string>();
  readonly #listeners = new Set<Buffer[]>();

  constructor(readonly onCall: (event: CallEvent) => void) {
    // Discovery takes the folder of /dev/tty as the sign that sysfs shows devices.
    for (const path of ['/dev', '/sys/dev/block', '/sys/dev/char/5:0', '/sys/class']) {
      this.tree.add(path, folder());
    }
    this.tree.add('/proc/self', link(String(process.pid)));
    this.tree.add(`${PROCESS}/comm`, text('node'));
  }

  /** Takes all of these for a new device, or none. */
  claim(keys: string[]): void {
    const overlap = (a: string, b: string): boolean =>
      `${a}/`.startsWith(`${b}/`) || b.startsWith(`${a}/`);
    const clash = [...this.taken].find((taken) => keys.some((key) => overlap(key, taken)));
    if (clash) throw new Error(`another simulated device has ${quote(clash)} already`);
    for (const key of keys) this.taken.add(key);
  }

  open(target: string, flags: number): OpenFile {
    if (target === '/dev/ptmx') throw unsupported('a pty', target, 'Use board.serial.');
    const [entry, path] = this.tree.resolve(target, (flags & constants.O_NOFOLLOW) === 0);
    const driver = entry.type === 'char' && !(flags & O_PATH) ? entry.node.open() : {};
    return new Fd(this, { path, entry, flags, driver });
  }

  /** Gives the fd of a file that a driver makes, such as a request for GPIO lines. */
  openAnonymous(path: string, driver: DriverFile, typeBits = 0): number {
    return new Fd(this, { path, entry: entryOf(text('')), flags: O_RDWR, driver, typeBits }).fd;
  }

  fileOf(fd: number): Fd {
    const file = this.fds.get(fd);
    if (file === undefined) throw foreignFd(fd);
    return file;
  }

  adopt(fd: number, own: boolean): OpenFile {
    return own ? this.fileOf(fd) : new Fd(this, this.fileOf(fd).description);
  }

  socket(path: string): OpenFile {
    if (path !== 'socket:uevent') throw unsupported('a socket', path);
    const messages: Buffer[] = [];
    this.#listeners.add(messages);
    const driver: DriverFile = {
      poll: () => (messages.length > 0 ? POLLIN : 0),
      read: (length) => messages.shift()?.subarray(0, length),
      close: () => this.#listeners.delete(messages),
    };
    return this.fileOf(this.openAnonymous(path, driver, S_IFSOCK));
  }

  /** Sends a hotplug event to those who listen. */
  announce(action: 'add' | 'remove', sysfsFolder: string, properties: string[]): void {
    const fields = [`${action}@${sysfsFolder.slice('/sys'.length)}`, `ACTION=${action}`];
    const message = Buffer.from([...fields, ...properties, ''].join('\0'));
    for (const messages of this.#listeners) messages.push(message);
    changed();
  }

  createLockFile(owner: OpenFile, path: string): void {
    if ([...this.fds.values()].some(({ lockFile }) => lockFile === path)) throw new Errno('EEXIST');
    this.tree.add(path, text(String(process.pid)));
    (owner as Fd).lockFile = path;
  }

  moveLockFile(from: OpenFile, to: OpenFile): void {
    (to as Fd).lockFile = (from as Fd).lockFile;
    (from as Fd).lockFile = undefined;
  }
}
