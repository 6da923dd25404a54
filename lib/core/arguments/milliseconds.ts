import { show } from './check';

/** The longest delay that Node's timers take. */
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;

/** Gives `value` back if it is a time that a timer can hold. */
export function checkMilliseconds(value: unknown, name: string): number {
  if (typeof value !== 'number') {
    throw new TypeError(`${name} must be a number of milliseconds, not ${show(value)}`);
  }
  if (value >= 0 && value <= MAX_TIMEOUT_MS) return value;
  throw new RangeError(`${name} must be from 0 to ${MAX_TIMEOUT_MS} ms, not ${value}`);
}
