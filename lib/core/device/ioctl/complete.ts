// What an ioctl returns or throws once it has been made, however it was made.

import type { DeviceError, DeviceErrorDetails } from '../../errors/device-error';
import { EFAULT, EINTR } from '../../linux/errno';
import { lookupRequest } from '../../request/lookup';
import { formatRequest } from '../../request/number';
import type { Request } from '../../request/request';
import type { View } from '../view';
import { Bytes } from './call-encoding';
import type { Batch } from './batch';

export type AnyRequest = Request | number;

/** What makes the error of an ioctl: its call, or its view if it never waited, or a bare fd's stand-in. */
export type Target =
  View | { errorFor(errno: number, details: DeviceErrorDetails, decoded: string): DeviceError };

/** The requests that `batch` was given, and where each call is in its bytes. */
export class Calls {
  constructor(
    readonly requests: readonly AnyRequest[],
    readonly offsets: readonly number[],
  ) {}
}

/** What the program asked for: one request, or several. */
export type Made = AnyRequest | Calls;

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

/** Whether the caller is shown what the driver wrote before it failed, such as the size it needs. */
export function showsOutput(request: AnyRequest, errno: number): boolean {
  if (errno === EFAULT) return false;
  if (typeof request === 'number') return true;
  return errno !== EINTR && (request.arg === 'get' || request.arg === 'update');
}

function tryDecode(decode: (() => unknown) | undefined): unknown {
  try {
    return decode?.();
  } catch {
    // A driver that fails may leave a length that points past its buffer.
    return undefined;
  }
}

/** The error for a request that gave `errno`. `decode` reads its argument back. */
export function ioctlError(
  target: Target,
  errno: number,
  request: AnyRequest,
  decode?: () => unknown,
  details?: DeviceErrorDetails,
): DeviceError {
  const isRaw = typeof request === 'number';
  const requestNumber = isRaw ? request : request.number;
  const name = (isRaw ? undefined : request.name) ?? knownName(requestNumber);
  const value = showsOutput(request, errno) ? tryDecode(decode) : undefined;
  const named = { request: name ?? `0x${requestNumber.toString(16)}`, requestNumber, value };
  const [all, decodedRequest] = [{ ...named, ...details }, formatRequest(requestNumber)];
  if ('errorFor' in target) return target.errorFor(errno, all, decodedRequest);
  return target.file.errorFor(errno, { syscall: 'ioctl', decodedRequest, ...all }, true);
}

/** Fills the caller's buffers from a batch that has run, and returns its result or its results. */
export function complete(target: Target, batch: Batch, made: Made): unknown {
  const { error, completed } = batch;
  const isBatch = made instanceof Calls;
  if (error === 0 && !isBatch) {
    if (batch.regions.length > 0) batch.fillBuffers(batch.size);
    return batch.result(made, Bytes.BatchHeader);
  }
  const { requests, offsets } = isBatch ? made : { requests: [made], offsets: [Bytes.BatchHeader] };
  const failed = requests[completed];
  const isShown = failed !== undefined && batch.hasRun && showsOutput(failed, error);
  batch.fillBuffers(offsets[isShown ? completed + 1 : completed] ?? batch.size);
  const results = new Array<unknown>(completed);
  for (let i = 0; i < completed; i++) {
    results[i] = batch.result(requests[i] as AnyRequest, offsets[i] as number);
  }
  if (failed === undefined) return results;
  const decode = (): unknown =>
    isShown ? batch.value(failed, offsets[completed] as number) : undefined;
  throw ioctlError(target, error, failed, decode, isBatch ? { index: completed, results } : {});
}
