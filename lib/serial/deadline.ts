import { clearTimeout, setTimeout } from 'node:timers';
import { type CallOptions, DeviceError } from 'devnode';
import { checkOptions, show } from '../arguments/check';

export const CALL_KEYS = ['signal', 'timeout'] as const;
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;
const ETIMEDOUT = -110;

const nowMs = (): number => Number(process.hrtime.bigint()) / 1e6;

/** Gives `value` back if it is a time that a timer can hold. */
export function checkMilliseconds(value: unknown, name: string): number {
  if (typeof value !== 'number') {
    throw new TypeError(`${name} must be a number of milliseconds, not ${show(value)}`);
  }
  if (value >= 0 && value <= MAX_TIMEOUT_MS) return value;
  throw new RangeError(`${name} must be from 0 to ${MAX_TIMEOUT_MS} ms, not ${value}`);
}

/** The one timeout and signal of a call that is made of several calls on the device. */
export class Deadline {
  readonly #signal: AbortSignal | undefined;
  readonly #at: number = Infinity;

  constructor(options: CallOptions = {}, keys: readonly string[] = CALL_KEYS) {
    checkOptions(options, keys);
    const { signal, timeout = Infinity } = options;
    if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
      throw new TypeError(`signal must be an AbortSignal, not ${show(signal)}`);
    }
    this.#signal = signal;
    if (timeout !== Infinity) this.#at = nowMs() + checkMilliseconds(timeout, 'timeout');
  }

  get remainingMs(): number {
    return Math.max(0, this.#at - nowMs());
  }

  /** The options for the next call on the device, which is to take no longer than `mostMs`. */
  next(mostMs = Infinity): CallOptions {
    return { signal: this.#signal, timeout: Math.min(this.remainingMs, mostMs) };
  }

  /** Throws if the signal is aborted or the time is up. */
  check(path: string): void {
    if (this.#signal?.aborted) {
      const cause: unknown = this.#signal.reason;
      const hint = "The call's signal was aborted.";
      throw new DeviceError('ABORT_ERR', 'aborted', { syscall: 'ioctl', path, hint, cause });
    }
    if (this.remainingMs > 0) return;
    const hint = 'Earlier calls on the port did not finish before the timeout.';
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

/** Runs tasks one at a time, in order. One that gives up waiting lets no other overtake. */
export class Sequence {
  #last: Promise<unknown> | undefined;

  get busy(): boolean {
    return this.#last !== undefined;
  }

  async run<T>(path: string, deadline: Deadline, task: () => Promise<T>): Promise<T> {
    let previous = this.#last;
    let finish!: () => void;
    const finished = new Promise<void>((resolve) => (finish = resolve));
    const mine = (this.#last = Promise.all([previous, finished]).then(() => {
      if (this.#last === mine) this.#last = undefined;
    }));
    const turn = previous?.then(() => (previous = undefined));
    try {
      while (previous !== undefined && turn !== undefined) {
        deadline.check(path);
        await deadline.race(turn);
      }
      return await task();
    } finally {
      if (previous === undefined && this.#last === mine) this.#last = undefined;
      finish();
    }
  }
}
