// The `signal` and `timeout` that every call that waits accepts.

import { show } from './check';
import { checkMilliseconds, nowMs } from './milliseconds';

export const CALL_KEYS = ['signal', 'timeout'] as const;

/** Gives `signal` back if it is absent or behaves as an AbortSignal. */
export function checkSignal(signal: unknown): AbortSignal | undefined {
  const { aborted, addEventListener } = (signal ?? {}) as Partial<AbortSignal>;
  if (signal === undefined || (typeof aborted === 'boolean' && addEventListener)) {
    return signal as AbortSignal | undefined;
  }
  throw new TypeError(`signal must be an AbortSignal, not ${show(signal)}`);
}

/** When, by `nowMs`, a timeout that starts now runs out. */
export function deadlineOf(timeout: unknown): number {
  if (timeout === undefined || timeout === Infinity) return Infinity;
  return nowMs() + checkMilliseconds(timeout, 'timeout');
}
