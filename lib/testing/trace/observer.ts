// Times each operation, and hands it to those who are tracing.

import { channel } from 'node:diagnostics_channel';
import {
  type Backend,
  type Caller,
  HUNG_UP,
  IDLE_TIMEOUT,
  NOT_STARTED,
} from '../../core/backend/backend';
import { EINTR } from '../../core/linux/errno';
import { type Recorder, recorderFor } from '../replay/recorder';
import { isSelection } from './bus';
import { type CallEvent, NOTES, nowUs, type Observation, type Question, toEvent } from './event';
import { showLine } from './print';

const subscribers = channel('devnode:call');

/** `DEVNODE_TRACE`: true for standard error, the path of a capture, or false. */
export function traceSetting(): string | boolean {
  const setting = process.env.DEVNODE_TRACE ?? '';
  return /^(|0|false)$/i.test(setting) ? false : /^(1|true)$/i.test(setting) || setting;
}

export type Asked = Question & Pick<Observation, 'file'>;

/** Reports an operation that has ended with `result`, which is an errno if it is negative. */
export type Report = (seen: Asked, result?: unknown) => void;

/** What an error says about itself. */
export function describeFailure(error: unknown): Partial<Observation> {
  const { code = 'UNKNOWN', message } = (error ?? {}) as Partial<NodeJS.ErrnoException>;
  return { error: String(code), failure: { ...(error as object), message: String(message) } };
}

export class Observer {
  readonly recorder: Recorder | undefined;
  /** Those whose operations are under way. */
  readonly callers = new Set<Caller<never>>();
  readonly #isPrinting: boolean;

  constructor(
    private readonly backend: Backend,
    private readonly onCall: ((event: CallEvent) => void) | undefined,
  ) {
    const setting = traceSetting();
    this.#isPrinting = setting === true;
    this.recorder = typeof setting === 'string' ? recorderFor(setting) : undefined;
  }

  get isOn(): boolean {
    return this.#isPrinting || !!this.recorder || !!this.onCall || subscribers.hasSubscribers;
  }

  /** For an operation that begins now, and is over before the program can run again. */
  begin(): Report {
    const startUs = nowUs();
    return (seen, result) =>
      this.#publish({ ...seen, ...this.#failureOf(result), startUs, endUs: nowUs() });
  }

  /** Starts an operation for `caller`. When it has ended, `onEnd` says what to report of it. */
  follow<T>(
    caller: Caller<T>,
    asked: Asked,
    start: (caller: Caller<T>) => void,
    onEnd: (result: T | number, report: Report) => void,
  ): void {
    const startUs = nowUs();
    let isInline = true;
    const report: Report = (seen, result) => {
      const { reason, transaction, isSync } = caller;
      const isStopped = result === EINTR || result === NOT_STARTED;
      const isLate = !isStopped && reason === 'timeout';
      // The core interrupts a read with no reason when it is going to start it again.
      if (isStopped && !reason && seen.call === 'read') return;
      this.#publish({
        ...(isStopped && reason ? { stopped: reason } : this.#failureOf(result)),
        ...seen,
        late: transaction?.reason === 'timeout' ? 'transaction' : isLate ? 'call' : undefined,
        transaction: transaction && this.recorder?.numberOf(transaction),
        ended: isSync ? undefined : isInline ? 'inline' : this.recorder?.sharesTurn(),
        startUs,
        endUs: nowUs(),
      });
    };
    const onFailure = (error: unknown): void => {
      if (this.callers.delete(caller)) report({ ...asked, ...describeFailure(error) });
    };
    this.callers.add(caller);
    try {
      start(
        new Relay(
          caller,
          (result) => {
            this.callers.delete(caller);
            onEnd(result, report);
          },
          onFailure,
        ),
      );
    } catch (error) {
      onFailure(error);
      throw error;
    }
    isInline = false;
  }

  #failureOf(result: unknown): Partial<Observation> | undefined {
    if (typeof result !== 'number' || result >= 0) return undefined;
    if (result === HUNG_UP) return { stopped: 'disconnected' };
    if (result === IDLE_TIMEOUT) return { stopped: 'idle' };
    return { errno: -result, error: this.backend.describeErrno(result)[0] ?? 'UNKNOWN' };
  }

  #publish(seen: Observation): void {
    // The calls that follow a selection name their chip, so it counts only if it fails.
    const isImplied = isSelection(seen) && seen.result !== undefined;
    if (!isImplied) this.recorder?.add(seen);
    if (!this.#isPrinting && !this.onCall && !subscribers.hasSubscribers) return;
    if ((NOTES as readonly string[]).includes(seen.call)) return;
    const event = toEvent(seen, (seen.endUs - seen.startUs) / 1000);
    if (this.#isPrinting && !isImplied) process.stderr.write(`${showLine(seen, event)}\n`);
    this.onCall?.(event);
    subscribers.publish(event);
  }
}

/** A caller that tells the tracer of the end before it tells the real one. */
class Relay<T> implements Caller<T> {
  constructor(
    private readonly caller: Caller<T>,
    private readonly onDone: (result: T | number) => void,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  get isSync() {
    return this.caller.isSync;
  }
  get deadline() {
    return this.caller.deadline;
  }
  get limits() {
    return this.caller.limits;
  }
  get reason() {
    return this.caller.reason;
  }
  get transaction() {
    return this.caller.transaction;
  }
  get timeoutHint() {
    return this.caller.timeoutHint;
  }
  set timeoutHint(hint) {
    this.caller.timeoutHint = hint;
  }
  get interrupt() {
    return this.caller.interrupt;
  }
  set interrupt(interrupt) {
    this.caller.interrupt = interrupt;
  }

  stop(reason: Parameters<Caller['stop']>[0]): void {
    this.caller.stop(reason);
  }

  done(result: T | number): void {
    this.onDone(result);
    this.caller.done(result);
  }

  fail(error: unknown): void {
    this.onFailure(error);
    this.caller.fail(error);
  }
}
