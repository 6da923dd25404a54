// Which devices the kernel has. /sys/dev lists them by number, but a sandbox may hide that folder and
// show their classes, or hide some of them and leave their links dangling.

import { DeviceError } from '../errors/device-error';
import { attribute } from '../linux/attribute';
import { attempt, exists, files } from '../linux/files';
import { type DeviceNumber, isSameDevice, numberAt } from '../linux/nodes';
import { hasSysfs, type Node, sysfsPath } from '../linux/sysfs';

/** A device's number, with its folder if /sys/dev does not lead there. */
export type Registered = DeviceNumber & Node;

function namesIn(folder: string): string[] {
  return (attempt(() => files.list(folder)) ?? []).map(({ name }) => name);
}

function parseNumber(type: DeviceNumber['type'], text: string): DeviceNumber {
  const [major = 0, minor = 0] = text.split(':').map(Number);
  return { type, major, minor };
}

function listByClass(): Registered[] {
  const parents = [
    ...namesIn('/sys/class').map((name) => `/sys/class/${name}`),
    ...namesIn('/sys/bus').map((name) => `/sys/bus/${name}/devices`),
  ];
  return parents.flatMap((parent) =>
    namesIn(parent).flatMap((name) => {
      const folder = `${parent}/${name}`;
      const number = attribute(folder, 'dev');
      const type = parent === '/sys/class/block' ? 'block' : 'char';
      return number === undefined ? [] : { ...parseNumber(type, number), folder };
    }),
  );
}

/** Every device that sysfs shows. Throws if it hides them all: an empty list would be untrue. */
export function listRegistered(): Registered[] {
  const indexed = (['char', 'block'] as const).flatMap((type) =>
    namesIn(`/sys/dev/${type}`).map((name) => parseNumber(type, name)),
  );
  const isShown = (number: DeviceNumber) => number.type === 'char' && exists(sysfsPath(number));
  const devices = indexed.some(isShown) ? indexed : listByClass();
  if (devices.length > 0 || (hasSysfs() && numberAt('/dev/null') === undefined)) return devices;
  throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'finding devices needs sysfs', {
    hint:
      process.platform === 'linux'
        ? 'Mount it at /sys, with /sys/devices, or open the device by its path.'
        : 'Only Linux has that.',
  });
}

/** One device, as `listRegistered` would give it. */
export function findRegistered(number: DeviceNumber): Registered {
  if (exists(sysfsPath(number)) || namesIn('/sys/dev/char').length > 0) return number;
  return listByClass().find((device) => isSameDevice(device, number)) ?? number;
}
