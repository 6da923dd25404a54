// The errors of @serialport/bindings-cpp. They have no code, so programs match their messages.

import { DeviceError } from 'devnode';
import { printable } from '../../core/arguments/check';
import type { BindingsErrorInterface, OpenOptions } from './interface';

/** An error of a call on a port. It is `canceled` if a close ended the call. */
export class BindingsError extends Error implements BindingsErrorInterface {
  canceled: boolean;

  constructor(message: string, { canceled = false }: { canceled?: boolean } = {}) {
    super(message);
    this.canceled = canceled;
  }
}

/** What strerror(3) says. Node.js has only libuv's words, which differ. */
const DESCRIPTIONS: Record<string, string> = {
  EACCES: 'Permission denied',
  EBUSY: 'Device or resource busy',
  EINVAL: 'Invalid argument',
  EIO: 'Input/output error',
  ELOOP: 'Too many levels of symbolic links',
  EMFILE: 'Too many open files',
  ENODEV: 'No such device',
  ENOENT: 'No such file or directory',
  ENOTDIR: 'Not a directory',
  ENOTTY: 'Inappropriate ioctl for device',
  ENXIO: 'No such device or address',
  EPERM: 'Operation not permitted',
  EPIPE: 'Broken pipe',
  ERR_DEVICE_DISCONNECTED: 'Input/output error',
};

/** The addon's error for a failure to do `action`. Ours is its `cause`. */
export function cannot(action: string, cause: unknown): unknown {
  if (!(cause instanceof DeviceError)) return cause;
  const description = DESCRIPTIONS[cause.code] ?? cause.message;
  return new Error(`Error: ${description}, cannot ${action}`, { cause });
}

/** The addon's error for an open that failed. */
export function cannotOpen({ path, baudRate }: OpenOptions, cause: unknown): unknown {
  if (!(cause instanceof DeviceError)) return cause;
  const action = `open ${printable(path)}`;
  if (cause.code === 'EBUSY') {
    // Retry loops look for the last words, so a port that TIOCEXCL holds has them too.
    if (cause.syscall !== 'flock') return cannot(`${action}. Cannot lock port`, cause);
    return new Error('Error Resource temporarily unavailable Cannot lock port', { cause });
  }
  if (cause.code !== 'ERR_DEVICE_MISMATCH') return cannot(action, cause);
  const message =
    cause.actual?.type === 'directory'
      ? `Is a directory, cannot ${action}`
      : `${DESCRIPTIONS.ENOTTY} setting custom baud rate of ${baudRate}`;
  return new Error(`Error: ${message}`, { cause });
}
