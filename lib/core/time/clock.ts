// Time, also in a test that has replaced the timers. The library's own waits stay on the real clock,
// and a caller's timeout ends by whichever of the two clocks gets there first.

import timers from 'node:timers';

/** Node's own, as they were when the library was loaded. */
export const { clearTimeout, setImmediate, setTimeout } = timers;

/** What timeouts and waits are measured by. */
export interface Clock {
  nowMs(): number;
  /**
   * Calls `onTime` at `atMs`, unless the returned function is called first. It keeps no process
   * alive. `isOwn` marks a wait of the library's, which fake timers do not end. A replay knows
   * a caller's timeout again by its `name`.
   */
  setAlarm(atMs: number, onTime: () => void, isOwn?: boolean, name?: string): () => void;
  /**
   * For a blocked thread, in which no timer fires: rings the alarms that are due. Returns how long
   * it may block before it asks again, which is Infinity if there is no alarm.
   */
  ringDue(): number;
  /** Only a recording or a replay has this. It is `measured` of backend/slot.ts. */
  recall?(subject: string, ms: number): number;
  /** Only those have this too. It is asked between the steps of a call, and a replay answers as recorded. */
  isTimeUp?(name: string, seemsUp: boolean): boolean;
}

/** How far fake timers have moved the clock on. */
let skewMs = 0;

/** Monotonic time. Fake timers freeze `hrtime` and `performance`, but not this. */
export function nowMs(): number {
  return process.uptime() * 1e3 + skewMs;
}

/** Node's timers can fire up to a millisecond early. One that is earlier than this is a fake. */
const EARLIEST_MS = 3;

/** The time of each alarm, by the function that rings it. None is before `nextAlarmMs`. */
const alarms = new Map<() => void, number>();
let nextAlarmMs = Infinity;

/** `Clock.setAlarm` on the real clock. */
export function setAlarm(atMs: number, onTime: () => void, isOwn = false): () => void {
  const delayMs = (): number => Math.max(1, Math.ceil(atMs - nowMs()));
  const ring = (): void => {
    skewMs += Math.max(0, atMs - nowMs());
    cancel();
    onTime();
  };
  const onTimer = (): void => {
    const leftMs = atMs - nowMs();
    if (leftMs <= 0 || (leftMs > EARLIEST_MS && !isOwn)) ring();
    else timer = setTimeout(onTimer, delayMs()).unref();
  };
  let timer = setTimeout(onTimer, delayMs()).unref();
  const { setTimeout: setOther, clearTimeout: clearOther } = globalThis;
  const other = isOwn || setOther === setTimeout ? undefined : setOther(ring, delayMs());
  // It is a number in a browser-like test environment, and early mocks of node:test have no unref.
  if (typeof other === 'object') other.unref?.();
  const cancel = (): void => {
    alarms.delete(ring);
    if (alarms.size === 0) nextAlarmMs = Infinity;
    clearTimeout(timer);
    if (other !== undefined) clearOther(other);
  };
  alarms.set(ring, atMs);
  nextAlarmMs = Math.min(nextAlarmMs, atMs);
  return cancel;
}

function ringDue(): number {
  if (nextAlarmMs === Infinity) return Infinity;
  const now = nowMs();
  if (now >= nextAlarmMs) {
    nextAlarmMs = Infinity;
    for (const [ring, atMs] of alarms) {
      if (atMs <= now) ring();
      else nextAlarmMs = Math.min(nextAlarmMs, atMs);
    }
  }
  return Math.max(0, nextAlarmMs - now);
}

export const realClock: Clock = { nowMs, setAlarm, ringDue };
