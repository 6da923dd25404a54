// Stands in for the `ioctl` package, version 2.

import { bytes, defineRequest, DeviceError, ioctlSync } from 'devnode';
import { asAddonError } from './addon-errors';

const ANY_BYTES = bytes();

function isUint32(value: unknown): value is number {
  return typeof value === 'number' && value >>> 0 === value;
}

/** Some numbers declare more than their driver copies, as FS_IOC_GETFLAGS does. */
function callWithShortBuffer(fd: number, request: number, data: ArrayBufferView): number {
  const declared = defineRequest(request, { arg: 'update', type: ANY_BYTES, status: true });
  const { status, value } = ioctlSync(fd, declared, data);
  new Uint8Array(data.buffer, data.byteOffset, data.byteLength).set(value);
  return status;
}

/**
 * ioctl(2). `data` is an integer, or a buffer that is changed in place. A driver that reaches past
 * the buffer's end gets EFAULT.
 */
function ioctl(
  fd: number,
  request: number,
  data?: number | bigint | ArrayBufferView | null,
): number {
  if (!isUint32(fd)) throw new TypeError('Argument 0 Must be an Integer');
  if (!isUint32(request)) throw new TypeError('Argument 1 Must be an Integer');
  const isBuffer = ArrayBuffer.isView(data);
  const isInteger = Number.isInteger(data ?? 0) || typeof data === 'bigint';
  if (!isBuffer && !isInteger) throw new TypeError('Argument 2 Must be an Integer or a Buffer');
  try {
    const declaredSize = (request >>> 16) & 0x3fff;
    if (isBuffer && data.byteLength < declaredSize) return callWithShortBuffer(fd, request, data);
    return ioctlSync(fd, request, data ?? 0);
  } catch (error) {
    throw error instanceof DeviceError ? asAddonError(error, 'ioctl') : error;
  }
}

export = ioctl;
