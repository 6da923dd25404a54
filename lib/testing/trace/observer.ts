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
import { type CallEvent, nowUs, type Observation, type Question, toEvent } from './event';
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

/** `target` with other methods. All else is read from and written to `target` itself. */
export function overriding<T extends object>(target: T, methods: Partial<T>): T {
  return new Proxy(target, {
    get(_, key) {
      const found: unknown = Reflect.get(methods, key) ?? Reflect.get(target, key);
      // A class's method needs its own object for its private fields.
      return typeof found === 'function' && !Object.hasOwn(target, key)
        ? found.bind(target)
        : found;
    },
    set: (_, key, value) => Reflect.set(target, key, value),
  });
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
    const done = (result: T | number): void => {
      this.callers.delete(caller);
      onEnd(result, report);
      caller.done(result);
    };
    const fail = (error: unknown): void => (onFailure(error), caller.fail(error));
    this.callers.add(caller);
    try {
      start(overriding(caller, { done, fail }));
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
    if (seen.call === 'pollFailed') return;
    const event = toEvent(seen, (seen.endUs - seen.startUs) / 1000);
    if (this.#isPrinting && !isImplied) process.stderr.write(`${showLine(seen, event)}\n`);
    this.onCall?.(event);
    subscribers.publish(event);
  }
}
