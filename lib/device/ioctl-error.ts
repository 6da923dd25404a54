import { lookupRequest } from '../request/lookup';
import { formatRequest } from '../request/number';
import type { Request } from '../request/request';
import type { Call } from './call';
import type { Channel } from './channel';
import type { DeviceError, DeviceErrorDetails } from './errors';

/** Numbers are not unique, so these are only the names that the kernel's headers have for it. */
function knownName(number: number): string | undefined {
  const names = new Set(lookupRequest(number).map(({ name }) => name));
  return names.size > 0 ? [...names].join(' or ') : undefined;
}

/** The error for a request that gave `errno`. A call that never waited has no `call`. */
export function ioctlError(
  channel: Channel,
  call: Call | undefined,
  errno: number,
  request: Request | number,
  details?: DeviceErrorDetails,
): DeviceError {
  const number = typeof request === 'number' ? request : request.number;
  const name = (typeof request === 'number' ? undefined : request.name) ?? knownName(number);
  const named = { request: name ?? `0x${number.toString(16)}`, requestNumber: number, ...details };
  return channel.errorFor(errno, call ?? channel.begin('ioctl'), named, formatRequest(number));
}
