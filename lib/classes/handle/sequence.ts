// A device keeps the order of single calls. A change of settings is several: it reads, writes, reads
// back and may undo. So the calls that are made meanwhile wait here, and follow it in their order.

import type { CallOptions, DeviceError } from 'devnode';
import { Deadline } from '../../core/time/deadline';
import type { Step, Steps } from '../../core/queue/steps';
import { stopError } from '../../core/errors/stop-error';

/** What a call does. A `write` is write(2), and the others are ioctls. */
type Kind = 'configure' | 'write' | 'other';

interface Turn {
  readonly kind: Kind;
  readonly steps: Steps<unknown>;
  readonly deadline: Deadline;
  /** Ends its wait for the calls before it. */
  wake?: () => void;
  /** The step that it has reached, and that step's promise once it has been started. */
  step?: Step<unknown> | undefined;
  started?: Promise<unknown> | undefined;
  /** Once it is over: gives its result, or throws its error. */
  outcome?: () => unknown;
}

const LATE = 'Earlier calls on the device did not finish before the timeout.';

/** The calls on one device that are changing its settings, or are waiting for one that is. */
export class Sequence {
  readonly #path: string;
  readonly #turns: Turn[] = [];

  constructor(path: string) {
    this.#path = path;
  }

  /** Whether a call can go straight to the device. */
  get isIdle(): boolean {
    return this.#turns.length === 0;
  }

  has(kind: Kind): boolean {
    return this.#turns.some((turn) => turn.kind === kind);
  }

  /** Runs the steps in their turn, with no later call in between. Each must bear being repeated. */
  async run<T>(kind: Kind, steps: Steps<T>, options?: CallOptions): Promise<Awaited<T>> {
    const turn: Turn = { kind, steps, deadline: new Deadline(options) };
    if (turn.deadline.signal?.aborted) throw this.#stopError(turn, 'abort');
    if (this.#turns.push(turn) === 1) this.#proceed();
    else await this.#awaitTurn(turn);
    for (let started; (started = turn.started);) {
      let resume;
      try {
        resume = steps.next.bind(steps, await started);
      } catch (error) {
        resume = steps.throw.bind(steps, error);
      }
      // Otherwise `finishSync` has taken over.
      if (turn.started !== started) continue;
      this.#advance(turn, resume);
      this.#proceed();
    }
    return await (turn.outcome?.() as T);
  }

  /** Starts a call in its turn. The device keeps its place from then on, so it holds up no other. */
  follow<T>(
    kind: Kind,
    start: (options?: CallOptions) => Promise<T>,
    options?: CallOptions,
  ): Promise<T> {
    return this.isIdle ? start(options) : this.#followLater(kind, start, options);
  }

  /**
   * For a synchronous call, which cannot wait for a promise: makes all the steps that are left on
   * this thread, repeating one that has been started. Gives what remains of the call's options.
   */
  finishSync(options?: CallOptions): CallOptions | undefined {
    if (this.isIdle) return options;
    const deadline = new Deadline(options);
    try {
      for (let turn; !deadline.signal?.aborted && (turn = this.#turns[0]);) {
        this.#advance(turn, turn.step && this.#stepSync(turn, turn.step, deadline));
      }
    } finally {
      this.#proceed();
    }
    return deadline.next();
  }

  /** Ends the waiting writes with `ABORT_ERR`. */
  abortWrites(): void {
    const hint = "The device's waiting writes were dropped on request.";
    for (const turn of this.#turns.filter(({ kind }) => kind === 'write')) {
      this.#drop(turn, 'abort', { hint });
    }
  }

  async #followLater<T>(
    kind: Kind,
    start: (options?: CallOptions) => Promise<T>,
    options?: CallOptions,
  ): Promise<T> {
    const deadline = new Deadline(options);
    // eslint-disable-next-line require-yield -- with no steps, its turn is over at once
    const steps = (function* () {
      return start(deadline.next());
    })();
    return await this.run(kind, steps, options);
  }

  #awaitTurn(turn: Turn): Promise<void> {
    const unwatch = turn.deadline.watch((reason) => this.#drop(turn, reason));
    return new Promise((resolve) => (turn.wake = () => resolve(unwatch())));
  }

  #drop(turn: Turn, reason: 'abort' | 'timeout', details?: { hint: string }): void {
    this.#turns.splice(this.#turns.lastIndexOf(turn), 1);
    turn.outcome = () => {
      throw this.#stopError(turn, reason, details);
    };
    turn.wake?.();
  }

  /** Starts calls until one has a step to wait for. */
  #proceed(): void {
    for (let turn; (turn = this.#turns[0]) && !turn.started;) {
      if (!turn.step) this.#advance(turn);
      else turn.started = turn.step.run(turn.step.undoes ? undefined : turn.deadline.next());
    }
  }

  /** Takes the first call to its next step, or to its end. */
  #advance(turn: Turn, resume = () => turn.steps.next()): void {
    turn.wake?.();
    turn.step = turn.started = undefined;
    try {
      const next = resume();
      if (next.done) turn.outcome = () => next.value;
      else turn.step = next.value;
    } catch (error) {
      turn.outcome = () => {
        throw error;
      };
    }
    if (turn.outcome) this.#turns.shift();
  }

  /** Makes a step for a synchronous caller. If that one has to give up, the turn stays as it was. */
  #stepSync(turn: Turn, step: Step<unknown>, caller: Deadline) {
    // A change that has been started may have been made, so it is too late to stop it.
    const isCommitted = step.undoes || (turn.started && turn.kind === 'configure');
    const { steps, deadline } = turn;
    turn.started?.catch(() => undefined);
    try {
      const { remainingMs } = caller;
      const result = step.runSync(
        isCommitted ? { timeout: remainingMs } : deadline.next(remainingMs),
      );
      return () => steps.next(result);
    } catch (error) {
      const { code, syscall } = error as DeviceError;
      if (code === 'ETIMEDOUT') caller.check(this.#path, LATE);
      // The step comes after a write that is still waiting, and so does the caller.
      if (code === 'EBUSY' && syscall === 'write') throw error;
      return () => steps.throw(error);
    }
  }

  #stopError({ kind, deadline }: Turn, reason: 'abort' | 'timeout', details?: { hint: string }) {
    const call = kind === 'write' ? { syscall: 'write', bytesWritten: 0 } : { syscall: 'ioctl' };
    const why = reason === 'timeout' ? { hint: LATE } : { cause: deadline.signal?.reason };
    return stopError(reason, { ...call, path: this.#path, ...why, ...details });
  }
}
