// A read(2) or write(2) that is about to be made, and what can come of it.

import { nowMs } from '../../time/clock';
import { EAGAIN, EINTR } from '../../linux/errno';
import { type Mode, NOT_READY, NOT_STARTED, type Place, THREAD } from '../../backend/kernel/addon';
import type { Channel } from '../open-file';
import type { Call } from '../scheduling/call';

/** `now` and `finish` give a count or negative errno. */
export interface SystemCall {
  readonly channel: Channel;
  readonly call: Call;
  /** POLLIN or POLLOUT. */
  readonly event: number;
  readonly length: number;
  /** Makes it on this thread. */
  now(mode?: Mode): number;
  /** Starts it as a job, which `finish` collects. */
  start(mode: Mode, place: Place): number;
  finish(job: number): number;
}

// Two results that are neither a count nor an errno.
export const HUNG_UP = -10_001;
export const SILENCE = -10_002;

/** Whether a result is an answer, rather than a reason to try again. */
export function isFinal(count: number): boolean {
  return count >= 0 || ![NOT_READY, EAGAIN, EINTR, NOT_STARTED].includes(count);
}

/** For a driver that moved nothing and may never send a wake-up. */
export function nextBackoff(backoffMs: number): number {
  return Math.min(backoffMs * 2 || 1, 50);
}

/** Makes the call on a thread, where it is interrupted if it is still asleep at `untilMs`. */
export async function onThread(
  systemCall: SystemCall,
  mode: Mode,
  untilMs: number,
  place: Place = THREAD,
): Promise<number> {
  const { call } = systemCall;
  call.enlist();
  // On a busy machine the time can pass before the thread has started, which tells nothing.
  for (let leastMs = 1; ; leastMs *= 2) {
    if (call.reason !== undefined) return EINTR;
    const job = systemCall.start(mode, place);
    await call.follow(job, place, Math.max(leastMs, Math.ceil(untilMs - nowMs())));
    const count = systemCall.finish(job);
    if (count !== NOT_STARTED) return count;
  }
}
