// Calls that belong to no open file: they are in no queue, and each is one operation.

import { type Caller, NOT_STARTED } from '../backend/backend';
import { currentClock } from '../backend/slot';
import { EINTR } from '../linux/errno';
import { Call, NO_ANSWER } from './call';
import { Queue } from './queue';
import type { Step, StepContext } from './steps';

/** Starts an operation for `caller`. */
export type Start<T> = (caller: Caller<T>) => void;

/** Whether an operation's result says that it was interrupted. */
export function isInterruption(result: unknown): boolean {
  return result === EINTR || result === NOT_STARTED;
}

/** Its result is the operation's, errno included, unless it was stopped. */
class OperationCall<T> extends Call<T | number> {
  readonly #start: Start<T>;

  constructor(
    queue: Queue,
    syscall: string | undefined,
    { isSync, options }: StepContext,
    start: Start<T>,
  ) {
    super({ queue, waitsFor: 'none' }, syscall, isSync, options);
    this.#start = start;
  }

  get kind(): 'other' {
    return 'other';
  }

  start(): void {
    this.operate();
  }

  protected override startOperation(): void {
    this.#start(this);
  }

  protected override onResult(result: T | number): void {
    if (this.reason === undefined || !isInterruption(result)) return this.succeed(result);
    if (result === EINTR) this.timeoutHint ??= NO_ANSWER;
    this.failStopped();
  }
}

/** One operation as a step, which returns what the operation ends with. */
export function operation<T = number>(
  syscall: string | undefined,
  path: string,
  start: Start<T>,
): Step<T | number> {
  return {
    syscall,
    start(context) {
      const queue = new Queue(path);
      return queue.submit(new OperationCall(queue, syscall, context, start));
    },
  };
}

/** An operation that ends with 0 after `ms`, which fake timers do not shorten. */
export function delay(ms: number): Start<never> {
  return (caller) => {
    const clock = currentClock();
    const cancel = clock.setAlarm(clock.nowMs() + ms, () => caller.done(0), true);
    caller.timeoutHint = 'The call was not complete before the timeout.';
    caller.interrupt = () => {
      cancel();
      caller.done(EINTR);
    };
  };
}
