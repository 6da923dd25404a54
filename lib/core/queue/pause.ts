// A loop over a device that is always ready would run on promise jobs alone, and no timer would fire.

import { setImmediate } from '../time/clock';

const CALLS_BETWEEN_PAUSES = 64;

let calls = 0;
let pausing: Promise<void> | undefined;

/**
 * Counts a call, and returns whether it is time for `pause`. A call that ends during a pause joins
 * it, so that it does not settle ahead of an earlier one.
 */
export function isPauseDue(): boolean {
  return ++calls > CALLS_BETWEEN_PAUSES || pausing !== undefined;
}

/** Says that the event loop has turned by itself. */
export function noteLoopTurn(): void {
  calls = 0;
}

/** Lets the event loop turn once. */
export function pause(): Promise<void> {
  return (pausing ??= new Promise((resolve) => {
    setImmediate(() => {
      calls = 0;
      pausing = undefined;
      resolve();
    });
  }));
}
