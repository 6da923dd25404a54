import { printable, quote } from '../arguments/check';
import type { Holder } from '../linux/holders';

/** What a `DeviceError` carries beside its code and message. */
export interface DeviceErrorDetails {
  /** Negative, as in Node's own errors. Present if `code` is an errno's name or a system call failed. */
  errno?: number;
  /** The system call that failed, such as `open` or `ioctl`. */
  syscall?: string;
  /** The device's path. */
  path?: string;
  /** What to do about it. The message ends with this too. */
  hint?: string;
  /**
   * The ioctl request's own name, or else the names that the kernel's headers have for its number,
   * or else that number in hexadecimal.
   */
  request?: string;
  /** The ioctl request's number, unsigned. */
  requestNumber?: number;
  /** From a `get` or `update` ioctl: its argument as the driver left it. */
  value?: unknown;
  /** With `EBUSY`: who has the device, as far as /proc tells. */
  holders?: Holder[];
  /** With `ERR_DEVICE_MISMATCH`: the properties that differ, with the values you asked for. */
  expected?: Record<string, unknown>;
  /** The same properties as in `expected`, with the values that were found. */
  actual?: Record<string, unknown>;
  /** From a write: how many bytes the driver had taken before the failure. */
  bytesWritten?: number;
  /** From a batch: the position of the call that failed, counted from 0. */
  index?: number;
  /** From a batch: the results of the calls before the one that failed. */
  results?: unknown[];
  /** With `ERR_DEVICE_AMBIGUOUS`: the devices that match, as `listDevices` returns them. */
  candidates?: { path: string }[];
  /** The reason of an abort, or the system error that revealed a disconnection. */
  cause?: unknown;
}

/** Marks the errors of every copy of devnode, since a driver package may bring its own. */
const BRAND = Symbol.for('devnode.error');

/** `instanceof`. Subclasses inherit it, and for them it is the ordinary test. */
function hasInstance(this: unknown, value: unknown): boolean {
  if (this !== DeviceError) return Function.prototype[Symbol.hasInstance].call(this, value);
  return typeof value === 'object' && value !== null && BRAND in value;
}

// eslint-disable-next-line @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unsafe-declaration-merging
export interface DeviceError extends DeviceErrorDetails {}

/**
 * A failure of a device or of a call on it, shaped like Node's own system errors. Test its `code`,
 * not its message. A wrong argument is a TypeError or RangeError instead.
 *
 * @example
 * try {
 *   await dev.read(64, { timeout: 1000 });
 * } catch (error) {
 *   if (!(error instanceof DeviceError) || error.code !== 'ETIMEDOUT') throw error;
 * }
 */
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
    Object.defineProperty(this, Symbol.hasInstance, { value: hasInstance });
    Object.defineProperty(this.prototype, BRAND, { value: true });
    Object.defineProperty(this.prototype, 'name', {
      value: 'DeviceError',
      writable: true,
      configurable: true,
    });
  }
}
