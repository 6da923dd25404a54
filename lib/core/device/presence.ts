// Noticing that the hardware behind a file has gone. The signs are a hang-up in its poll, a node that
// devtmpfs has deleted, and a folder that has left sysfs. The last is for the buses: spidev and
// i2c-dev have no poll method, GPIO wakes nobody in Linux 6.1, and an I2C adapter's errors look like a
// chip's.

import { stopError } from '../errors/stop-error';
import { EIO, ENODEV, ENXIO, ESHUTDOWN } from '../linux/errno';
import { attempt } from '../linux/files';
import { isPtyMaster, isUsbTerminal, sysfsPath } from '../linux/sysfs';
import { setTimeout } from '../time/clock';
import type { OpenFile } from './open-file';

/** Drivers use these for other things too, so they mean a removal only with a second sign. */
const SUSPECT_ERRNOS = [EIO, ENODEV, ENXIO, ESHUTDOWN];
/** A driver wakes its pollers, then the kernel deletes the node, and the folder a moment later. */
const RECHECKS_MS = [0, 20, 200, 2000];

/** The node and the folder in sysfs of the hardware. A successor gets another inode. */
interface Hardware {
  readonly path: string;
  readonly node: string;
  readonly folder: string;
  readonly inode: bigint | undefined;
}

export class Presence {
  isRemoved = false;
  readonly #file: OpenFile;
  #hardware: Hardware | undefined;
  #watcher: { close(): void } | null | undefined;

  constructor(file: OpenFile) {
    this.#file = file;
  }

  /** The path to name in errors about the removal. */
  get path(): string {
    return this.#hardware?.path ?? this.#file.path;
  }

  /** From now on sysfs is asked too, and a removal closes the file. It may have come from `parent`. */
  track(parent?: Presence): void {
    const { path, realPath, stat } = this.#file;
    const folder = sysfsPath(stat);
    const inherited = parent && parent.#hardware;
    this.#hardware = inherited ?? { path, node: realPath, folder, inode: this.#inodeOf(folder) };
  }

  /** Has a removal of tracked hardware noticed although no call fails. */
  watch(): void {
    const [file, hardware] = [this.#file, this.#hardware];
    if (!hardware || this.#watcher !== undefined || file.ended) return;
    // If the node has gone, or inotify is at its limit, a call that fails still tells.
    const watch = () => file.files.watch(hardware.node, () => this.#checkSoon());
    this.#watcher = attempt(watch) ?? null;
    if (this.#hasLeftSysfs()) this.noteRemoved();
  }

  unwatch(): void {
    this.#watcher?.close();
  }

  /** Takes what the file's poll has reported. One that fails may also just lack an interrupt. */
  onSign(sign: 'hangUp' | 'pollFailed'): void {
    if (sign === 'pollFailed') this.#checkSoon();
    else if (this.#file.stat.type === 'char') this.noteRemoved();
  }

  /** Whether a removal is behind a call's errno. If so, it is noted. */
  explains(errno: number, isSync: boolean): boolean {
    const { ended, stat, raw } = this.#file;
    const isSuspect = SUSPECT_ERRNOS.includes(errno);
    if (ended) return ended === 'disconnected' && (isSuspect || this.#hardware !== undefined);
    const isGone =
      this.#hasLeftSysfs() ||
      (isSuspect && (raw.isHungUp(isSync) || this.#isUnlinked())) ||
      // The USB core refuses transfers from the moment of an unplug, and the hang-up comes later.
      (errno === ENODEV && isUsbTerminal(stat));
    if (isGone) this.noteRemoved();
    return isGone;
  }

  noteRemoved(): void {
    const file = this.#file;
    if (file.ended) return;
    if (!this.isRemoved)
      file.announce('disconnect', stopError('disconnected', { path: this.path }));
    this.isRemoved = true;
    // A terminal that has hung up never works again, and its fd keeps the adapter's number taken. An
    // I2C adapter's removal waits for its fds. A pty's master recovers, and other drivers may still
    // have data.
    const closes = this.#hardware || (file.isTerminal && !isPtyMaster(file.stat));
    if (closes) file.close('disconnected');
  }

  #checkSoon(): void {
    const check = (): void => {
      if (!this.#file.ended && (this.#hasLeftSysfs() || this.#isUnlinked())) this.noteRemoved();
    };
    for (const ms of RECHECKS_MS) setTimeout(attempt, ms, check).unref();
  }

  #isUnlinked(): boolean {
    if (this.#file.stat.type !== 'char') return false;
    const status = this.#file.raw.stat();
    return typeof status !== 'number' && status.links === 0;
  }

  #hasLeftSysfs(): boolean {
    const hardware = this.#hardware;
    return hardware !== undefined && this.#inodeOf(hardware.folder) !== hardware.inode;
  }

  #inodeOf(folder: string): bigint | undefined {
    return attempt(() => this.#file.files.stat(folder).ino);
  }
}
