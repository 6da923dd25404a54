// Modem lines, and the driver's counts of what happened on the line.

import type { CallOptions, Device } from 'devnode';
import { checkBoolean, checkChoice, checkOptions } from '../arguments/check';
import { codeOf } from '../arguments/error-code';
import { TIOCGICOUNT, TIOCMBIC, TIOCMBIS, TIOCMGET, TIOCMIWAIT } from '../uapi/asm/ioctls';
import * as bits from '../uapi/asm/termbits';
import { Deadline } from '../calls/deadline';
import { perform, type Steps } from '../calls/steps';
import { ioctl, needing } from './calls';

/** A line that the peer drives. */
export type InputSignal = 'cts' | 'dsr' | 'dcd' | 'ri';

/** The lines to change. True is asserted, which is a low level on a TTL adapter. */
export interface OutputSignals {
  dtr?: boolean | undefined;
  rts?: boolean | undefined;
}

/** The state of every modem line. */
export type Signals = Record<InputSignal | keyof OutputSignals, boolean>;

/** The lines after a change. One that has moved may be back where it was. */
export interface SignalChange extends Signals {
  changed: InputSignal[];
}

/** What the driver has counted since it found the port. Each count wraps at 2^32. */
export interface SerialCounts {
  receivedBytes: number;
  sentBytes: number;
  breaks: number;
  framingErrors: number;
  parityErrors: number;
  /** Bytes came faster than the driver fetched them from the hardware. */
  overruns: number;
  /** Bytes came while the kernel's buffer was full. */
  bufferOverruns: number;
}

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

export function* gettingSignals(device: Device, options?: CallOptions): Steps<Signals> {
  const state = yield* needing(FEATURE, ioctl(device, TIOCMGET, undefined, options));
  const lines = Object.entries(LINES).map(([line, bit]) => [line, (state & bit) !== 0]);
  return Object.fromEntries(lines) as Signals;
}

/** TIOCMSET would write every line, so the named ones are set and cleared instead. */
export function* settingSignals(
  device: Device,
  signals: OutputSignals,
  options?: CallOptions,
): Steps<void> {
  checkOptions(signals ?? null, OUTPUTS, 'signals');
  const named = OUTPUTS.filter((line) => signals[line] !== undefined);
  const raised = named.filter((line) => checkBoolean(signals[line], line));
  const calls = [
    [TIOCMBIS, maskOf(raised)] as const,
    [TIOCMBIC, maskOf(named) & ~maskOf(raised)] as const,
  ].filter(([, mask]) => mask !== 0);
  const batch = perform({
    run: () => device.batch(calls, options),
    runSync: () => device.batchSync(calls, options),
  });
  yield* needing(FEATURE, batch);
}

export function* gettingCounts(device: Device, options?: CallOptions): Steps<SerialCounts> {
  const counts = yield* needing('line counts', ioctl(device, TIOCGICOUNT, undefined, options));
  return {
    receivedBytes: counts.rx >>> 0,
    sentBytes: counts.tx >>> 0,
    breaks: counts.brk >>> 0,
    framingErrors: counts.frame >>> 0,
    parityErrors: counts.parity >>> 0,
    overruns: counts.overrun >>> 0,
    bufferOverruns: counts.buf_overrun >>> 0,
  };
}

function checkInputs(lines: unknown): InputSignal[] {
  const list: unknown[] = Array.isArray(lines) ? lines : [lines];
  if (list.length === 0) throw new RangeError('lines must name at least one line');
  return [...new Set(list.map((line) => checkChoice(line, 'a line', INPUTS)))];
}

/** Gives the change since it was made, if there is one. `hasWoken` says that TIOCMIWAIT saw one. */
type Comparison = (hasWoken: boolean) => Steps<SignalChange | undefined>;

function byCounts(device: Device, lines: InputSignal[], options?: CallOptions): Comparison {
  const before = device.ioctlSync(TIOCGICOUNT, undefined, options);
  return function* () {
    const now = yield* ioctl(device, TIOCGICOUNT);
    const changed = lines.filter((line) => {
      const counter = line === 'ri' ? 'rng' : line;
      return now[counter] !== before[counter];
    });
    return changed.length > 0 ? { ...(yield* gettingSignals(device)), changed } : undefined;
  };
}

/** Levels do not show which of several lines pulsed. */
function byLevels(device: Device, lines: InputSignal[], options?: CallOptions): Comparison {
  const before = device.ioctlSync(TIOCMGET, undefined, options);
  return function* (hasWoken) {
    const now = yield* gettingSignals(device);
    const changed = lines.filter((line) => now[line] !== ((before & LINES[line]) !== 0));
    if (changed.length === 0 && !hasWoken) return undefined;
    return { ...now, changed: lines.length === 1 ? lines : changed };
  };
}

/** ch341 and pl2303 can wait for a line, but keep their counts to themselves. */
function startComparing(device: Device, lines: InputSignal[], options?: CallOptions): Comparison {
  try {
    return byCounts(device, lines, options);
  } catch (error) {
    if (codeOf(error) !== 'ENOTTY' && codeOf(error) !== 'EINVAL') throw error;
    return byLevels(device, lines, options);
  }
}

function* watching(device: Device, lines: InputSignal[], deadline: Deadline): Steps<SignalChange> {
  // Read before the call returns, so that an answer to what the caller does next is never missed.
  const compare = startComparing(device, lines, deadline.next());
  for (;;) {
    let timeout: unknown;
    let hasWoken = false;
    try {
      yield* ioctl(device, TIOCMIWAIT, maskOf(lines), deadline.next(RECOUNT_MS));
      hasWoken = true;
    } catch (error) {
      if (codeOf(error) !== 'ETIMEDOUT' && codeOf(error) !== 'EINTR') throw error;
      if (codeOf(error) === 'ETIMEDOUT') timeout = error;
    }
    const change = yield* compare(hasWoken);
    if (change !== undefined) return change;
    if (timeout !== undefined && deadline.remainingMs === 0) throw timeout;
  }
}

export function waitingForSignals(
  device: Device,
  lines: unknown = INPUTS,
  options?: CallOptions,
): Steps<SignalChange> {
  const steps = watching(device, checkInputs(lines), new Deadline(options));
  return needing('wait for modem lines', steps);
}
