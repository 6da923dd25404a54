// `no-driver`: a USB device that is plugged in, and to which nothing is bound. Its strings are not
// read, since that takes a lock which the kernel can hold for seconds.

import { each, type Looking, namesIn } from '../linux/look';
import { command, type Finding, finding } from './finding';
import { exists, linkName, textOf } from './sysfs';

const DEVICES = '/sys/bus/usb/devices';

/** The classes of interface behind each kind of node. */
const CLASSES: [path: RegExp, classes: string[]][] = [
  [/^\/dev\/ttyUSB\d+$/, ['ff']],
  [/^\/dev\/ttyACM\d+$/, ['02']],
  [/^\/dev\/serial\//, ['02', 'ff']],
  [/^\/dev\/(hidraw\d+$|input\/)/, ['03']],
  [/^\/dev\/(video\d+$|v4l\/)/, ['0e']],
];

/** Still cameras, smart cards, billboards and firmware updates, which the kernel leaves to programs. */
const DRIVERLESS = ['06', '0b', '11', 'fe'];

interface UsbInterface {
  /** Such as `1-1.4:1.0`. */
  name: string;
  kind: string;
  driver: string | undefined;
}

interface UsbDevice {
  folder: string;
  /** Such as `0403:6001`. */
  ids: string;
  title: string;
  interfaces: UsbInterface[];
}

function* listDevices(): Looking<UsbDevice[]> {
  const names = yield* namesIn(DEVICES);
  return yield* each(
    names.filter((name) => /^\d+-[\d.]+$/.test(name)),
    function* (port) {
      const folder = `${DEVICES}/${port}`;
      const ids = `${yield* textOf(`${folder}/idVendor`)}:${yield* textOf(`${folder}/idProduct`)}`;
      const own = names.filter((name) => name.startsWith(`${port}:`));
      const interfaces = yield* each(own, function* (name) {
        const kind = (yield* textOf(`${DEVICES}/${name}/bInterfaceClass`)) ?? '';
        return [{ name, kind, driver: yield* linkName(`${DEVICES}/${name}/driver`) }];
      });
      return [{ folder, ids, title: `The USB device ${ids} in port ${port}`, interfaces }];
    },
  );
}

/** The module that modprobe would load for an interface. */
function* moduleFor({ name }: UsbInterface): Looking<string | undefined> {
  const modalias = (yield* textOf(`${DEVICES}/${name}/modalias`)) ?? '';
  const vendor = /^usb:v([\dA-F]{4})/.exec(modalias)?.[1];
  const release = yield* textOf('/proc/sys/kernel/osrelease');
  const table = (yield* textOf(`/lib/modules/${release}/modules.alias`)) ?? '';
  const aliases = table.matchAll(
    new RegExp(`^alias (usb:v(?:${vendor}|\\*)[\\w*?[\\]-]*) (\\S+)`, 'gm'),
  );
  for (const [, glob = '', module] of aliases) {
    const pattern = glob.replaceAll('*', '.*').replaceAll('?', '.');
    if (new RegExp(`^${pattern}$`).test(modalias)) return module;
  }
  return undefined;
}

function* fixFor({ ids }: UsbDevice, unbound: UsbInterface): Looking<string> {
  const module = yield* moduleFor(unbound);
  if (module && !(yield* exists(`/sys/module/${module}`))) {
    return `Run ${command`sudo modprobe ${module}`}. If it is not loaded by itself next time, look for it in /etc/modprobe.d.`;
  }
  const probe = command`echo ${unbound.name} | sudo tee /sys/bus/usb/drivers_probe`;
  if (module) {
    return `Its driver ${module} is loaded, so run ${probe}. If that fails, dmesg says why.`;
  }
  const [vendor = '', product = ''] = ids.split(':');
  const generic = command`echo ${vendor} ${product} | sudo tee /sys/bus/usb-serial/drivers/generic/new_id`;
  return (
    'No installed module lists it. Install its driver, or reboot if the kernel has been updated. ' +
    `A plain serial adapter may work after ${command`sudo modprobe usbserial`} and ${generic}.`
  );
}

/** `kinds` are the classes of interface that are wanted. Without them, any driver will do. */
function* checkDevice(device: UsbDevice, path: string, kinds?: string[]): Looking<Finding[]> {
  const { folder, title, interfaces } = device;
  if ((yield* textOf(`${folder}/authorized`)) === '0') {
    const fix = `If you trust it, run ${command`echo 1 | sudo tee ${`${folder}/authorized`}`}.`;
    return [finding('no-driver', path, `${title} is not authorized, so no driver may bind.`, fix)];
  }
  const wanted = interfaces.filter(
    ({ kind }) => kinds?.includes(kind) ?? !DRIVERLESS.includes(kind),
  );
  const [first] = wanted;
  if (!first || wanted.some(({ driver }) => driver && (!kinds || driver !== 'usbfs'))) return [];
  const claimed = wanted.find(({ driver }) => driver === 'usbfs');
  if (claimed) {
    if ((yield* moduleFor(claimed)) === undefined) return [];
    const problem = `${title} has been taken from its driver by a program, as brltty does.`;
    return [finding('in-use', path, problem, 'Stop that program, and plug the device in again.')];
  }
  // Many a device that has its driver also has a vendor's interface that nothing needs.
  const isServed = interfaces.some(({ driver }) => driver !== undefined);
  if (isServed && (yield* moduleFor(first)) === undefined) return [];
  const problem = `${title} is plugged in, but no driver is bound to it.`;
  return [finding('no-driver', path, problem, yield* fixFor(device, first))];
}

/** A laptop's fingerprint reader has no driver in the kernel, and is not what anybody is looking for. */
function* checkPluggedIn(device: UsbDevice, path: string, kinds?: string[]): Looking<Finding[]> {
  const isBuiltIn = (yield* textOf(`${device.folder}/removable`)) === 'fixed';
  const [first] = device.interfaces;
  if (isBuiltIn && !first?.driver && !(first && (yield* moduleFor(first)))) return [];
  return yield* checkDevice(device, path, kinds);
}

/** Whether the node at `path` could be missing because a USB device has no driver. */
export function* checkUsb(path: string): Looking<Finding[]> {
  const kinds = CLASSES.find(([pattern]) => pattern.test(path))?.[1];
  if (kinds === undefined) return [];
  return yield* each(yield* listDevices(), (device) => checkPluggedIn(device, path, kinds));
}

/** The USB devices with no driver, or those of them whose ids start with `ids`. */
export function* listUnbound(ids = ''): Looking<Finding[]> {
  const devices = (yield* listDevices()).filter((device) => device.ids.startsWith(ids));
  return yield* each(devices, (device) => checkPluggedIn(device, device.folder));
}
