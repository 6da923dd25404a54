// Which access to open a node with. An ioctl that fails may have had an effect, so it is never tried
// a second time with more: the choice is made beforehand, and only a refused open moves on.

import { type Device, type DeviceStat, type Expectation, open, type OpenOptions } from 'devnode';
import { codeOf } from '../../arguments/error-code';
import { subsystemOf } from '../../linux/sysfs';
import type { Deadline } from './session';

/** How a node is opened. */
export type Access = NonNullable<OpenOptions['access']>;

/** The options of the commands that open any node. */
export interface NodeOptions {
  readonly expectType?: Expectation['type'];
  readonly expectMajor?: number;
  readonly expectMinor?: number;
  readonly exclusive?: boolean;
  readonly access?: Access;
  readonly timeout?: number;
}

const READING: readonly Access[] = ['r', 'w'];
const WRITING: readonly Access[] = ['rw', 'r', 'w'];

/** In Linux 6.1, no ioctl of these subsystems looks at the file's mode, apart from TIOCCONS. */
const MODE_BLIND = [
  'tty',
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
const TIOCCONS = 0x541d;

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

/** The errors that say "not with this access". */
const REFUSALS = ['EACCES', 'EPERM', 'EROFS', 'EISDIR', 'ETXTBSY', 'EINVAL'];

/** What the choice of access depends on. */
export interface Intent {
  readonly number: number;
  readonly name: string | undefined;
  /** Whether the request only fetches something. */
  readonly onlyReads: boolean;
}

/** The kinds of access that may serve an ioctl, the best first. */
export function accessesFor(node: DeviceStat | undefined, intent: Intent): readonly Access[] {
  if (node?.type === 'char' && node.major === USB_DEVICE_MAJOR) return ['rw', 'w'];
  if (intent.onlyReads || node === undefined) return READING;
  const isModeBlind =
    node.type === 'char'
      ? MODE_BLIND.includes(subsystemOf(node) ?? '') && intent.number !== TIOCCONS
      : node.type === 'block'
        ? BLOCK_SETTINGS.includes(intent.name ?? '')
        : node.type !== 'file';
  return isModeBlind ? READING : WRITING;
}

/** Opens with `--access`, or with the first of `accesses` that is granted, and says which. */
export async function openNode(
  path: string,
  accesses: readonly Access[],
  options: NodeOptions,
  deadline: Deadline,
): Promise<[Device, Access]> {
  const { expectType: type = 'any', expectMajor: major, expectMinor: minor, exclusive } = options;
  let refusal: unknown;
  for (const access of options.access ? [options.access] : accesses) {
    try {
      const settings = { access, exclusive, expect: { type, major, minor }, ...deadline.options };
      return [await open(path, settings), access];
    } catch (error) {
      if (!REFUSALS.includes(codeOf(error))) throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}
