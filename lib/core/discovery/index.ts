// Discovery's public functions. Each loads its code when it is first called, because a program that
// opens a device by its path needs none of it.

import { lazy } from '../lazy';
import type { DeviceInfo } from './entry';
import type { DeviceMatch } from './match';
import type { WaitOptions } from './wait';
import type { DeviceWatcher, WatchOptions } from './watch';

const list = lazy(() => require('./list') as typeof import('./list'));
const wait = lazy(() => require('./wait') as typeof import('./wait'));
const watch = lazy(() => require('./watch') as typeof import('./watch'));

/**
 * The devices that match, or all of them, in the order of their paths. It opens none of them, and
 * leaves out those that have no node in /dev, as most have not in a container.
 * @throws `ERR_DEVICE_UNSUPPORTED` if sysfs is not mounted, or shows no device.
 * @example
 * const adapters = await listDevices({ subsystem: 'tty', vendorId: '0403' });
 */
export async function listDevices(match?: DeviceMatch): Promise<DeviceInfo[]> {
  return list().listDevices(match);
}

/** `listDevices`, blocking the thread. */
export function listDevicesSync(match?: DeviceMatch): DeviceInfo[] {
  return list().listDevicesSync(match);
}

/** Resolves once a device that matches can be opened, which may be at once. It opens nothing. */
export async function waitForDevice(
  match: string | DeviceMatch,
  options?: WaitOptions,
): Promise<DeviceInfo> {
  return wait().waitForDevice(match, options);
}

/** Reports devices that come and go from now on, as the kernel announces them. It needs no udev. */
export function watchDevices(options?: WatchOptions): DeviceWatcher {
  return watch().watchDevices(options);
}
