// What the checks have in common: sysfs, as searches that need not block the thread.

import { basename, dirname } from 'node:path';
import { ask, each, look, type Looking, namesIn } from '../linux/look';
import type { DeviceNumber } from '../linux/nodes';

export const DEVICE_TREE = '/sys/firmware/devicetree/base';

export function* exists(path: string): Looking<boolean> {
  return (yield* ask('access', path)).code === undefined;
}

/** A file without its newline, or a property of the device tree without its NUL. */
export function* textOf(path: string): Looking<string | undefined> {
  return (yield* look('read', path))?.replace(/[\n\0]$/, '');
}

/** The last part of a symbolic link's target. */
export function* linkName(path: string): Looking<string | undefined> {
  const target = yield* look('readLink', path);
  return target && basename(target);
}

/** A device that the kernel has given a number. */
export interface KernelDevice extends DeviceNumber {
  /** Its folder under /sys/devices. */
  folder: string;
  subsystem: string | undefined;
  /** The kernel's name for its node. */
  path: string;
}

/** The device that `link` in sysfs leads to, if it has a number. */
export function* deviceAt(link: string): Looking<KernelDevice | undefined> {
  const uevent = (yield* look('read', `${link}/uevent`)) ?? '';
  const [major, minor, name] = ['MAJOR', 'MINOR', 'DEVNAME'].map(
    (key) => new RegExp(`^${key}=(.*)`, 'm').exec(uevent)?.[1],
  );
  const folder = name && (yield* look('realPath', link));
  if (!folder) return undefined;
  const subsystem = yield* linkName(`${folder}/subsystem`);
  const type = subsystem === 'block' ? 'block' : 'char';
  return {
    type,
    major: Number(major),
    minor: Number(minor),
    folder,
    subsystem,
    path: `/dev/${name}`,
  };
}

/** The devices in a folder such as /sys/class/tty whose names `isWanted` picks. */
export function* devicesIn(
  parent: string,
  isWanted: (name: string) => boolean = () => true,
): Looking<KernelDevice[]> {
  return yield* each((yield* namesIn(parent)).filter(isWanted), function* (name) {
    const device = yield* deviceAt(`${parent}/${name}`);
    return device ? [device] : [];
  });
}

/** The device whose node the kernel calls `path`. */
export function* deviceNamed(path: string): Looking<KernelDevice | undefined> {
  if (!path.startsWith('/dev/')) return undefined;
  const name = basename(path);
  const links = [
    ...(yield* namesIn('/sys/class')).map((kind) => `/sys/class/${kind}/${name}`),
    `/sys/bus/gpio/devices/${name}`,
    `/sys/bus/iio/devices/${name}`,
  ];
  const [, bus, address] = /^\/dev\/bus\/usb\/(\d+)\/(\d+)$/.exec(path) ?? [];
  if (bus) links.push(`/sys/dev/char/189:${(Number(bus) - 1) * 128 + Number(address) - 1}`);
  const found = yield* each(links, function* (link) {
    const device = yield* deviceAt(link);
    return device?.path === path ? [device] : [];
  });
  return found[0];
}

/** The 8250 driver registers ports whether or not there is a UART. Older kernels tell only root. */
export function* isPhantom(
  { subsystem, folder }: KernelDevice,
  mayGuess: boolean,
): Looking<boolean> {
  if (subsystem !== 'tty') return false;
  const type = yield* textOf(`${folder}/type`);
  return type === undefined ? mayGuess && folder.includes('/platform/serial8250/') : type === '0';
}

/**
 * Whether a bus is one of those inside a PC, for its displays, its memory or its touchpad. Those hang
 * on PCI or are announced by ACPI, and no node for them is the healthy state.
 */
export function* isInsidePc(link: string): Looking<boolean> {
  const folder = (yield* look('realPath', link)) ?? '';
  if (/\/drm\//.test(folder)) return true;
  if (/\/usb\d+\//.test(folder) || (yield* exists(DEVICE_TREE))) return false;
  return /\/pci[\da-f]{4}:|\/[A-Z\d]{7,8}:[\da-f]{2}\//.test(`${dirname(folder)}/`);
}
