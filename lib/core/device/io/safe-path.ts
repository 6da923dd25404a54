// Reading and writing a driver that has a poll method and of which nothing else is known.
//
// The measure is a C program with a blocking fd, so the driver is always called, on a thread, and
// mostly in blocking mode. Only when the driver itself has said EAGAIN does the call give up its
// thread and wait for the poll.

import { nowMs } from '../../time/clock';
import { EAGAIN, EINTR, EPIPE } from '../../linux/errno';
import {
  AS_IS,
  BLOCKING,
  BLOCKING_IF_READY,
  LAST_ON_THREAD,
  NOT_READY,
  POLLIN,
} from '../../backend/kernel/addon';
import { HUNG_UP, isFinal, nextBackoff, onThread, SILENCE, type SystemCall } from './system-call';

/** What one direction of one open device has shown of its poll method. */
interface Habits {
  /** Whether it was right the last time that could be seen. */
  isRight: boolean;
  /** Whether it has ever ended a wait. */
  wakes: boolean;
}

const habitsByChannel = new WeakMap<object, Record<'read' | 'write', Habits>>();

function habitsOf({ channel, event }: SystemCall): Habits {
  // O_NONBLOCK can change what a finished write means, so there the poll has to be right first.
  const habits = habitsByChannel.get(channel) ?? {
    read: { isRight: true, wakes: false },
    write: { isRight: false, wakes: false },
  };
  habitsByChannel.set(channel, habits);
  return event === POLLIN ? habits.read : habits.write;
}

/** Some drivers ask their device for data only in a read that may sleep, so each gets one. */
const ASKING_MS = 200;
/** So that a crowd of reads does not use up the threads. The others ask at a later retry. */
const MAX_ASKING = 32;
let asking = 0;

/** Until a poll has ended a wait, the driver is also tried at intervals that grow between these. */
const FIRST_RETRY_MS = 125;
const LAST_RETRY_MS = 1000;
/** A poll that answers sooner may have been ready when it was asked, which shows no wake-up. */
const LEAST_SLEEP_MS = 10;

/** A blocking call if the poll agrees or cannot be believed, and otherwise a non-blocking one. */
async function tryFirst(systemCall: SystemCall, habits: Habits, untilMs: number): Promise<number> {
  let count = await onThread(systemCall, BLOCKING_IF_READY, untilMs);
  if (count !== NOT_READY) {
    if (count !== EINTR) habits.isRight = true;
    return count;
  }
  if (habits.isRight) {
    count = await onThread(systemCall, AS_IS, untilMs);
    if (count >= 0) habits.isRight = false;
    // Some drivers mean "nothing yet" by a non-blocking read of no bytes.
    if (count !== 0 || systemCall.event !== POLLIN) return count;
  }
  return await onThread(systemCall, BLOCKING, untilMs);
}

async function ask(systemCall: SystemCall, untilMs: number): Promise<number> {
  asking++;
  try {
    const cutMs = Math.min(untilMs, nowMs() + ASKING_MS);
    return await onThread(systemCall, BLOCKING, cutMs, LAST_ON_THREAD);
  } finally {
    asking--;
  }
}

/** `transfer` for such a driver. */
export async function transferSafely(systemCall: SystemCall, untilMs: number): Promise<number> {
  const { channel, call, event } = systemCall;
  const habits = habitsOf(systemCall);
  let mustAsk = event === POLLIN;
  let count = await tryFirst(systemCall, habits, untilMs);
  try {
    for (let retryMs = FIRST_RETRY_MS, backoffMs = 0; ;) {
      const isGone = count < 0 && call.reason === undefined && channel.isHungUp(call);
      if (isGone && (count === EPIPE || !isFinal(count))) return HUNG_UP;
      if (isFinal(count)) return count;
      if (call.reason !== undefined) return EINTR;
      if (nowMs() >= untilMs) return SILENCE;
      if (mustAsk && count === EAGAIN && asking < MAX_ASKING) {
        mustAsk = false;
        count = await ask(systemCall, untilMs);
        continue;
      }

      // A driver that reports the direction and then moves nothing must not make this spin.
      if (backoffMs > 0) await call.sleep(backoffMs);
      if (call.reason !== undefined) return EINTR;
      const retryAt = Math.min(untilMs, habits.wakes && !mustAsk ? Infinity : nowMs() + retryMs);
      const alarmMs = Math.max(0, Math.ceil(retryAt - nowMs()));
      const sleptAt = nowMs();
      const ready = await channel.readiness.pollOrWait(call, event, event, LAST_ON_THREAD, alarmMs);
      // Node's timers can fire a little early.
      const wasWoken = nowMs() < retryAt - 2;
      const hasSlept = ready === 0 && nowMs() - sleptAt > LEAST_SLEEP_MS;
      backoffMs = wasWoken ? nextBackoff(backoffMs) : 0;
      if (!wasWoken) retryMs = Math.min(2 * retryMs, LAST_RETRY_MS);

      // A read stays non-blocking from here on, because another reader may have been quicker.
      count =
        event === POLLIN
          ? await onThread(systemCall, AS_IS, untilMs, LAST_ON_THREAD)
          : await tryFirst(systemCall, habits, untilMs);
      if (count > 0 && wasWoken && hasSlept) habits.wakes = true;
    }
  } finally {
    channel.readiness.stopWaiting(call);
  }
}
