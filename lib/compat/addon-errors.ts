// Errors as native addons make them: `errno` is positive, and `syscall` is the method's name.

import { constants } from 'node:os';
import { DeviceError } from 'devnode';

type ErrnoName = keyof typeof constants.errno;

/** For our own checks, the errno that the kernel gives a package that has no such check. */
const STAND_INS: Record<string, ErrnoName> = {
  ERR_DEVICE_LIMIT: 'EMSGSIZE',
  ERR_DEVICE_UNSUPPORTED: 'ENOTSUP',
  ERR_DEVICE_MISMATCH: 'ENOTTY',
  ERR_DEVICE_CLOSED: 'EBADF',
  EOPNOTSUPP: 'ENOTSUP',
};

/** A new error with the errno that is named `code`. */
export function addonError(code: ErrnoName, syscall: string, description: string): Error {
  const errno = constants.errno[code];
  return Object.assign(new Error(`${code}, ${description}`), { errno, code, syscall });
}

/** One of our errors with the `code`, `errno` and `syscall` of an addon's. Its message stays. */
export function asAddonError(error: unknown, syscall: string): Error {
  if (error instanceof RangeError) return addonError('EINVAL', syscall, error.message);
  if (!(error instanceof DeviceError)) return error as Error;
  const isRemoved = error.code === 'ERR_DEVICE_DISCONNECTED' && error.cause instanceof DeviceError;
  const source = isRemoved ? (error.cause as DeviceError) : error;
  const standIn = STAND_INS[source.code];
  const errno = standIn ? constants.errno[standIn] : Math.abs(source.errno ?? 0);
  return Object.assign(source, { code: standIn ?? source.code, errno, syscall });
}
