import { printable, quote } from '../arguments/check';
import type { Holder } from '../linux/holders';

/** What a `DeviceError` carries beside its code and message. */
export interface DeviceErrorDetails {
  /** Negative, as in Node's own errors. Present if `code` is an errno's name or a system call failed. */
  errno?: number;
  syscall?: string;
  path?: string;
  /** What to do about it. */
  hint?: string;
  /** An ioctl request's name, or its number in hexadecimal if it has none. */
  request?: string;
  requestNumber?: number;
  /** From a `get` or `update` ioctl: its argument as the driver left it. */
  value?: unknown;
  /** With `EBUSY`: who has the device, as far as /proc tells. */
  holders?: Holder[];
  /** With `ERR_DEVICE_MISMATCH`: the properties that differ. */
  expected?: Record<string, unknown>;
  actual?: Record<string, unknown>;
  /** From a write: how much the driver had taken. */
  bytesWritten?: number;
  /** From a batch: the call that failed, and the results of those before it. */
  index?: number;
  results?: unknown[];
  /** With `ERR_DEVICE_AMBIGUOUS`: the devices that match, as `listDevices` gives them. */
  candidates?: { path: string }[];
  cause?: unknown;
}

// eslint-disable-next-line @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unsafe-declaration-merging
export interface DeviceError extends DeviceErrorDetails {}

/** A failure of a device or of a call on it, shaped like Node's own system errors. */
// eslint-disable-next-line @typescript-eslint/no-unsafe-declaration-merging
export class DeviceError extends Error {
  /** An errno's name such as `EBUSY`, or one of the library's own codes. */
  declare readonly code: string;

  /** The message is made of `description` and the details that are present. */
  constructor(code: string, description: string, details: DeviceErrorDetails = {}) {
    const { cause, ...properties } = details;
    const { syscall, request, path, hint } = details;
    const call = [syscall, request && printable(request), path && quote(path)].filter(Boolean);
    const head = [description, call.join(' ')].filter(Boolean).join(', ');
    super(`${code}: ${head}${hint ? `. ${hint}` : ''}`, cause === undefined ? {} : { cause });
    const present = Object.entries(properties).filter(([, value]) => value !== undefined);
    Object.assign(this, { code }, Object.fromEntries(present));
    if (code === 'ABORT_ERR') this.name = 'AbortError';
  }

  static {
    Object.defineProperty(this.prototype, 'name', {
      value: 'DeviceError',
      writable: true,
      configurable: true,
    });
  }
}
