// The library's own transactions. They are made of steps, so that a synchronous call behind one can
// wait for it: each step is made once, whoever is waiting.

import type { CallOptions } from '../arguments/call-options';
import type { StopReason } from '../errors/stop-error';
import { NO_DEADLINE } from '../time/deadline';
import { Call, resultOf, resultOfSync } from './call';
import { Queue, stopAll, type Transaction } from './queue';
import { budget, perform, type Step, type Steps } from './steps';

/** How a step transaction differs from the usual. */
export interface StepTraits {
  /** For `Queue.has`. */
  name?: string;
  /** It runs to its end although the device is closed meanwhile. */
  finishesOnClose?: boolean;
  /** If false, it starts in its turn and then holds up nothing. */
  holds?: boolean;
}

export class StepTransaction<T = unknown> extends Call<T> implements Transaction {
  readonly isPublic = false;
  readonly name: string | undefined;
  readonly inner: Queue;
  needsEventLoop = false;
  readonly #steps: Steps<T>;
  readonly #optionsFor: (step: Step<unknown>) => CallOptions | undefined;
  #hasStarted = false;
  /** The call that it is waiting for, unless that puts something back. */
  #stoppable: Call | undefined;

  constructor(
    queue: Queue,
    steps: Steps<T>,
    isSync: boolean,
    options: CallOptions | undefined,
    readonly traits: StepTraits = {},
    inner?: Queue,
  ) {
    super({ queue, waitsFor: 'all' }, 'ioctl', isSync, options);
    this.name = traits.name;
    this.inner = inner ?? new Queue(queue.path, undefined, this);
    this.#steps = steps;
    this.#optionsFor = budget(queue.path, this.limits === NO_DEADLINE ? undefined : this.limits);
  }

  get kind(): 'transaction' {
    return 'transaction';
  }

  override get usesFile(): boolean {
    return this.traits.finishesOnClose === true;
  }

  start(): void {
    if (this.reason !== undefined) return this.failStopped();
    this.#hasStarted = true;
    if (this.traits.holds !== false) this.queue.setHolder(this);
    this.#resume(() => undefined);
  }

  onChange(): void {}

  /** The steps get the error, and can still put things back unless the device has gone. */
  override stop(reason: StopReason): void {
    if (!this.#hasStarted) return super.stop(reason);
    this.reason ??= reason;
    const isFinal = reason !== 'timeout' && reason !== 'abort';
    if (isFinal) this.inner.ended ??= reason;
    this.#stoppable?.stop(reason);
    if (isFinal) stopAll(this.inner.calls, reason);
  }

  /** Hands the outcome of a step to the generator, and makes steps until one has to wait. */
  #resume(outcome: (() => unknown) | undefined): void {
    this.#stoppable = undefined;
    this.needsEventLoop = false;
    while (outcome !== undefined) {
      let next: IteratorResult<Step<unknown>, T>;
      try {
        next = this.#feed(outcome);
      } catch (error) {
        return this.fail(error);
      }
      if (next.done) return this.succeed(next.value);
      try {
        outcome = this.#make(next.value);
      } catch (error) {
        outcome = throwing(error);
      }
    }
  }

  #feed(outcome: () => unknown): IteratorResult<Step<unknown>, T> {
    let result;
    try {
      result = outcome();
    } catch (error) {
      return this.#steps.throw(error);
    }
    return this.#steps.next(result);
  }

  /** Returns the step's outcome if it has one at once. */
  #make(step: Step<unknown>): (() => unknown) | undefined {
    if (this.reason !== undefined && !step.undoes) throw this.stopError(this.reason);
    const options = this.#optionsFor(step);
    if ('start' in step) {
      const call = step.start({ options, isSync: this.isSync, queue: this.inner });
      const outcome = (): unknown => call.result();
      if (call.isOver) return outcome;
      if (!step.undoes) this.#stoppable = call;
      call.onEnd = () => this.#resume(outcome);
    } else if (this.isSync) {
      return () => step.runSync(options);
    } else {
      this.needsEventLoop = true;
      step.run(options).then(
        (value) => this.#resume(() => value),
        (error: unknown) => this.#resume(throwing(error)),
      );
    }
    return undefined;
  }
}

function throwing(error: unknown): () => never {
  return () => {
    throw error;
  };
}

/** Runs the steps in their turn. A function for them is called inside, so its errors reject. */
export function inTurn<T>(
  queue: Queue,
  steps: Steps<T> | (() => Steps<T>),
  options?: CallOptions,
  traits?: StepTraits,
): Promise<T> {
  return resultOf(() => {
    const made = typeof steps === 'function' ? steps() : steps;
    return queue.submit(new StepTransaction(queue, made, false, options, traits));
  });
}

/** `inTurn`, blocking the thread. */
export function inTurnSync<T>(
  queue: Queue,
  steps: Steps<T>,
  options?: CallOptions,
  traits?: StepTraits,
): T {
  return resultOfSync(queue.submit(new StepTransaction(queue, steps, true, options, traits)));
}

/** Makes some of a transaction's steps while holding a second queue too, which serves as a lock. */
export function holding<T>(lock: Queue, steps: Steps<T>): Steps<T> {
  return perform({
    start: ({ isSync, options, queue }) =>
      lock.submit(new StepTransaction(lock, steps, isSync, options, {}, queue)),
  });
}
