// One read(2) or write(2): it is tried, waited for and tried again, in the way the driver allows.

import { constants } from 'node:fs';
import { CALL_KEYS, type CallOptions } from '../../arguments/call-options';
import { checkBigInteger } from '../../arguments/check';
import { nowMs } from '../../time/clock';
import type { DeviceError, DeviceErrorDetails } from '../../errors/device-error';
import { EAGAIN, EINTR, EIO } from '../../linux/errno';
import { AS_IS, BLOCKING, NOT_READY, POLLERR, POLLHUP, POLLIN, THREAD } from '../../backend/kernel/addon';
import type { Channel } from '../open-file';
import { type Call, NO_ANSWER } from '../scheduling/call';
import { addon, interceptor, SYNC_SLICE_MS } from '../scheduling/loop';
import { HUNG_UP, isFinal, nextBackoff, onThread, SILENCE, type SystemCall } from './system-call';
import { transferSafely } from './safe-path';

/** What reads and writes accept. */
export interface TransferOptions extends CallOptions {
  /**
   * The byte offset to read or write at, as pread(2) and pwrite(2) take it. The device's own offset
   * does not move.
   */
  position?: number | bigint | undefined;
}

export const TRANSFER_KEYS = [...CALL_KEYS, 'position'] as const;

export function positionOf(options: TransferOptions | undefined): bigint | undefined {
  const position = options?.position;
  return position === undefined
    ? position
    : checkBigInteger(position, 'position', 0n, 2n ** 63n - 1n);
}

const NEEDS_THREAD = -10_000;

/** Makes the call on this thread, if that cannot sleep. */
function attempt(systemCall: SystemCall): number {
  const { channel, call, event } = systemCall;
  if (channel.ioPath === 'safe' || channel.ioPath === 'blocking') return NEEDS_THREAD;
  if (channel.borrowed) addon.setNonblocking(channel.id, true);
  if (channel.ioPath === 'call-first') {
    call.timeoutHint = NO_ANSWER;
    const count = systemCall.now();
    return count === EAGAIN ? NOT_READY : count;
  }
  // This driver may ignore O_NONBLOCK, so it is called only when it says that it is ready.
  const ready = channel.readiness.poll(event);
  if ((ready & event) === 0) {
    if ((ready & POLLHUP) !== 0 && channel.isHungUp(call)) return HUNG_UP;
    // Only the call itself can tell what the error is, if there is one: some drivers always say so.
    if (ready === POLLERR) return NEEDS_THREAD;
    // A call in the wrong direction is made, so that it gets EBADF rather than waiting for ever.
    if (ready === 0 && channel.accessMode.includes(event === POLLIN ? 'r' : 'w')) {
      call.timeoutHint = "The driver's poll never said that it was ready, so it was not called.";
      return NOT_READY;
    }
  }
  call.timeoutHint = NO_ANSWER;
  return systemCall.now();
}

/**
 * Gives the count once the driver has moved something or given a final answer, and a promise only if
 * that takes waiting. A negative result is for `transferError`, or is `SILENCE` after `idleMs`.
 */
export function transfer(systemCall: SystemCall, idleMs = Infinity): number | Promise<number> {
  const count = attempt(systemCall);
  if (count !== NEEDS_THREAD && isFinal(count)) return count;
  const untilMs = idleMs === Infinity ? Infinity : nowMs() + idleMs;
  if (systemCall.channel.ioPath === 'safe') return transferSafely(systemCall, untilMs);
  return keepTrying(systemCall, count, untilMs);
}

async function keepTrying(systemCall: SystemCall, count: number, untilMs: number): Promise<number> {
  const { channel, call, event } = systemCall;
  const { readiness } = channel;
  try {
    for (let backoffMs = 0, isFirst = true; ; isFirst = false, count = attempt(systemCall)) {
      const wasOnThread = count === NEEDS_THREAD;
      if (wasOnThread) count = await onThread(systemCall, AS_IS, untilMs);
      if (isFinal(count)) return count;
      if (call.reason !== undefined) return EINTR;
      const leftMs = untilMs === Infinity ? Infinity : Math.ceil(untilMs - nowMs());
      if (leftMs <= 0) return SILENCE;

      // No new wake-up comes for what is there already: for what arose while a job ran, what another
      // reader of a terminal left, or what a driver reports and then does not deliver.
      const isAsleep =
        channel.ioPath !== 'blocking' &&
        ((isFirst && count === NOT_READY) || (readiness.poll(event) & (event | POLLHUP)) === 0);
      backoffMs = isAsleep ? 0 : nextBackoff(backoffMs);
      await (isAsleep
        ? readiness.waitFor(call, event, leftMs)
        : call.sleep(Math.min(backoffMs, leftMs)));
      if (call.reason !== undefined) return EINTR;
    }
  } finally {
    readiness.stopWaiting(call);
  }
}

let isMainThread: boolean | undefined;

/** A Worker that is asleep in a driver cannot be terminated, and O_DIRECT needs aligned memory. */
function maySleepHere({ ioPath, status }: Channel, call: Call): boolean {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- few programs get this far
  isMainThread ??= (require('node:worker_threads') as { isMainThread: boolean }).isMainThread;
  const isDirect = (status.flags & constants.O_DIRECT) !== 0;
  return isMainThread && ioPath !== 'poll-first' && !call.hasTimeout && !isDirect;
}

function sleepSync(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** `transfer`, blocking this thread. On the safe path that is simply a blocking call. */
export function transferSync(systemCall: SystemCall): number {
  const { channel, call, event } = systemCall;
  const mode = channel.ioPath === 'safe' ? BLOCKING : AS_IS;
  for (let backoffMs = 0; ;) {
    let count = attempt(systemCall);
    if (count === NEEDS_THREAD && maySleepHere(channel, call)) {
      count = systemCall.now(mode);
    } else if (count === NEEDS_THREAD) {
      const job = systemCall.start(mode, THREAD);
      call.followSync(job, THREAD);
      count = systemCall.finish(job);
    }
    if (isFinal(count)) return count;
    if (call.reason !== undefined) return EINTR;
    if (count !== NOT_READY && channel.isHungUp(call)) return HUNG_UP;
    if (!call.hasTimeout) interceptor?.onEndlessWait(channel.id, call);

    const waitMs = Math.ceil(Math.min(call.deadline.remainingMs, SYNC_SLICE_MS));
    backoffMs = count === NOT_READY ? 0 : nextBackoff(backoffMs);
    if (backoffMs > 0) sleepSync(Math.min(backoffMs, waitMs));
    // A hang-up that is reported for ever would end each poll at once.
    else if (channel.readiness.poll(event, waitMs) === POLLHUP) sleepSync(Math.min(5, waitMs));
    if (call.hasTimeout) call.enforceDeadline(nowMs());
    if (call.reason !== undefined) return EINTR;
  }
}

/** The error for a negative result of `transfer`, or for a count that cannot be true. */
export function transferError(
  { channel, call, length }: SystemCall,
  count: number,
  details?: DeviceErrorDetails,
): DeviceError {
  if (count === HUNG_UP) return call.stopError('disconnected', details);
  if (count < 0) return channel.errorFor(count, call, details);
  const hint = `The driver claims to have moved ${count} bytes of ${length}.`;
  return channel.errorFor(EIO, call, { ...details, hint });
}
