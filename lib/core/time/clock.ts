// Time, also in a test that has replaced the timers. The library's own waits stay on the real clock,
// and a caller's timeout ends by whichever of the two clocks gets there first.

import timers from 'node:timers';

/** Node's own, as they were when the library was loaded. */
export const { clearTimeout, setImmediate, setTimeout } = timers;

/** How far fake timers have moved the clock on. */
let skewMs = 0;

/** Monotonic time. Fake timers freeze `hrtime` and `performance`, but not this. */
export function nowMs(): number {
  return process.uptime() * 1e3 + skewMs;
}

/** Node's timers can fire up to a millisecond early. One that is earlier than this is a fake. */
const EARLIEST_MS = 3;

/** Calls `onTime` at `atMs`, unless the function that it gives is called. It holds no process open. */
export function setAlarm(atMs: number, onTime: () => void): () => void {
  const delayMs = (): number => Math.max(1, Math.ceil(atMs - nowMs()));
  const ring = (): void => {
    skewMs += Math.max(0, atMs - nowMs());
    cancel();
    onTime();
  };
  const onTimer = (): void => {
    const leftMs = atMs - nowMs();
    if (leftMs <= 0 || leftMs > EARLIEST_MS) ring();
    else timer = setTimeout(onTimer, delayMs()).unref();
  };
  let timer = setTimeout(onTimer, delayMs()).unref();
  const { setTimeout: setOther, clearTimeout: clearOther } = globalThis;
  const other = setOther === setTimeout ? undefined : setOther(ring, delayMs());
  // It is a number in a browser-like test environment, and early mocks of node:test have no unref.
  if (typeof other === 'object') other.unref?.();
  const cancel = (): void => {
    clearTimeout(timer);
    if (other !== undefined) clearOther(other);
  };
  return cancel;
}
