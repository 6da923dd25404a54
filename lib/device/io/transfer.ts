// The loop that reads and writes share: try, wait, and try again, in the way the driver allows.

import { constants } from 'node:fs';
import { CALL_KEYS, type CallOptions } from '../../arguments/call-options';
import { checkBigInteger } from '../../arguments/check';
import { nowMs } from '../../arguments/milliseconds';
import { EAGAIN, EBUSY, EINTR, EIO } from '../../linux/errno';
import { POLLERR, POLLHUP, THREAD } from '../../native/addon';
import type { Call } from '../scheduling/call';
import type { Channel } from '../channel';
import type { DeviceErrorDetails } from '../../calls/device-error';
import { addon, isPauseDue, pause, SYNC_SLICE_MS } from '../scheduling/loop';
import { systemError } from '../system-error';
import type { Turns } from './turns';

/** What reads and writes accept. */
export interface TransferOptions extends CallOptions {
  /** The offset to use, as pread(2) and pwrite(2) do. The device's own offset does not move. */
  position?: number | bigint | undefined;
}

export const TRANSFER_KEYS = [...CALL_KEYS, 'position'] as const;

export function positionOf(options: TransferOptions | undefined): bigint | undefined {
  const position = options?.position;
  return position === undefined
    ? position
    : checkBigInteger(position, 'position', 0n, 2n ** 63n - 1n);
}

/** A read or a write in progress. System calls give a count or negative errno. */
export interface Transfer<T> {
  readonly call: Call;
  /** POLLIN or POLLOUT. */
  readonly event: number;
  /** Set once `isDone` has said so. */
  readonly result: T;
  /** How much the last system call asked for. */
  readonly asked: number;
  isDone(): boolean;
  /** Makes the system call on this thread. */
  now(): number;
  /** Starts it as a job, which `finish` collects. */
  start(): number;
  finish(job: number): number;
  /** Takes the count that it gave, and says whether that was progress. */
  advance(count: number): boolean;
  /** Notes that there was nothing to be had. */
  stall(): void;
  /** How long it may wait before it has to be asked again. */
  patienceMs(): number;
  /** What its errors carry. */
  details(): DeviceErrorDetails;
}

/** Two outcomes of an attempt that are neither a count nor an errno. */
const NOT_READY = -10_000;
const NEEDS_THREAD = -10_001;

const MAX_BACKOFF_MS = 50;

function attempt(channel: Channel, transfer: Transfer<unknown>): number {
  if (channel.threaded) return NEEDS_THREAD;
  if (channel.borrowed) addon.setNonblocking(channel.id, true);
  if (channel.isTerminal) {
    const count = transfer.now();
    return count === EAGAIN ? NOT_READY : count;
  }
  // Any other driver may ignore O_NONBLOCK, so it is called only when it says that it is ready.
  const ready = channel.poll(transfer.event);
  if ((ready & transfer.event) !== 0) return transfer.now();
  if ((ready & POLLHUP) !== 0) {
    if (channel.isHungUp()) throw transfer.call.stopError('disconnected', transfer.details());
    return transfer.now();
  }
  // Only the call itself can tell what the error is, if there is one: some drivers always say so.
  if ((ready & POLLERR) !== 0) return NEEDS_THREAD;
  // So that a call in the wrong direction gets EBADF rather than waiting for ever.
  const direction = transfer.call.syscall === 'read' ? 'r' : 'w';
  return channel.accessMode.includes(direction) ? NOT_READY : transfer.now();
}

/**
 * A terminal says EAGAIN while another reader is inside it, even if it has input. What that reader
 * leaves brings no new wake-up.
 */
function isContended(channel: Channel, { event }: Transfer<unknown>): boolean {
  return channel.isTerminal && (channel.poll(event) & event) !== 0;
}

/** Says whether an outcome was progress, and throws if it was an error. */
function absorb(channel: Channel, transfer: Transfer<unknown>, count: number): boolean {
  if (count > transfer.asked) {
    const hint = `The driver claims to have moved ${count} bytes of ${transfer.asked}.`;
    throw channel.errorFor(EIO, transfer.call, { ...transfer.details(), hint });
  }
  if (count >= 0 && transfer.advance(count)) return true;
  if (count < 0 && count !== NOT_READY && count !== EAGAIN && count !== EINTR) {
    throw channel.errorFor(count, transfer.call, transfer.details());
  }
  transfer.stall();
  return false;
}

/** A driver that was ready and still moved nothing may never send a wake-up, so it is retried. */
function nextBackoff(count: number, backoffMs: number): number {
  return count === NOT_READY ? 0 : Math.min(backoffMs * 2 || 1, MAX_BACKOFF_MS);
}

