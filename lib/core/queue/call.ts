import type { CallOptions } from '../arguments/call-options';
import { type Backend, type Caller, NOT_STARTED } from '../backend/backend';
import { DeviceError, type DeviceErrorDetails } from '../errors/device-error';
import { stopError, type StopReason } from '../errors/stop-error';
import { Deadline, NO_DEADLINE } from '../time/deadline';
import type { Line, Waiter } from './line';
import { isPauseDue, pause } from './pause';
import type { Queue } from './queue';

/** The hint for a call that timed out after it had reached the driver. */
export const NO_ANSWER = 'The device did not answer before the timeout.';
/** The hint for one that timed out while it waited for its turn. */
export const BEHIND_OTHERS = 'Earlier calls on the device took all the time, so it was not made.';
/** The hint for one that timed out behind a transaction of the program's. */
export const BEHIND_TRANSACTION =
  'It waited behind a transaction all that time. Inside a transaction, make calls on its `tx`.';
/** The hint for a synchronous call that cannot wait for an asynchronous one. */
export const BEHIND_ASYNC =
  'Asynchronous calls on this device come first. Await them before this one.';

/** Which of a queue's transactions a call waits for. */
export type WaitsFor = 'none' | 'public' | 'all';

/** Where a call is made. */
export interface Place {
  readonly queue: Queue;
  readonly waitsFor: WaitsFor;
}

/**
 * One call of the API, from start to end, with its deadline and its signal. It moves on by callbacks
 * and never by promises, so it also comes to its end while a synchronous call blocks the thread.
 */
export abstract class Call<T = unknown> implements Caller<unknown>, Waiter {
  readonly queue: Queue;
  readonly waitsFor: WaitsFor;
  /** Its own timeout and signal. `deadline` also takes its transactions' timeouts into account. */
  readonly limits: Deadline;
  readonly deadline: Deadline;
  reason: StopReason | undefined;
  timeoutHint: string | undefined;
  interrupt: (() => void) | undefined;
  isOver = false;
  /** Called when it is over, before any later call starts. */
  onEnd: (() => void) | undefined;

  // The queue's own.
  line: Line | undefined;
  previous: Waiter | undefined;
  next: Waiter | undefined;
  /** Its neighbours among all the calls of its queue. */
  older: Call | undefined;
  newer: Call | undefined;
  /** Whether a public transaction that was made after it has to wait for it. */
  holdsUpTransactions = false;
  /** The backend that it has told to keep the process alive. */
  holding: Backend | undefined;

  #isInBackend = false;
  #wasBehind = false;
  #hasFailed = false;
  #outcome: unknown;
  #unwatch: (() => void) | undefined;

  constructor(
    { queue, waitsFor }: Place,
    readonly syscall: string | undefined,
    readonly isSync: boolean,
    options?: CallOptions,
    keys?: readonly string[],
  ) {
    this.queue = queue;
    this.waitsFor = waitsFor;
    const limits = options === undefined ? NO_DEADLINE : new Deadline(options, keys);
    this.limits = limits;
    this.deadline = queue.deadline.atMs < limits.atMs ? queue.deadline : limits;
    this.reason = limits.signal?.aborted ? 'abort' : queue.ended;
  }

  get transaction(): Caller['transaction'] {
    return this.queue.outermost;
  }

  /** How the queue treats it. Reads and `other` calls pass transactions. */
  abstract get kind(): 'read' | 'write' | 'ioctl' | 'transaction' | 'other';

  /** Whether it sends bytes, so that `abortWrites` ends it. */
  get isWrite(): boolean {
    return false;
  }

  /** Whether it is likely to end without waiting, so that it is let in although the queue is full. */
  get mayEndAtOnce(): boolean {
    return false;
  }

  /** Whether a close has to wait for it. */
  get usesFile(): boolean {
    return false;
  }

  /** Called once no transaction is in its way, or at once if it has a `reason` from the start. */
  abstract start(): void;

  /** Called when it is first in a line that it has joined. By default it starts its operation. */
  onTurn(): void {
    this.timeoutHint = undefined;
    this.operate();
  }

  /** Called before it waits behind a transaction. */
  onDeferred(): void {}

  /** Asks the backend for its operation. */
  protected startOperation(): void {}

  /** Takes what the operation ended with. By default that is the call's result. */
  protected onResult(result: unknown): void {
    this.succeed(result as T);
  }

  /** What its errors say about the call. */
  protected get details(): DeviceErrorDetails {
    return {};
  }

  /** Called when it is over, before anybody is told. */
  protected release(): void {}

  protected join(line: Line): void {
    if (!line.isEmpty) this.timeoutHint = BEHIND_OTHERS;
    line.add(this);
    line.advance();
  }

  /** A synchronous call does not wait for an asynchronous write, which can take for ever. */
  protected refuseIfSync(line: Line): void {
    if (this.isSync && !line.isEmpty) throw this.queue.busyError(this.syscall, BEHIND_ASYNC);
  }

  protected joinUnlessSync(line: Line): void {
    this.refuseIfSync(line);
    this.join(line);
  }

