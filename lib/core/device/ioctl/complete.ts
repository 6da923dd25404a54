// What an ioctl gives or throws once it has been made, however it was made.

import type { DeviceError, DeviceErrorDetails } from '../../errors/device-error';
import { EFAULT, EINTR } from '../../linux/errno';
import { lookupRequest } from '../../request/lookup';
import { formatRequest } from '../../request/number';
import type { Request } from '../../request/request';
import type { Call } from '../scheduling/call';
import { Bytes } from './call-encoding';
import type { Program } from './batch';

export type AnyRequest = Request | number;

/** What the ioctl was made on: a channel, or a bare fd. A call that never waited has no `call`. */
export interface Target {
  errorFor(
    errno: number,
    call: Call | undefined,
    details: DeviceErrorDetails,
    decoded: string,
  ): DeviceError;
}

/** The requests of a batch, and where each call is in its program. */
export class Batch {
  readonly requests: AnyRequest[];
  readonly offsets: number[];

  constructor(length: number) {
    this.requests = new Array<AnyRequest>(length);
    this.offsets = new Array<number>(length);
  }
}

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
  call: Call | undefined,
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
  return target.errorFor(errno, call, { ...named, ...details }, formatRequest(requestNumber));
}

/** Fills the caller's buffers from a program that has run, and gives its result or its results. */
export function complete(
  target: Target,
  call: Call | undefined,
  program: Program,
  made: AnyRequest | Batch,
): unknown {
  const { error, completed } = program;
  const isBatch = made instanceof Batch;
  if (error === 0 && !isBatch) {
    if (program.regions.length > 0) program.fillBuffers(program.size);
    return program.result(made, Bytes.ProgramHeader);
  }
  const { requests, offsets } = isBatch
    ? made
    : { requests: [made], offsets: [Bytes.ProgramHeader] };
  const failed = requests[completed];
  const isShown = failed !== undefined && program.hasRun && showsOutput(failed, error);
  program.fillBuffers(offsets[isShown ? completed + 1 : completed] ?? program.size);
  const results = new Array<unknown>(completed);
  for (let i = 0; i < completed; i++) {
    results[i] = program.result(requests[i] as AnyRequest, offsets[i] as number);
  }
  if (failed === undefined) return results;
  const decode = (): unknown =>
    isShown ? program.value(failed, offsets[completed] as number) : undefined;
  throw ioctlError(
    target,
    call,
    error,
    failed,
    decode,
    isBatch ? { index: completed, results } : {},
  );
}
