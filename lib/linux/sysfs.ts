// What the kernel says about a device number, without the device being opened.

import { basename } from 'node:path';
import { exists, files } from './files';

/** A node's kind, such as `char`, and its number. */
export interface Node {
  type: string;
  major: number;
  minor: number;
}

/** The device's folder in sysfs. */
export function sysfsPath({ type, major, minor }: Node): string {
  return `/sys/dev/${type}/${major}:${minor}`;
}

/** The last component of a symbolic link's target, if there is such a link. */
export function linkName(path: string): string | undefined {
  try {
    return basename(files.readLink(path));
  } catch {
    return undefined;
  }
}

/** The other end of a Unix 98 pty. These have no entry in sysfs. */
export function isPtySlave({ type, major }: Node): boolean {
  return type === 'char' && major >= 136 && major <= 143;
}

/** /dev/ptmx, or the master of a legacy pty. */
export function isPtyMaster({ type, major, minor }: Node): boolean {
  return type === 'char' && (major === 2 || (major === 5 && minor === 2));
}

/** A ttyACM or a ttyUSB. */
export function isUsbTerminal({ type, major }: Node): boolean {
  return type === 'char' && (major === 166 || major === 188);
}

/** Such as `tty`, `spidev` or `block`. */
export function subsystemOf(node: Node): string | undefined {
  return isPtySlave(node) ? 'tty' : linkName(`${sysfsPath(node)}/subsystem`);
}

/** The driver bound to the hardware behind the node. A virtual device has none. */
export function driverOf(node: Node): string | undefined {
  const folder = sysfsPath(node);
  const device = `${folder}/device`;
  // A node that is on a bus itself, such as a GPIO chip, has no link to the device above it.
  if (linkName(device) === undefined) {
    return linkName(subsystemOf(node) === 'usb' ? `${folder}/driver` : `${folder}/../driver`);
  }
  // From Linux 6.5 on, two devices of the serial core stand between a UART and its driver.
  const isSerialCore = linkName(`${device}/subsystem`) === 'serial-base';
  return linkName(isSerialCore ? `${device}/../../driver` : `${device}/driver`);
}

/** Whether sysfs is mounted. */
export function hasSysfs(): boolean {
  return exists('/sys/dev/char');
}
