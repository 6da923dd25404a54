import { basename } from 'node:path';
import type { DeviceInfo } from 'devnode';
import type { PortInfo } from './interface';

/** A port as serialport lists it. */
export function toPortInfo(port: DeviceInfo): PortInfo {
  const hex = (id: number | undefined): string | undefined => id?.toString(16).padStart(4, '0');
  const link = [...port.links, port.path].find((path) => path.startsWith('/dev/serial/by-id/'));
  return {
    path: port.path,
    manufacturer: port.manufacturer,
    serialNumber: port.serialNumber,
    pnpId: link && basename(link),
    locationId: port.usbPort,
    productId: hex(port.productId),
    vendorId: hex(port.vendorId),
  };
}

/** udev drops a serial number with a comma or anything but ASCII, and makes the rest a file name. */
function asUdevSerial(text: string | undefined): string | undefined {
  if (!text || /[^ -\x7f]|,/.test(text)) return undefined;
  return text
    .trim()
    .replace(/ +|[^\w#+\-.:=@]/g, '_')
    .replace(/^0x/, '');
}

/** The same with the values that udevadm gives, which applications have stored in their settings. */
export function toUdevPortInfo(port: DeviceInfo): PortInfo {
  const info = toPortInfo(port);
  return {
    ...info,
    manufacturer: info.manufacturer ?? info.vendorId,
    serialNumber: asUdevSerial(info.serialNumber),
    locationId: undefined,
  };
}
