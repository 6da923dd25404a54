import type { DeviceMatch } from 'devnode';

/** The ids in text such as `0403` or `0403:6001`, if that is what it is. */
export function usbIdsIn(text: string): Pick<DeviceMatch, 'vendorId' | 'productId'> | undefined {
  const [, vendorId, productId] =
    /^(?:0x)?([\da-f]{1,4})(?::(?:0x)?([\da-f]{1,4}))?$/i.exec(text) ?? [];
  return vendorId === undefined ? undefined : { vendorId, productId };
}
