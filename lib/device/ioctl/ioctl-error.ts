import { lookupRequest } from '../../request/lookup';
import { formatRequest } from '../../request/number';
import type { Request } from '../../request/request';
import type { Call } from '../scheduling/call';
import type { Channel } from '../channel';
import type { DeviceError, DeviceErrorDetails } from '../../calls/device-error';

/** Numbers are not unique, so these are only the names that the kernel's headers have for it. */
function knownName(number: number): string | undefined {
  try {
    const names = new Set(lookupRequest(number).map(({ name }) => name));
    return names.size > 0 ? [...names].join(' or ') : undefined;
  } catch {
    // The names are loaded on first use, when the process may be out of fds or have changed user.
    return undefined;
  }
}

/** What an error says about a request. */
export function describeRequest(request: Request | number): {
  request: string;
  requestNumber: number;
} {
  const number = typeof request === 'number' ? request : request.number;
  const name = (typeof request === 'number' ? undefined : request.name) ?? knownName(number);
  return { request: name ?? `0x${number.toString(16)}`, requestNumber: number };
}

/** The error for a request that gave `errno`. A call that never waited has no `call`. */
export function ioctlError(
  channel: Channel,
  call: Call | undefined,
  errno: number,
  request: Request | number,
  details?: DeviceErrorDetails,
): DeviceError {
  const named = { ...describeRequest(request), ...details };
  const decoded = formatRequest(named.requestNumber);
  return channel.errorFor(errno, call ?? channel.begin('ioctl'), named, decoded);
}
