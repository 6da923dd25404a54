// A request and its reply, as one transaction.

import { type Delimiter, type Device, DeviceError, type TransactionOptions } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkInteger, checkOptions } from '../../core/arguments/check';
import { checkDelimiters, toBytes } from '../../core/arguments/data';
import { codeOf } from '../../core/arguments/error-code';
import { checkMilliseconds } from '../../core/arguments/milliseconds';
import { passOnEarlierInput, passToListener, queueOf } from '../../core/device/steps';
import { MAX_GATHER_BYTES } from '../../core/errors/limits';
import { ETIMEDOUT } from '../../core/linux/errno';
import { Deadline, NO_DEADLINE } from '../../core/time/deadline';
import type { Line } from './line';

/** What `exchange` accepts. `timeout` and `signal` cover the wait for its turn too. */
export interface ExchangeOptions extends TransactionOptions {
  /** What ends the reply: anything that `readUntil` takes, a length, or a silence. */
  until: Delimiter | { length: number } | { idleMs: number };
  /** Milliseconds for the request and the reply, not counting the wait for its turn. */
  replyTimeout?: number | undefined;
  /**
   * The silence to wait for first, if the exchange before it failed. Default 100, and 0 is none. If
   * bytes still come after `replyTimeout`, the exchange fails and sends nothing.
   */
  quietMs?: number | undefined;
  /** The longest reply whose length is not given. Default 1 MiB. */
  limit?: number | undefined;
}

type ReadReply = (tx: Device, timeout: number | undefined) => Promise<Buffer>;

const KEYS = [...CALL_KEYS, 'lock', 'until', 'replyTimeout', 'quietMs', 'limit'];
const CHUNK_BYTES = 4096;

/** Checks `until` and `limit` at once, so that a wrong one sends nothing. */
function readerFor({ until, limit }: ExchangeOptions): ReadReply {
  if (limit !== undefined) checkInteger(limit, 'limit', 0, MAX_GATHER_BYTES);
  if (typeof until !== 'object' || !until || Array.isArray(until) || ArrayBuffer.isView(until)) {
    const delimiter = typeof until === 'function' ? until : checkDelimiters(until, 'until');
    return (tx, timeout) => tx.readUntil(delimiter, { limit, timeout });
  }
  checkOptions(until, ['length', 'idleMs'], 'until');
  const { length, idleMs } = until as { length?: number; idleMs?: number };
  if ((length === undefined) === (idleMs === undefined)) {
    throw new TypeError('until must have either length or idleMs');
  }
  if (idleMs === undefined) {
    const size = checkInteger(length, 'until.length', 0, MAX_GATHER_BYTES);
    return (tx, timeout) => tx.readExactly(size, timeout === undefined ? undefined : { timeout });
  }
  if (checkMilliseconds(idleMs, 'until.idleMs') === 0) {
    throw new RangeError('until.idleMs must be more than 0');
  }
  return (tx, timeout) => tx.readUntilIdle(idleMs, { limit, timeout });
}

/** A silence is what is hoped for here, so it must not start the port's slow, one-time diagnosis. */
async function readWithin(tx: Device, timeout: number): Promise<Buffer | null> {
  const { root } = queueOf(tx);
  const { explainSilence } = root;
  root.explainSilence = undefined;
  try {
    return await tx.read(CHUNK_BYTES, { timeout });
  } catch (error) {
    if (codeOf(error) === 'ETIMEDOUT') return null;
    throw error;
  } finally {
    root.explainSilence = explainSilence;
  }
}

/** Waits until nothing has come for `quietMs`. Bytes that come after `timeout` make it fail. */
async function waitForSilence(tx: Device, quietMs: number, timeout: number): Promise<void> {
  const deadline = new Deadline({ timeout });
  // After a stall of the event loop, a timer rings before the bytes that came meanwhile are read.
  for (let late; (late = (await readWithin(tx, quietMs)) ?? (await readWithin(tx, 0)));) {
    passToListener(tx, late);
    if (deadline.remainingMs > 0) continue;
    throw new DeviceError('ETIMEDOUT', `the line was never silent for ${quietMs} ms`, {
      errno: ETIMEDOUT,
      syscall: 'read',
      path: tx.path,
      hint: 'The exchange before this one failed, so nothing was sent. Try a lower quietMs.',
    });
  }
}

/** `SerialPort.exchange`. */
export async function exchange(
  device: Device,
  line: Line,
  request: unknown,
  options: ExchangeOptions,
): Promise<Buffer> {
  checkOptions(options ?? null, KEYS);
  const { replyTimeout = Infinity, quietMs = 100, timeout, signal, lock } = options;
  const bytes = toBytes(request, 'request');
  const readReply = readerFor(options);
  const isTimed = replyTimeout !== Infinity;
  if (isTimed) checkMilliseconds(replyTimeout, 'replyTimeout');
  checkMilliseconds(quietMs, 'quietMs');

  const converse = async (tx: Device): Promise<Buffer> => {
    passOnEarlierInput(tx);
    if (line.isReplyDue && quietMs > 0) await waitForSilence(tx, quietMs, replyTimeout);
    const deadline = isTimed ? new Deadline({ timeout: replyTimeout }) : NO_DEADLINE;
    line.isReplyDue = true;
    await tx.write(bytes, isTimed ? deadline.next() : undefined);
    const reply = await readReply(tx, isTimed ? deadline.remainingMs : undefined);
    line.isReplyDue = false;
    return reply;
  };
  const hasOptions = timeout !== undefined || signal !== undefined || lock !== undefined;
  return await device.transaction(converse, hasOptions ? { timeout, signal, lock } : undefined);
}
