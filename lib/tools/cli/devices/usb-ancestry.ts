import { basename, dirname } from 'node:path';
import { attribute } from '../../../core/linux/attribute';
import { linkName } from '../../../core/linux/sysfs';
import type { UsbIdentity } from './list';

/** A USB device or hub on the way from a node to its host controller. */
export interface UsbAncestor extends UsbIdentity {
  /** Such as `1-1.4`, or `usb1` for a root hub. */
  usbPort: string;
  speedMbps?: number;
}

/** The USB devices at and above a folder of /sys/devices, the nearest first. */
export function usbAncestry(start: string): UsbAncestor[] {
  const ancestors = [];
  for (let folder = start; folder !== dirname(folder); folder = dirname(folder)) {
    const vendor = attribute(folder, 'idVendor');
    if (vendor === undefined || linkName(`${folder}/subsystem`) !== 'usb') continue;
    ancestors.push({
      usbPort: basename(folder),
      vendorId: parseInt(vendor, 16),
      productId: parseInt(attribute(folder, 'idProduct') ?? '', 16),
      manufacturer: attribute(folder, 'manufacturer'),
      product: attribute(folder, 'product'),
      serialNumber: attribute(folder, 'serial'),
      speedMbps: Number(attribute(folder, 'speed')) || undefined,
    });
  }
  return ancestors;
}
