// Which access to open a node with. An ioctl that fails may have had an effect, so it is never tried
// a second time with more: the choice is made beforehand, and only a refused open moves on.

import type { DeviceStat } from 'devnode';
import { subsystemOf } from '../../../core/linux/sysfs';
import type { Access } from '../open/open-node';

const READING: readonly Access[] = ['r', 'w'];
const WRITING: readonly Access[] = ['rw', 'r', 'w'];

/** In Linux 6.1, no ioctl of these subsystems looks at the file's mode. Of a tty's, one does. */
const MODE_BLIND = [
  'rtc',
  'input',
  'spidev',
  'i2c-dev',
  'gpio',
  'hidraw',
  'graphics',
  'video4linux',
  'mem',
];

/** These change a disk's settings through any fd. Closing a writable one makes udev probe it. */
const BLOCK_SETTINGS = [
  'BLKROSET',
  'BLKRRPART',
  'BLKFLSBUF',
  'BLKRASET',
  'BLKFRASET',
  'BLKBSZSET',
  'BLKPG',
];

/** usbfs refuses every ioctl, even one that only reads, on a file that is not writable. */
const USB_DEVICE_MAJOR = 189;

/** What the choice of access depends on. */
export interface Intent {
  readonly number: number;
  readonly name: string | undefined;
  /** Whether the request only fetches something. */
  readonly onlyReads: boolean;
}

async function isModeBlind(node: DeviceStat, { name = '', number }: Intent): Promise<boolean> {
  if (node.type === 'block') return BLOCK_SETTINGS.includes(name);
  if (node.type !== 'char') return node.type !== 'file';
  const subsystem = subsystemOf(node) ?? '';
  if (subsystem !== 'tty') return MODE_BLIND.includes(subsystem);
  return number !== (await import('../../../uapi/asm/ioctls.js')).TIOCCONS.number;
}

/** The kinds of access that may serve an ioctl, the best first. */
export async function accessesFor(
  node: DeviceStat | undefined,
  intent: Intent,
): Promise<readonly Access[]> {
  if (node?.type === 'char' && node.major === USB_DEVICE_MAJOR) return ['rw', 'w'];
  if (intent.onlyReads || node === undefined) return READING;
  return (await isModeBlind(node, intent)) ? READING : WRITING;
}
