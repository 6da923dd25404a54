import type { CallOptions } from '../../arguments/call-options';
import { checkChoice } from '../../arguments/check';
import { POLLERR, POLLHUP, POLLIN, POLLOUT, POLLPRI, THREAD } from '../../backend/kernel/addon';
import type { ByteQueue } from './byte-queue';
import type { Channel } from '../open-file';
import { DeviceError } from '../../errors/device-error';
import { interceptor, isPauseDue, pause } from '../scheduling/loop';

/** What can be waited for: data to read, room to write, or an exceptional condition. */
export type PollInterest = 'in' | 'out' | 'pri';

/** What `poll` can report. An error and a hang-up are reported without being asked for. */
export type PollEvent = PollInterest | 'err' | 'hup';

const BITS = { in: POLLIN, out: POLLOUT, pri: POLLPRI, err: POLLERR, hup: POLLHUP };
const EVENTS = Object.keys(BITS) as PollEvent[];
const MEMORY_MAJOR = 1;

function toMask(events: unknown): number {
  const list: unknown[] = Array.isArray(events) ? events : [events];
  let mask = 0;
  for (const event of list) mask |= BITS[checkChoice(event, 'an event', ['in', 'out', 'pri'])];
  return mask;
}

/**
 * The kernel calls whatever has no poll method always ready. That is true of files, disks and
 * /dev/null, but a driver that merely lacks one would have a loop spin or a read sleep.
 */
function checkPollable({ readiness, stat, path }: Channel, mask: number): void {
  const neverSleeps = stat.type !== 'char' || stat.major === MEMORY_MAJOR;
  if (readiness.watcher !== 'none' || (neverSleeps && (mask & (POLLIN | POLLOUT)) !== 0)) return;
  throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'the driver has no poll method', {
    syscall: 'poll',
    path,
    hint: 'Read or write instead: those wait on a thread, and take a timeout and a signal.',
  });
}

/** Waits until any of `events` is ready. */
export async function poll(
  channel: Channel,
  unread: ByteQueue,
  events: unknown,
  options?: CallOptions,
): Promise<PollEvent[]> {
  const mask = toMask(events);
  const call = channel.begin('poll', options);
  const { readiness } = channel;
  call.timeoutHint = 'The driver reported none of those events before the timeout.';
  let ready = 0;
  try {
    for (;;) {
      if (unread.length > 0) ready = mask & POLLIN;
      if (call.reason === 'disconnected') {
        ready |= POLLERR | POLLHUP;
        break;
      }
      call.check();
      checkPollable(channel, mask);
      if (readiness.watcher !== 'thread') {
        if ((ready |= readiness.poll(mask)) === 0) await readiness.waitFor(call, mask);
      } else {
        ready |= await readiness.pollOrWait(call, mask, ~0, THREAD, ready !== 0 ? 0 : Infinity);
      }
      if (ready !== 0) break;
    }
  } finally {
    readiness.stopWaiting(call);
    if (!channel.isKnown && channel.ended === undefined) readiness.dropIdle();
    call.end();
    interceptor?.onWaitEnd(channel.id, call, mask, ready);
  }
  if (isPauseDue()) await pause();
  return EVENTS.filter((event) => (ready & BITS[event]) !== 0);
}
