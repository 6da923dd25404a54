import { EBUSY } from '../linux/errno';
import { NO_THREAD } from '../backend/backend';
import { DeviceError, type DeviceErrorDetails } from './device-error';
import { type Circumstances, hintFor } from './hints';
import { holdersHint, searchHolders } from '../linux/holders';
import { searchSync } from '../linux/look';
import { limitError } from './limits';
import { backend } from '../backend/current';

/** The details of a failed system call, and what its hint is made from. */
export type Failure = DeviceErrorDetails & Circumstances;

/** The error for a negative errno from a backend. */
export function systemError(errno: number, failure: Failure): DeviceError {
  const { stat, decodedRequest, ...details } = failure;
  const [code = 'UNKNOWN', description] = backend().describeErrno(errno);
  const text = description.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase());
  const hint = details.hint ?? hintFor(code, { syscall: details.syscall, stat, decodedRequest });
  return new DeviceError(code, text, { errno, ...details, hint });
}

/** The error for a job that could not start, or whose result is a negative errno. */
export function jobError(errno: number, failure: Failure): DeviceError {
  if (errno !== NO_THREAD) return systemError(errno, failure);
  const { syscall, path, request, bytesWritten, index, results } = failure;
  return limitError('no thread can be started for the call', {
    syscall,
    path,
    request,
    bytesWritten,
    index,
    results,
    hint: 'Too many calls are asleep in drivers, or the process has reached its limit of threads.',
  });
}

/** `EBUSY`, with those who hold what `fd` refers to. Without `fd`, `addHolders` finds them. */
export function busyError(fd: number | undefined, syscall: string, path: string): DeviceError {
  const holders = (fd !== undefined && searchSync(searchHolders(fd))) || [];
  return systemError(EBUSY, { syscall, path, holders, hint: holdersHint(holders) });
}

/** Returns a backend's result, unless it is a negative errno. */
export function checked<T>(result: T | number, failure: Failure): T {
  if (typeof result === 'number' && result < 0) throw systemError(result, failure);
  return result as T;
}
