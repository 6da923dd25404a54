// What a simulated device is, and the files by which the kernel would tell.

import { posix } from 'node:path';
import { checkInteger, checkOptions, checkString, show } from '../../core/arguments/check';
import { type Content, link, text } from './file-tree';

/** What discovery, `stat` and `expect` find. With `vendorId` or `serialNumber` it is on USB. */
export interface NodeOptions {
  /** By default that of the real driver, and 240 for a custom one. */
  major?: number | undefined;
  /** By default the first that is free. */
  minor?: number | undefined;
  /** As sysfs names it, such as `ftdi_sio`. Default `simulated`. */
  driver?: string | undefined;
  /** A number, or hexadecimal text such as `'0403'`. */
  vendorId?: number | string | undefined;
  /** The USB product id, in the same forms as `vendorId`. */
  productId?: number | string | undefined;
  /** The USB serial number. */
  serialNumber?: string | undefined;
  /** The name of its maker, as USB gives it. */
  manufacturer?: string | undefined;
  /** The name of its model, as USB gives it. */
  product?: string | undefined;
  /** Which USB interface it is, for an adapter with several ports. */
  interfaceNumber?: number | undefined;
  /** That interface's name. */
  interfaceName?: string | undefined;
  /** The socket that it is plugged into, such as `1-1.4`. */
  usbPort?: string | undefined;
  /** Symbolic links to the node, such as `/dev/serial/by-id/usb-Acme_Modem-if00`. */
  links?: readonly string[] | undefined;
  /** The permission bits, default `0o660`. They and the owner are reported, and not enforced. */
  mode?: number | undefined;
  /** The user who owns the node. */
  uid?: number | undefined;
  /** The group that owns the node. */
  gid?: number | undefined;
}

const LIMITS = { major: 4095, minor: 0xf_ffff, interfaceNumber: 255, mode: 0o7777 };
const NUMBERS = Object.entries({ ...LIMITS, uid: 2 ** 32 - 1, gid: 2 ** 32 - 1 });
const TEXTS = ['serialNumber', 'manufacturer', 'product', 'interfaceName'] as const;
const NAMES = ['driver', 'usbPort'] as const;
const IDS = ['vendorId', 'productId'] as const;
const KEYS = [...NUMBERS.map(([key]) => key), ...TEXTS, ...NAMES, ...IDS, 'links'];

export function checkDevPath(path: unknown, name: string): string {
  const text = checkString(path, name);
  if (/^\/dev\/[^\0\n\\]*[^\0\n\\/]$/.test(text) && posix.normalize(text) === text) return text;
  throw new TypeError(`${name} must be a plain path in /dev, not ${show(path)}`);
}

/** For a name that becomes that of a folder. */
export function checkName(value: unknown, name: string): string {
  if (/^(?!\.\.?$)[^\0\n\\/]+$/.test(checkString(value, name))) return value as string;
  throw new TypeError(`${name} must be a name with no slash in it, not ${show(value)}`);
}

function hexId(id: unknown, name: string): string {
  const isText = typeof id === 'string' && /^(0x)?[\da-f]{1,4}$/i.test(id);
  const number = checkInteger(isText ? parseInt(id, 16) : id, name, 0, 0xffff);
  return number.toString(16).padStart(4, '0');
}

/** `ownKeys` are the options of one kind of device. */
export function checkNodeOptions(options: NodeOptions, ownKeys: readonly string[]): void {
  checkOptions(options, [...KEYS, ...ownKeys]);
  for (const [key, value] of Object.entries(options) as [string, unknown][]) {
    if (value === undefined) continue;
    for (const [name, most] of NUMBERS) if (key === name) checkInteger(value, key, 0, most);
    if (TEXTS.some((name) => name === key)) checkString(value, key);
    if (NAMES.some((name) => name === key)) checkName(value, key);
    if (IDS.some((name) => name === key)) hexId(value, key);
  }
  const { links = [] } = options;
  if (!Array.isArray(links)) throw new TypeError(`links must be an array, not ${show(links)}`);
  for (const path of links) checkDevPath(path, 'a link');
}

/** The files of the hardware above a node, and the last of their folders. `root` is its alone. */
export function describeHardware(
  root: string,
  port: string,
  options: NodeOptions,
): [files: [string, Content][], folder: string] {
  const { vendorId = 0, productId = 0, interfaceNumber = 0, usbPort = port } = options;
  const isUsb = [...IDS, ...TEXTS, 'usbPort' as const].some((key) => options[key] !== undefined);
  const usb = `${root}/usb1/${usbPort}`;
  const folder = isUsb ? `${usb}/${usbPort}:1.${interfaceNumber}` : root;
  const driver = `/sys/bus/${isUsb ? 'usb' : 'platform'}/drivers/${options.driver ?? 'simulated'}`;
  const files: [string, Content][] = [[`${folder}/driver`, link(driver)]];
  if (!isUsb) return [files, folder];
  const attributes = {
    [`${usb}/idVendor`]: hexId(vendorId, 'vendorId'),
    [`${usb}/idProduct`]: hexId(productId, 'productId'),
    [`${usb}/serial`]: options.serialNumber,
    [`${usb}/manufacturer`]: options.manufacturer,
    [`${usb}/product`]: options.product,
    [`${folder}/bInterfaceNumber`]: interfaceNumber.toString(16).padStart(2, '0'),
    [`${folder}/interface`]: options.interfaceName,
  };
  for (const [path, value] of Object.entries(attributes)) {
    if (value !== undefined) files.push([path, text(value)]);
  }
  for (const path of [usb, folder]) files.push([`${path}/subsystem`, link('/sys/bus/usb')]);
  return [files, folder];
}
