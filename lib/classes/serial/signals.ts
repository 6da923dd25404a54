// Modem lines, and the driver's counts of what happened on the line.

import type { CallOptions, Device } from 'devnode';
import { checkBoolean, checkChoice, checkOptions } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { TIOCGICOUNT, TIOCMBIC, TIOCMBIS, TIOCMGET, TIOCMIWAIT } from '../../uapi/asm/ioctls';
import * as bits from '../../uapi/asm/termbits';
import { batch, ioctl, urgentView } from '../../core/device/steps';
import { Deadline } from '../../core/time/deadline';
import { runSteps, type Steps } from '../../core/queue/steps';
import { uncountedBy } from './drivers';
import { explainAbsence, useFeature } from './features';
import { holdWritesForIoctls } from './queues';

/** A line that the peer drives. */
export type InputSignal = 'cts' | 'dsr' | 'dcd' | 'ri';

/** The lines to change. True is asserted, which is a low level on a TTL adapter. */
export interface OutputSignals {
  /** Data Terminal Ready. Many boards reset when it moves. */
  dtr?: boolean | undefined;
  /** Request To Send. */
  rts?: boolean | undefined;
}

/** The state of every modem line. */
export type Signals = Record<InputSignal | keyof OutputSignals, boolean>;

/** The lines after a change. One that has moved may be back where it was. */
export interface SignalChange extends Signals {
  /** Which of the lines that were waited for have moved. */
  changed: InputSignal[];
}

/** What the driver has counted since it found the port. Each count wraps at 2^32. */
export interface SerialCounts {
  /** Bytes that the driver has received. */
  receivedBytes: number;
  /** Bytes that the driver has sent. */
  sentBytes: number;
  /** Breaks that it has received. */
  breaks: number;
  /** Characters with no valid stop bit, often a sign of the wrong rate. */
  framingErrors: number;
  /** Characters whose parity bit was wrong. */
  parityErrors: number;
  /**
   * Bytes came faster than the driver fetched them from the hardware. Nothing marks the gap in the
   * input, except a zero byte if /sys is not mounted.
   */
  overruns: number;
  /** Bytes came while the kernel's buffer was full. */
  bufferOverruns: number;
  /** The counts that are 0 only because this driver does not keep them. Absent if none is known. */
  uncounted?: CountName[];
}

export type CountName = Exclude<keyof SerialCounts, 'uncounted'>;

const LINES = {
  cts: bits.TIOCM_CTS,
  dsr: bits.TIOCM_DSR,
  dcd: bits.TIOCM_CD,
  ri: bits.TIOCM_RI,
  dtr: bits.TIOCM_DTR,
  rts: bits.TIOCM_RTS,
};
const INPUTS = ['cts', 'dsr', 'dcd', 'ri'] as const;
const OUTPUTS = ['dtr', 'rts'] as const;
const FEATURE = 'modem lines';

/** TIOCMIWAIT misses a change from before it starts, so this often the lines are compared too. */
const RECOUNT_MS = 250;

const maskOf = (lines: readonly (keyof Signals)[]): number =>
  lines.reduce((mask, line) => mask | LINES[line], 0);

export function* getSignals(device: Device): Steps<Signals> {
  const state = yield* useFeature(FEATURE, ioctl(device, TIOCMGET));
  const lines = Object.entries(LINES).map(([line, bit]) => [line, (state & bit) !== 0]);
  return Object.fromEntries(lines) as Signals;
}

/** TIOCMSET would write every line, so the named ones are set and cleared instead. */
export function* setSignals(device: Device, signals: OutputSignals): Steps<void> {
  checkOptions(signals ?? null, OUTPUTS, 'signals');
  const named = OUTPUTS.filter((line) => signals[line] !== undefined);
  const raised = named.filter((line) => checkBoolean(signals[line], line));
  const calls = [
    [TIOCMBIS, maskOf(raised)] as const,
    [TIOCMBIC, maskOf(named) & ~maskOf(raised)] as const,
  ].filter(([, mask]) => mask !== 0);
  yield* useFeature(FEATURE, batch(device, calls));
}

