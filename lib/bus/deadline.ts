import { clearTimeout, setTimeout } from 'node:timers';
import { type CallOptions, DeviceError } from 'devnode';
import { CALL_KEYS, checkSignal, deadlineOf } from '../arguments/call-options';
import { checkOptions } from '../arguments/check';
import { MAX_TIMEOUT_MS, nowMs } from '../arguments/milliseconds';

const ETIMEDOUT = -110;

/** Only the keys that `Device` knows. */
export function callOptions(options: CallOptions | undefined): CallOptions | undefined {
  return options && { signal: options.signal, timeout: options.timeout };
}

/** The one timeout and signal of a call that is made of several calls on the device. */
export class Deadline {
  readonly #signal: AbortSignal | undefined;
  readonly #at: number;

  constructor(options: CallOptions = {}, keys: readonly string[] = CALL_KEYS) {
    checkOptions(options, keys);
    this.#signal = checkSignal(options.signal);
    this.#at = deadlineOf(options.timeout);
  }

  get remainingMs(): number {
    return Math.max(0, this.#at - nowMs());
  }

  /** The options for the next call on the device, which is to take no longer than `mostMs`. */
  next(mostMs = Infinity): CallOptions {
    return { signal: this.#signal, timeout: Math.min(this.remainingMs, mostMs) };
  }

  /** Throws if the signal is aborted or the time is up. */
  check(path: string, hint = 'The call was not complete before the timeout.'): void {
    if (this.#signal?.aborted) {
      const cause: unknown = this.#signal.reason;
      const details = { syscall: 'ioctl', path, hint: "The call's signal was aborted.", cause };
      throw new DeviceError('ABORT_ERR', 'aborted', details);
    }
    if (this.remainingMs > 0) return;
    throw new DeviceError('ETIMEDOUT', 'timed out', {
      errno: ETIMEDOUT,
      syscall: 'ioctl',
      path,
      hint,
    });
  }

  /** Resolves when `event` does, or earlier if `check` may have a reason to throw. */
  async race(event: Promise<unknown>): Promise<void> {
    let wake!: () => void;
    const woken = new Promise<void>((resolve) => (wake = resolve));
    const timer = setTimeout(wake, Math.min(this.remainingMs, MAX_TIMEOUT_MS)).unref();
    this.#signal?.addEventListener('abort', wake);
    await Promise.race([event, woken]);
    clearTimeout(timer);
    this.#signal?.removeEventListener('abort', wake);
  }
}
