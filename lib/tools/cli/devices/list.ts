// `devnode list` and `watch`.

import { type DeviceInfo, type DeviceMatch, listDevices, watchDevices } from 'devnode';
import { Deadline } from '../../../core/time/deadline';
import { warn } from '../failure';
import { withDeadline } from '../open/session';
import { columns, print, printJson, printTable } from '../terminal/output';

/** The options of `list`, `watch` and `wait`. */
export interface DeviceOptions {
  readonly subsystem?: string;
  readonly driver?: string;
  readonly usb?: Pick<DeviceMatch, 'vendorId' | 'productId'>;
  readonly serialNumber?: string;
  readonly count?: number;
  readonly timeout?: number;
  readonly json?: boolean;
}

/** What a USB device says of itself. */
export type UsbIdentity = Pick<
  DeviceInfo,
  'vendorId' | 'productId' | 'manufacturer' | 'product' | 'serialNumber'
>;

/** Such as `0403:6001 FTDI FT232R (A50285BI)`, and nothing if it is no USB device. */
export function usbText({
  vendorId,
  productId,
  manufacturer,
  product,
  serialNumber,
}: UsbIdentity): string {
  if (vendorId === undefined) return '';
  const ids = [vendorId, productId ?? 0].map((id) => id.toString(16).padStart(4, '0')).join(':');
  return [ids, manufacturer, product, serialNumber && `(${serialNumber})`]
    .filter(Boolean)
    .join(' ');
}

/** The match that the filters describe. */
export function matchOf({ subsystem, driver, usb, serialNumber }: DeviceOptions): DeviceMatch {
  return { subsystem, driver, serialNumber, ...usb };
}

function rowOf(device: DeviceInfo): string[] {
  const { path, type, major, minor, subsystem = '-', driver = '-' } = device;
  return [path, type, `${major}:${minor}`, subsystem, driver, usbText(device)];
}

/** Runs `devnode list`. */
export async function list(options: DeviceOptions): Promise<void> {
  const devices = await listDevices(matchOf(options));
  if (options.json) return printJson(devices);
  if (devices.length === 0) return warn('devnode: no device matches');
  await printTable(['PATH', 'TYPE', 'NUMBER', 'SUBSYSTEM', 'DRIVER', 'USB'], devices.map(rowOf));
}

/** Runs `devnode watch`. */
export async function watch(options: DeviceOptions): Promise<void> {
  const { count = Infinity, json } = options;
  const deadline = new Deadline({ timeout: options.timeout });
  const watcher = watchDevices(matchOf(options));
  try {
    // A script can wait for this line before it plugs something in.
    warn('Watching for devices.');
    for (let seen = 0; seen < count; seen++) {
      const event = await withDeadline(deadline, watcher.next(), 'watch');
      if (event.done) return;
      const { action, device } = event.value;
      const time = new Date().toISOString();
      await (json
        ? printJson({ time, action, device })
        : print(columns([[time, action.padEnd(6), ...rowOf(device)]])));
    }
  } finally {
    watcher.close();
  }
}
