// What sysfs says about one device. Nothing here opens the device itself.

import { basename, dirname } from 'node:path';
import { attribute } from '../linux/attribute';
import { attempt, files } from '../linux/files';
import { type DeviceNumber, isSameDevice, listNodes, numberAt } from '../linux/nodes';
import { driverOf, linkName, subsystemOf, sysfsPath } from '../linux/sysfs';
import type { Registered } from './registry';
import { parseProperties } from './uevent';

/** A device that has a node. What does not apply to it is absent. */
export interface DeviceInfo {
  /** The node that has the device's number. In a container its name may not be the kernel's. */
  path: string;
  /** Whether it is a character device or a block device. */
  type: 'char' | 'block';
  /** The number of its driver. */
  major: number;
  /** Its number within that driver. */
  minor: number;
  /** Such as `tty`, `spidev` or `block`. */
  subsystem?: string;
  /** Such as `ftdi_sio`. A virtual device has none. */
  driver?: string;
  /** The device's folder under /sys/devices. */
  sysfsPath?: string;
  /** The name of an input, hidraw or UIO device, a camera or an I2C adapter, such as `gpio-keys`. */
  name?: string;
  /** An input or hidraw device's own id, such as its Bluetooth address. */
  uniq?: string;
  /** Where an input or hidraw device is attached, such as `usb-0000:00:14.0-2/input0`. */
  phys?: string;
  /** Of the USB device that it is a part of. An input or hidraw device has ids on any bus. */
  vendorId?: number;
  /** From the same place as `vendorId`. */
  productId?: number;
  /** Of the USB device that it is a part of. */
  serialNumber?: string;
  /** The USB device's own name for its maker. */
  manufacturer?: string;
  /** The USB device's own name for itself. */
  product?: string;
  /** Tells apart the ports of an adapter that has several. */
  interfaceNumber?: number;
  /** The USB interface's own name. */
  interfaceName?: string;
  /** The socket that it is plugged into, such as `1-1.4`. */
  usbPort?: string;
  /** Symbolic links to the node, such as those in /dev/serial/by-id. */
  links: string[];
}

/** A device as it was found, before its USB strings are read. */
export interface Entry {
  info: DeviceInfo;
  /** The inode of its sysfs folder, which is a new one after a replug. */
  instance?: bigint | undefined;
  usbFolder?: string | undefined;
  /** Set if it has no node: whether the kernel's name for it is free, or is another device's. */
  missing?: 'free' | 'taken';
}

const USB_STRINGS = [
  ['serialNumber', 'serial'],
  ['manufacturer', 'manufacturer'],
  ['product', 'product'],
] as const;

function hexAttribute(folder: string, name: string): number | undefined {
  const text = attribute(folder, name);
  return text === undefined ? undefined : parseInt(text, 16);
}

function readProperties(folder: string): Map<string, string> {
  return parseProperties(attribute(folder, 'uevent')?.split('\n') ?? []);
}

function instanceOf(folder: string): bigint | undefined {
  return attempt(() => files.stat(folder).ino);
}

function assignPresent(info: DeviceInfo, values: Partial<DeviceInfo>): void {
  const present = Object.entries(values).filter(([, value]) => value !== undefined);
  Object.assign(info, Object.fromEntries(present));
}

/** Walks up to the nearest USB device, and returns its folder. */
function addUsbNumbers(info: DeviceInfo, start: string): string | undefined {
  for (let folder = start; /\/usb\d/.test(folder); folder = dirname(folder)) {
    if (linkName(`${folder}/subsystem`) !== 'usb') continue;
    const vendorId = hexAttribute(folder, 'idVendor');
    if (vendorId !== undefined) {
      const productId = hexAttribute(folder, 'idProduct');
      assignPresent(info, { vendorId, productId, usbPort: basename(folder) });
      return folder;
    }
    assignPresent(info, {
      interfaceNumber: hexAttribute(folder, 'bInterfaceNumber'),
      interfaceName: attribute(folder, 'interface'),
    });
  }
  return undefined;
}

const BUS_USB = 3;

/** The subsystems whose nodes have a `name` attribute. */
const NAMED_SUBSYSTEMS = ['i2c-dev', 'uio', 'video4linux'];