  /** Starts its operation at once, for the backend to keep in order with the others in `line`. */
  protected sendInOrder(line: Line): void {
    this.#wasBehind = !line.isEmpty;
    line.add(this);
    this.operate();
  }

  protected operate(): void {
    if (this.reason !== undefined) return this.failStopped();
    this.#isInBackend = true;
    try {
      this.startOperation();
    } catch (error) {
      return this.fail(error);
    }
    // A stop that came from inside the operation found nothing to interrupt yet.
    if (this.reason !== undefined) this.interrupt?.();
  }

  done(result: unknown): void {
    this.#isInBackend = false;
    this.interrupt = undefined;
    if (result === NOT_STARTED && this.#wasBehind) this.timeoutHint ??= BEHIND_OTHERS;
    try {
      this.onResult(result);
    } catch (error) {
      this.fail(error);
    }
  }

  /** Ends it as soon as can be. If the backend has a result by then, that is not dropped. */
  stop(reason: StopReason): void {
    if (this.isOver) return;
    this.reason ??= reason;
    if (this.#isInBackend) this.interrupt?.();
    else this.failStopped();
  }

  stopError(reason: StopReason, details?: DeviceErrorDetails): DeviceError {
    const all = { syscall: this.syscall, path: this.queue.path, ...this.details, ...details };
    const signal = this.#abortedSignal();
    if (reason === 'timeout' && this.timeoutHint) all.hint ??= this.timeoutHint;
    if (reason === 'abort' && signal) all.cause = signal.reason;
    else if (reason === 'abort')
      all.hint ??= "The device's waiting writes were dropped on request.";
    return stopError(reason, all);
  }

  #abortedSignal(): AbortSignal | undefined {
    const { signal } = this.limits;
    const { owner } = this.queue;
    return signal?.aborted ? signal : owner && (owner as Call).#abortedSignal();
  }

  /** Fails with the error for its `reason`. */
  protected failStopped(): void {
    this.fail(this.stopError(this.reason as StopReason));
  }

  fail(error: unknown): void {
    this.#end(error, true);
  }

  protected succeed(value: T): void {
    this.#end(value, false);
  }

  /** Has its timeout and its signal stop it. A call that never waits is spared the cost. */
  watchLimits(): void {
    if (this.limits === NO_DEADLINE) return;
    const unwatch = this.limits.watch((reason) => this.stop(reason), this.queue.path, this.syscall);
    if (this.isOver) unwatch();
    else this.#unwatch = unwatch;
  }

  /** Called each time before the thread blocks for it. It has to end now if it never could then. */
  beforeBlocking(): void {
    this.queue.refuseIfStuck(this);
  }

  /** Once it is over: returns its result, or throws its error. */
  result(): T {
    if (this.#hasFailed) throw this.#outcome;
    return this.#outcome as T;
  }

  #end(outcome: unknown, hasFailed: boolean): void {
    if (this.isOver) return;
    this.isOver = true;
    this.#isInBackend = false;
    this.interrupt = undefined;
    this.#outcome = outcome;
    this.#hasFailed = hasFailed;
    this.#unwatch?.();
    // What the call was waiting for says more about a transaction's timeout than anything else.
    const { owner } = this.queue;
    if (hasFailed && owner?.reason === 'timeout')
      owner.timeoutHint = this.timeoutHint ?? owner.timeoutHint;
    const { queue } = this;
    const line = queue.remove(this);
    this.release();
    this.onEnd?.();
    line?.advance();
    queue.advance();
  }
}

/** An error that was made in a callback gets the stack of the program's own call. */
function withStack(error: unknown): unknown {
  if (error instanceof DeviceError) Error.captureStackTrace(error, withStack);
  return error;
}

/** Has the first timeout of a port to which nothing came diagnosed, unless no caller will see it. */
function explainSilence(call: Call, error: unknown): Promise<void> | void {
  const { queue, kind, isSync, limits } = call;
  const { root, owner } = queue;
  const explain = root.explainSilence;
  if (!explain || owner?.reason || (kind !== 'read' && kind !== 'transaction')) return;
  if (!(error instanceof DeviceError) || error.hint !== NO_ANSWER || limits.isZero) return;
  root.explainSilence = undefined;
  return explain(error, isSync);
}

/** Waits for a call. It is made inside, so that a wrong argument rejects. */
export async function resultOf<T>(make: () => Call<T>): Promise<T> {
  const call = make();
  if (!call.isOver) await new Promise<void>((resolve) => (call.onEnd = resolve));
  if (isPauseDue()) await pause();
  try {
    return call.result();
  } catch (error) {
    const explaining = explainSilence(call, error);
    if (explaining) await explaining;
    throw withStack(error);
  }
}

/** Blocks the thread until a call is over. */
export function resultOfSync<T>(call: Call<T>): T {
  while (!call.isOver) {
    const { backend } = call.queue;
    call.beforeBlocking();
    const waitMs = backend.clock.ringDue();
    if (call.isOver) break;
    try {
      backend.block(waitMs);
    } catch (error) {
      // The call must not stay in the queue, nor in the backend.
      call.stop('abort');
      throw error;
    }
  }
  try {
    return call.result();
  } catch (error) {
    void explainSilence(call, error);
    throw withStack(error);
  }
}
