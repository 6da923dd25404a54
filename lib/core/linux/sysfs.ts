// What the kernel says about a device number, without the device being opened.

import { basename } from 'node:path';
import { attempt, exists, files } from './files';

/** A node's kind, such as `char`, and its number. */
export interface Node {
  type: string;
  major: number;
  minor: number;
  /** Its folder in sysfs, where that was found by another way than its number. */
  folder?: string;
}

/** The device's folder in sysfs. */
export function sysfsPath({ type, major, minor, folder }: Node): string {
  return folder ?? `/sys/dev/${type}/${major}:${minor}`;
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

/** The subsystems that have a major to themselves, by their names in /proc/devices. */
const SUBSYSTEMS = new Map([
  ['gpiochip', 'gpio'],
  ['hidraw', 'hidraw'],
  ['i2c', 'i2c-dev'],
  ['input', 'input'],
  ['spi', 'spidev'],
  ['uio', 'uio'],
  ['video4linux', 'video4linux'],
]);

/** Each line of /proc/tty/drivers ends with a major, a minor or a range of them, and a type. */
export function isListedTerminal({ major, minor }: Node): boolean | undefined {
  const table = attempt(() => files.read('/proc/tty/drivers'));
  if (table === undefined) return undefined;
  return [...table.matchAll(/ (\d+) +(\d+)(?:-(\d+))? \S+$/gm)].some(
    ([, listed, first, last = first]) =>
      Number(listed) === major && minor >= Number(first) && minor <= Number(last),
  );
}

/** For a device that a sandbox has hidden in sysfs. */
function subsystemInProc(node: Node): string | undefined {
  if (node.type !== 'char') return undefined;
  if (isListedTerminal(node)) return 'tty';
  const [characters = ''] = attempt(() => files.read('/proc/devices').split('\n\n')) ?? [];
  return SUBSYSTEMS.get(new RegExp(`^ *${node.major} (.*)`, 'm').exec(characters)?.[1] ?? '');
}

/** Such as `tty`, `spidev` or `block`. */
export function subsystemOf(node: Node): string | undefined {
  if (isPtySlave(node)) return 'tty';
  return linkName(`${sysfsPath(node)}/subsystem`) ?? subsystemInProc(node);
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

/** Whether sysfs shows devices, going by /dev/tty. If so, one that it lacks is not just hidden. */
export function showsDevices(): boolean {
  return exists('/sys/dev/char/5:0');
}

/** Whether sysfs is mounted. */
export function hasSysfs(): boolean {
  return exists('/sys/dev/char');
}