/** What was read before a hang-up is still delivered. Any other reason to stop comes first. */
function checkStart(transfer: Transfer<unknown>): void {
  const { call } = transfer;
  if (call.reason !== undefined && call.reason !== 'disconnected') call.check(transfer.details());
}

/** Runs a transfer in its turn. `begin` is called inside, so that what it throws rejects. */
export async function runTransfer<T>(
  channel: Channel,
  turns: Turns,
  begin: () => Transfer<T>,
): Promise<T> {
  const transfer = begin();
  const { call } = transfer;
  const turn = turns.join(call);
  try {
    while (turn.previous !== undefined) {
      call.check(transfer.details());
      await call.sleep();
    }
    checkStart(transfer);
    for (let backoffMs = 0, stalled = false; !transfer.isDone();) {
      if (call.reason !== undefined) call.check(transfer.details());
      let count = attempt(channel, transfer);
      if (count === NOT_READY && stalled && isContended(channel, transfer)) {
        count = EAGAIN;
      } else if (count === NEEDS_THREAD) {
        call.enlist();
        const job = transfer.start();
        await call.follow(job, THREAD, transfer.patienceMs());
        count = transfer.finish(job);
        // Edges that came while the job ran were not waited for, so the driver is asked again.
        if (count === EAGAIN && !channel.threaded && call.reason === undefined) {
          if ((channel.poll(transfer.event) & (transfer.event | POLLHUP)) === 0) count = NOT_READY;
        }
      }
      stalled = !absorb(channel, transfer, count);
      if (!stalled) {
        backoffMs = 0;
        if (transfer.isDone() || !isPauseDue()) continue;
        call.enlist();
        await pause();
      } else if (!transfer.isDone() && call.reason === undefined) {
        backoffMs = nextBackoff(count, backoffMs);
        const alarmMs = Math.min(backoffMs || Infinity, transfer.patienceMs());
        await (backoffMs > 0
          ? call.sleep(alarmMs)
          : channel.waitFor(call, transfer.event, alarmMs));
      }
    }
  } finally {
    channel.stopWaiting(call);
    turns.leave(turn);
    call.end();
  }
  if (isPauseDue()) await pause();
  return transfer.result;
}

let isMainThread: boolean | undefined;

/** A Worker that is asleep in a driver cannot be terminated, and O_DIRECT needs aligned memory. */
function maySleepHere(channel: Channel, call: Call): boolean {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- few programs get this far
  isMainThread ??= (require('node:worker_threads') as { isMainThread: boolean }).isMainThread;
  const isDirect = (channel.status.flags & constants.O_DIRECT) !== 0;
  return isMainThread && channel.threaded && !call.hasTimeout && !isDirect;
}

function sleepSync(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** Throws if calls are waiting that a synchronous one would overtake. */
export function checkNoTurns(channel: Channel, turns: Turns, syscall: string): void {
  if (!turns.busy) return;
  const hint = 'Asynchronous calls on this device come first. Await them before this one.';
  throw systemError(EBUSY, { syscall, path: channel.path, hint });
}

/** Runs a transfer, blocking this thread. */
export function runTransferSync<T>(channel: Channel, turns: Turns, transfer: Transfer<T>): T {
  const { call } = transfer;
  checkStart(transfer);
  if (call.reason === undefined) checkNoTurns(channel, turns, call.syscall);
  for (let backoffMs = 0; !transfer.isDone();) {
    if (call.reason !== undefined) call.check(transfer.details());
    let count = attempt(channel, transfer);
    if (count === NEEDS_THREAD && maySleepHere(channel, call)) {
      count = transfer.now();
    } else if (count === NEEDS_THREAD) {
      const job = transfer.start();
      call.followSync(job, THREAD);
      count = transfer.finish(job);
    }
    if (absorb(channel, transfer, count)) {
      backoffMs = 0;
    } else if (call.reason === undefined) {
      backoffMs = nextBackoff(count, backoffMs);
      const waitMs = Math.ceil(Math.min(call.deadline.remainingMs, SYNC_SLICE_MS));
      if (backoffMs > 0) sleepSync(Math.min(backoffMs, waitMs));
      // A hang-up that is reported for ever would end each poll at once.
      else if (channel.poll(transfer.event, waitMs) === POLLHUP) sleepSync(Math.min(5, waitMs));
    }
    if (call.hasTimeout) call.enforceDeadline(nowMs());
  }
  return transfer.result;
}
