// Discovery's public functions. Each loads its code when it is first called, because a program that
// opens a device by its path needs none of it.

import { lazy } from '../lazy';
import type { DeviceInfo } from './entry';
import type { ClosableHandle, KeepOpenOptions, KeptOpen } from './keep-open';
import type { DeviceMatch } from './match';
import type { WaitOptions } from './wait';
import type { DeviceWatcher, WatchOptions } from './watch';

const keeper = lazy(() => require('./keep-open') as typeof import('./keep-open'));
const list = lazy(() => require('./list') as typeof import('./list'));
const wait = lazy(() => require('./wait') as typeof import('./wait'));
const watch = lazy(() => require('./watch') as typeof import('./watch'));

/**
 * The devices that match, or all of them, in the order of their paths. It opens none of them, and
 * leaves out those that have no node in /dev, as most have not in a container.
 *
 * It also leaves out `ttyS` ports with no UART. Older kernels tell only root which those are, so
 * other users get the ports that the firmware or a bus announced. A device with two nodes is listed
 * under the kernel's name, or else the first path. A renamed node outside /dev, or more than two
 * folders down, is found only by its `path`, and so is a pty. Where /sys/dev is hidden, devices are
 * found through /sys/class and /sys/bus.
 *
 * @throws `ERR_DEVICE_UNSUPPORTED` if sysfs is not mounted, or shows no device.
 * @example
 * const adapters = await listDevices({ subsystem: 'tty', vendorId: '0403' });
 */
export async function listDevices(match?: DeviceMatch): Promise<DeviceInfo[]> {
  return list().listDevices(match);
}

/**
 * `listDevices`, blocking the thread.
 *
 * The kernel holds back a USB device's text while it binds a driver to it, and this blocks for that
 * long.
 */
export function listDevicesSync(match?: DeviceMatch): DeviceInfo[] {
  return list().listDevicesSync(match);
}

/**
 * Resolves once a device that matches can be opened, which may be at once. It opens nothing, so a
 * port that somebody has locked counts too. It looks at each event, and at least once a second.
 *
 * A USB device's own node in /dev/bus/usb appears before those of its drivers, so it counts only if
 * the match names it by `subsystem`, `driver` or `path`.
 *
 * @throws `ETIMEDOUT`, which says whether the device, its node or the permission was missing.
 */
export async function waitForDevice(
  match: string | DeviceMatch,
  options?: WaitOptions,
): Promise<DeviceInfo> {
  return wait().waitForDevice(match, options);
}

/**
 * Reports devices that come and go from now on, as the kernel announces them. It needs no udev.
 *
 * A removal describes the device as it was. One that is gone again before the event loop turns has
 * only its path, numbers and subsystem, and one with no node has the kernel's name, unless another
 * device has that. If events overflow the socket, it scans sysfs and reports the difference: a
 * replug in that time is a removal and an arrival, and a device that came and went is not reported.
 * It keeps the process alive only while an event is awaited.
 */
export function watchDevices(options?: WatchOptions): DeviceWatcher {
  return watch().watchDevices(options);
}

/**
 * Calls `open`, and again whenever its handle has hung up or closed. After a `DeviceError` from
 * `open` or `setUp`, it tries again at each hotplug event and at intervals that grow from 50 ms
 * to 2 s. Any other error ends it.
 * @example
 * await using gps = keepOpen(() => SerialPort.open({ serialNumber: 'A1' }, { baudRate: 9600 }));
 * const sentence = await gps.use((port) => port.readUntil('\n'), { timeout: 5000 });
 */
export function keepOpen<Handle extends ClosableHandle>(
  open: () => Handle | PromiseLike<Handle>,
  options?: KeepOpenOptions<Handle>,
): KeptOpen<Handle> {
  return new (keeper().Keeper)(open, options);
}
