// What a user can do about an errno, as far as can be told without looking into the machine.

import { printable } from '../arguments/check';
import type { DeviceStat } from '../device/open/identity';
import { exists } from '../linux/files';
import { driverOf, showsDevices, subsystemOf, sysfsPath } from '../linux/sysfs';

/** What is known about the call that failed. */
export interface Circumstances {
  syscall: string;
  stat?: DeviceStat | undefined;
  /** An ioctl request's fields, such as `_IOR('p', 9, 36 bytes)`. */
  decodedRequest?: string | undefined;
}

/** The diagnosis of a failed open replaces this with names and a remedy. */
function permissionHint({ mode, uid, gid }: DeviceStat): string {
  return `The node belongs to ${uid}:${gid} with mode 0${(mode & 0o777).toString(8)}.`;
}

function missingDriverHint(stat: DeviceStat | undefined): string {
  if (stat?.type === 'fifo') return "The FIFO has no reader yet. Start one, or use access 'rw'.";
  if (stat?.type === 'socket') return 'It is a socket, which cannot be opened.';
  if (stat === undefined) return 'No driver answers for this node.';
  const number = `${stat.major}:${stat.minor}`;
  if (!showsDevices()) return `Device ${number} is not plugged in, or its driver is not loaded.`;
  return exists(sysfsPath(stat))
    ? `The driver of device ${number} found no hardware behind it.`
    : `The node is stale: no driver has device ${number}. Load the driver, or make the node anew.`;
}

function openHint(code: string, { stat }: Circumstances): string | undefined {
  switch (code) {
    case 'EACCES':
      return stat ? permissionHint(stat) : 'The user may not enter a folder on the path.';
    case 'EPERM':
      return "The driver needs a capability, or a container's device rules forbid this device.";
    case 'ENOENT':
      return 'Check the path, that the device is plugged in and that its driver is loaded.';
    case 'ENXIO':
    case 'ENODEV':
      return missingDriverHint(stat);
    case 'EROFS':
      return "It is read-only: open it with access 'r'.";
  }
  return undefined;
}

function describeDriver(stat: DeviceStat | undefined): string {
  if (stat?.type !== 'char' && stat?.type !== 'block') return `This ${stat?.type ?? 'file'}`;
  const name = driverOf(stat) ?? subsystemOf(stat);
  return `The ${name ? `${printable(name)} ` : ''}driver of device ${stat.major}:${stat.minor}`;
}

function ioctlHint(code: string, { stat, decodedRequest }: Circumstances): string | undefined {
  switch (code) {
    case 'ENOTTY':
      return (
        `${describeDriver(stat)} does not know ${decodedRequest ?? 'the request'}. ` +
        "Check that this is the right node, and the request's number and size."
      );
    case 'EFAULT':
      return (
        'The driver went past the memory that the request declares, or took a value for an ' +
        "address. Check the request's type and its arg."
      );
    case 'EINVAL':
      return 'The driver refused a value, or does not know the request.';
    case 'EINTR':
      return 'A signal interrupted it. An ioctl is not always safe to repeat, so it was not.';
    case 'EAGAIN':
      return 'The driver is not ready. Poll the device, then call again.';
  }
  return undefined;
}

const ANY_CALL: Record<string, string> = {
  EACCES: 'The call needs a privilege, or an access mode that the device was not opened with.',
  EPERM: 'The call needs a capability that this process lacks.',
  EBADF: 'The fd is not open, or not with the access that this call needs.',
  EBUSY: 'The driver is busy with another user or another operation.',
  EINVAL: 'The driver refused the size or the offset, or does not offer this call.',
  EIO: "The driver reported a fault. The kernel's log (dmesg) may say more.",
  EMFILE: 'The process has all the files open that it may. Close some, or raise "ulimit -n".',
  ENFILE: 'The system has all the files open that it may.',
  ENODEV: 'The device is gone, or its driver does not offer this call.',
  ENOMEM: 'There is not enough memory or address space for the call.',
  ENOSPC: 'The device has no room left.',
  EPIPE: 'The other end was closed.',
  ESHUTDOWN: 'The device was removed.',
  ESPIPE: 'This device has no positions: it cannot seek.',
};

/** Advice for the errno named `code`. */
export function hintFor(code: string, circumstances: Circumstances): string {
  const { syscall } = circumstances;
  const special = syscall === 'open' ? openHint : syscall === 'ioctl' ? ioctlHint : undefined;
  return (
    special?.(code, circumstances) ??
    ANY_CALL[code] ??
    "The driver's documentation or the kernel's log (dmesg) may say what it means by this."
  );
}