/** The name, uniq and phys of an input or hidraw device, and its bus, vendor and product in hexadecimal. */
function readOwnIdentity(subsystem: string | undefined, folder: string): (string | undefined)[] {
  const parent = `${folder}/device`;
  if (subsystem === 'input') {
    const keys = ['name', 'uniq', 'phys', 'id/bustype', 'id/vendor', 'id/product'];
    return keys.map((key) => attribute(parent, key));
  }
  if (subsystem !== 'hidraw') return [];
  const properties = readProperties(parent);
  const texts = ['HID_NAME', 'HID_UNIQ', 'HID_PHYS'].map((key) => properties.get(key));
  return [...texts, ...(properties.get('HID_ID')?.split(':') ?? [])];
}

function addOwnIdentity(info: DeviceInfo, folder: string): void {
  const [name, uniq, phys, ...ids] = readOwnIdentity(info.subsystem, folder);
  const [bus, vendorId, productId] = ids.map((id) => (id ? parseInt(id, 16) : undefined));
  assignPresent(info, { name, uniq: uniq || undefined, phys: phys || undefined });
  // The USB device above a Bluetooth keyboard is only the radio.
  if (bus !== BUS_USB || info.vendorId === undefined) assignPresent(info, { vendorId, productId });
}

/** An entry for a device of which sysfs knows nothing: a pty, or one that has gone again. */
export function bareEntry(
  number: DeviceNumber,
  path: string,
  subsystem = subsystemOf(number),
): Entry {
  const { type, major, minor } = number;
  const info: DeviceInfo = { path, type, major, minor, links: [] };
  assignPresent(info, { subsystem });
  return { info };
}

/** The device's entry, unless sysfs has none. */
export function readEntry(number: Registered): Entry | undefined {
  const folder = attempt(() => files.realPath(sysfsPath(number)));
  if (folder === undefined) return undefined;
  const instance = instanceOf(folder);
  const name = readProperties(folder).get('DEVNAME');
  if (name === undefined || instance === undefined) return undefined;
  const { info } = bareEntry(number, `/dev/${name}`);
  assignPresent(info, { driver: driverOf(number), sysfsPath: folder });
  const usbFolder = addUsbNumbers(info, folder);
  addOwnIdentity(info, folder);
  if (NAMED_SUBSYSTEMS.includes(info.subsystem ?? '')) {
    assignPresent(info, { name: attribute(sysfsPath(number), 'name') });
  }
  return { info, instance, usbFolder };
}

/** Sets in each entry the path of its node: the kernel's name if that is right, or else the first. */
export function findNodes(entries: Entry[]): void {
  let nodes: ReturnType<typeof listNodes> | undefined;
  for (const entry of entries) {
    const { info } = entry;
    const named = numberAt(info.path);
    if (isSameDevice(named, info)) continue;
    const node = (nodes ??= listNodes()).find((other) => isSameDevice(other, info));
    if (node) info.path = node.path;
    else entry.missing = named ? 'taken' : 'free';
  }
}

/**
 * The 8250 driver registers ports whether or not there is a UART, with the type PORT_UNKNOWN. Older
 * kernels let only root read the type. A port that firmware or a bus announced has that as its
 * device, so the guess is then that those left on the driver's own device are the phantoms.
 */
export function isPhantom({ info }: Entry, mayGuess = true): boolean {
  const { subsystem, sysfsPath: folder } = info;
  if (subsystem !== 'tty' || folder === undefined) return false;
  const type = attribute(folder, 'type');
  return type === undefined ? mayGuess && folder.includes('/platform/serial8250/') : type === '0';
}

/** Whether it is still the device that it was when the entry was read. */
export function isPresent({ info, instance }: Entry): boolean {
  return info.sysfsPath === undefined || instanceOf(info.sysfsPath) === instance;
}

/**
 * Reading these takes the USB device's lock, which the kernel holds while it binds or unbinds a
 * driver. So it can take seconds, and afterwards the device is either ready for use or gone.
 */
export async function addUsbStrings({ info, usbFolder }: Entry): Promise<void> {
  if (usbFolder === undefined) return;
  for (const [key, name] of USB_STRINGS) {
    const text = await files.readAsync(`${usbFolder}/${name}`).catch(() => undefined);
    if (text !== undefined) info[key] = text.replace(/\n$/, '');
  }
}

/** `addUsbStrings`, blocking the thread. */
export function addUsbStringsSync({ info, usbFolder }: Entry): void {
  if (usbFolder === undefined) return;
  for (const [key, name] of USB_STRINGS) assignPresent(info, { [key]: attribute(usbFolder, name) });
}
