// Noticing that the hardware behind a bus has gone. spidev and i2c-dev have no poll method, GPIO wakes
// nobody in Linux 6.1, and an I2C adapter's errors look like a chip's. So sysfs is asked instead.

import { type Device, DeviceError } from 'devnode';
import { setTimeout } from '../../core/time/clock';
import { stopError } from '../../core/errors/stop-error';
import { attempt, files } from '../../core/linux/files';
import { sysfsPath } from '../../core/linux/sysfs';
import { isDriverError } from './failure';

interface Hardware {
  readonly path: string;
  readonly node: string;
  /** Its folder in sysfs, and that folder's inode, which a successor does not get. */
  readonly folder: string;
  readonly inode: bigint | undefined;
  isWatched?: boolean;
  isRemoved?: boolean;
}

/** The kernel deletes the node first, and the folder a moment later. */
const RECHECKS_MS = [0, 20, 200, 2000];

const hardwareOf = new WeakMap<Device, Hardware>();
const watchers = new FinalizationRegistry<{ close(): void }>((watcher) => watcher.close());

function inodeOf(folder: string): bigint | undefined {
  return attempt(() => files.stat(folder).ino);
}

/** Notes what is behind a device that has just been opened, or has come from `parent`. */
export function trackHardware(device: Device, parent?: Device): void {
  const known = parent && hardwareOf.get(parent);
  const { path, node = device.realPath } = known ?? { path: device.path };
  const folder = known?.folder ?? sysfsPath(device.stat());
  hardwareOf.set(device, { path, node, folder, inode: known ? known.inode : inodeOf(folder) });
}

/** Closes a device whose hardware has gone. An I2C adapter's removal waits for that. */
export function closeRemoved(device: Device): void {
  const hardware = hardwareOf.get(device);
  if (!hardware || device.closed) return;
  hardware.isRemoved = true;
  device.close().catch(() => undefined);
}

function checkPresent(device: Device): void {
  const hardware = hardwareOf.get(device);
  if (!hardware || device.closed || inodeOf(hardware.folder) === hardware.inode) return;
  const error = stopError('disconnected', { path: hardware.path });
  void Promise.resolve().then(() => device.emit('disconnect', error));
  closeRemoved(device);
}

/** The error of a call on `device`, which is `ERR_DEVICE_DISCONNECTED` if a removal is behind it. */
export function explainRemoval(device: Device, error: unknown): unknown {
  if (!(error instanceof DeviceError)) return error;
  const { code, errno, syscall, request, requestNumber, index, results } = error;
  const failed = isDriverError(error);
  if (code === 'ERR_DEVICE_DISCONNECTED') closeRemoved(device);
  else if (failed) checkPresent(device);
  const hardware = hardwareOf.get(device);
  if (!hardware?.isRemoved || !(failed || code === 'ERR_DEVICE_CLOSED')) return error;
  const call = { errno, syscall, request, requestNumber, index, results, path: hardware.path };
  return stopError('disconnected', { ...call, cause: failed ? error : undefined });
}

/** Has a removal noticed although no call fails. It keeps neither the device nor the process alive. */
export function watchHardware(device: Device): void {
  const hardware = hardwareOf.get(device);
  if (!hardware || hardware.isWatched || device.closed) return;
  hardware.isWatched = true;
  const recheck = recheckOf(new WeakRef(device));
  try {
    watchers.register(device, files.watch(hardware.node, recheck));
  } catch {
    // The node has gone, or inotify is at its limit. A call that fails still tells.
  }
  checkPresent(device);
}

function recheckOf(reference: WeakRef<Device>): () => void {
  const check = (): void => {
    const device = reference.deref();
    if (device) checkPresent(device);
  };
  return () => RECHECKS_MS.forEach((ms) => setTimeout(check, ms).unref());
}