export function* getCounts(device: Device, driver: string | undefined): Steps<SerialCounts> {
  const counts = yield* useFeature('line counts', ioctl(device, TIOCGICOUNT));
  const uncounted = uncountedBy(driver);
  return {
    receivedBytes: counts.rx >>> 0,
    sentBytes: counts.tx >>> 0,
    breaks: counts.brk >>> 0,
    framingErrors: counts.frame >>> 0,
    parityErrors: counts.parity >>> 0,
    overruns: counts.overrun >>> 0,
    bufferOverruns: counts.buf_overrun >>> 0,
    ...(uncounted.length > 0 && { uncounted }),
  };
}

function checkInputs(lines: unknown): InputSignal[] {
  const list: unknown[] = Array.isArray(lines) ? lines : [lines];
  if (list.length === 0) throw new RangeError('lines must name at least one line');
  return [...new Set(list.map((line) => checkChoice(line, 'a line', INPUTS)))];
}

/** Returns the change since it was made, if there is one. `hasWoken` says that TIOCMIWAIT saw one. */
type Comparison = (device: Device, hasWoken: boolean) => Steps<SignalChange | undefined>;

async function compareCounts(
  device: Device,
  lines: InputSignal[],
  options: CallOptions,
): Promise<Comparison> {
  const before = await device.ioctl(TIOCGICOUNT, undefined, options);
  return function* (device) {
    const now = yield* ioctl(device, TIOCGICOUNT);
    const changed = lines.filter((line) => {
      const counter = line === 'ri' ? 'rng' : line;
      return now[counter] !== before[counter];
    });
    return changed.length > 0 ? { ...(yield* getSignals(device)), changed } : undefined;
  };
}

/** Levels do not show which of several lines pulsed. */
async function compareLevels(
  device: Device,
  lines: InputSignal[],
  options: CallOptions,
): Promise<Comparison> {
  const before = await device.ioctl(TIOCMGET, undefined, options);
  return function* (device, hasWoken) {
    const now = yield* getSignals(device);
    const changed = lines.filter((line) => now[line] !== ((before & LINES[line]) !== 0));
    if (changed.length === 0 && !hasWoken) return undefined;
    return { ...now, changed: lines.length === 1 ? lines : changed };
  };
}

/**
 * Reads the state to compare with. Both reads join the device's queue at once, ahead of whatever the
 * caller does next: ch341 and pl2303 can wait for a line, but keep their counts to themselves.
 */
async function startComparison(
  device: Device,
  lines: InputSignal[],
  options: CallOptions,
): Promise<Comparison> {
  const byCounts = compareCounts(device, lines, options);
  const byLevels = compareLevels(device, lines, options);
  await Promise.allSettled([byCounts, byLevels]);
  return await byCounts.catch((error: unknown) => {
    if (codeOf(error) !== 'ENOTTY' && codeOf(error) !== 'EINVAL') throw error;
    return byLevels;
  });
}

export async function waitForSignalChange(
  device: Device,
  inputs: unknown = INPUTS,
  options?: CallOptions,
): Promise<SignalChange> {
  const lines = checkInputs(inputs);
  const deadline = new Deadline(options);
  const started = startComparison(device, lines, deadline.next());
  // The peer's answer to a later write must not come before the state has been read.
  void holdWritesForIoctls(device);
  // Once it has started it only looks, so it goes on during a transaction.
  const watcher = urgentView(device);
  try {
    const compare = await started;
    for (;;) {
      let timeout: unknown;
      let hasWoken = false;
      try {
        await watcher.ioctl(TIOCMIWAIT, maskOf(lines), deadline.next(RECOUNT_MS));
        hasWoken = true;
      } catch (error) {
        if (codeOf(error) !== 'ETIMEDOUT' && codeOf(error) !== 'EINTR') throw error;
        if (codeOf(error) === 'ETIMEDOUT') timeout = error;
      }
      const change = await runSteps(compare(watcher, hasWoken));
      if (change !== undefined) return change;
      if (timeout !== undefined && deadline.remainingMs === 0) throw timeout;
    }
  } catch (error) {
    throw explainAbsence('wait for modem lines', error);
  }
}
