import { checkInteger, checkOptions, checkString, show } from '../arguments/check';
import type { DeviceInfo } from './entry';

/** Which devices are meant: those that agree with every key that is given. */
export interface DeviceMatch {
  /** The node, or a link to it. */
  path?: string | undefined;
  /** Such as `tty`, `spidev` or `block`. */
  subsystem?: string | undefined;
  /** Such as `ftdi_sio`. */
  driver?: string | undefined;
  /** The whole name of an input, hidraw or UIO device, a camera or an I2C adapter. */
  name?: string | undefined;
  /** An input or hidraw device's own id, such as its Bluetooth address. */
  uniq?: string | undefined;
  /** Where an input or hidraw device is attached, such as `usb-0000:00:14.0-2/input0`. */
  phys?: string | undefined;
  /** A number, or hexadecimal text such as `'0403'` or `'0x10C4'`. */
  vendorId?: number | string | undefined;
  /** In the same forms as `vendorId`. */
  productId?: number | string | undefined;
  /** The whole serial number of the USB device. */
  serialNumber?: string | undefined;
  /** The USB device's own name for its maker. */
  manufacturer?: string | undefined;
  /** The USB device's own name for itself. */
  product?: string | undefined;
  /** Tells apart the ports of an adapter that has several. */
  interfaceNumber?: number | undefined;
  /** The USB interface's own name. */
  interfaceName?: string | undefined;
  /** The socket that it is plugged into, such as `1-1.4`. */
  usbPort?: string | undefined;
}

/** A validated match, with only the keys that were given. */
export type Criteria = Partial<Pick<DeviceInfo, keyof DeviceMatch>>;

function checkId(id: unknown, name: string): number {
  if (typeof id !== 'string') return checkInteger(id, name, 0, 0xffff);
  if (/^(0x)?[\da-f]{1,4}$/i.test(id)) return parseInt(id, 16);
  throw new TypeError(`${name} must be a number or up to four hexadecimal digits, not ${show(id)}`);
}

function checkPath(path: unknown, name: string): string {
  if (/^[^\0]+$/.test(checkString(path, name))) return path as string;
  throw new TypeError(`${name} cannot be empty or contain NUL`);
}

const CHECKS: Record<keyof DeviceMatch, (value: unknown, name: string) => unknown> = {
  path: checkPath,
  subsystem: checkString,
  driver: checkString,
  name: checkString,
  uniq: checkString,
  phys: checkString,
  vendorId: checkId,
  productId: checkId,
  serialNumber: checkString,
  manufacturer: checkString,
  product: checkString,
  interfaceNumber: (value, name) => checkInteger(value, name, 0, 255),
  interfaceName: checkString,
  usbPort: checkString,
};

/** What an entry of a list has beside the keys of a match. */
const INFO_KEYS = ['type', 'major', 'minor', 'sysfsPath', 'links'];

/** Whether `match` is an entry of a list, or a copy of one. */
export function isDeviceInfo(match: unknown): match is DeviceInfo {
  const { path, major, links } = (match ?? {}) as Partial<DeviceInfo>;
  return typeof path === 'string' && typeof major === 'number' && Array.isArray(links);
}

/** Validates a match, which may have `otherKeys` as well. An entry of a list matches its device. */
export function checkMatch(match: DeviceMatch = {}, otherKeys: readonly string[] = []): Criteria {
  const keys = Object.keys(CHECKS) as (keyof DeviceMatch)[];
  checkOptions(match, [...keys, ...otherKeys, ...(isDeviceInfo(match) ? INFO_KEYS : [])], 'match');
  const given = keys.filter((key) => match[key] !== undefined);
  return Object.fromEntries(given.map((key) => [key, CHECKS[key](match[key], key)]));
}

/** Whether `info` meets the criteria. A path is looked up instead: a node has many names. */
export function meets(info: DeviceInfo, criteria: Criteria): boolean {
  const keys = Object.keys(criteria) as (keyof Criteria)[];
  return keys.every((key) => key === 'path' || info[key] === criteria[key]);
}

/** The criteria as an error message shows them. */
export function describeCriteria(criteria: Criteria): string {
  const describe = ([key, value]: [string, string | number]): string =>
    `${key} ${key.endsWith('Id') ? value.toString(16).padStart(4, '0') : show(value)}`;
  return Object.entries(criteria).map(describe).join(', ');
}
