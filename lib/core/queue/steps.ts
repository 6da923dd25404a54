// A series of calls that is written once, and run either way under one deadline.

import type { CallOptions } from '../arguments/call-options';
import { Deadline } from '../time/deadline';
import { type Call, resultOf, resultOfSync } from './call';
import type { Queue } from './queue';

/** What a step is started with. */
export interface StepContext {
  readonly options: CallOptions | undefined;
  readonly isSync: boolean;
  /** The queue of the transaction that the step belongs to. */
  readonly queue?: Queue | undefined;
}

/** A step that is one of the core's calls. Blocking the thread can bring it to its end. */
export interface CallStep<T> {
  start(context: StepContext): Call<T>;
}

/** Any other work, in both its forms. A synchronous call behind it in a queue is `EBUSY`. */
export interface PromiseStep<T> {
  run(options?: CallOptions): Promise<T>;
  runSync(options?: CallOptions): T;
}

export type Step<T> = (CallStep<T> | PromiseStep<T>) & {
  /** It puts something back, so it runs in spite of an abort or a timeout. */
  undoes?: boolean;
  /** What an error calls it if no time is left for it. By default `ioctl`. */
  syscall?: string | undefined;
};

/** Yields steps, and gets each one's result or error back. */
export type Steps<T> = Generator<Step<unknown>, T, unknown>;

/** `yield* perform(step)` returns the step's result. */
export function* perform<T>(step: Step<T>): Steps<T> {
  return (yield step) as T;
}

/** For a transaction that only waits for its turn. */
export function* noSteps(): Steps<void> {}

/** The steps, made in spite of an abort or a timeout. */
export function* withoutDeadline<T>(steps: Steps<T>): Steps<T> {
  let next = steps.next();
  while (!next.done) {
    let result: unknown;
    try {
      result = yield { ...next.value, undoes: true };
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(result);
  }
  return next.value;
}

/** Puts something back after a failure, which stays the error to report. */
export function* undo(steps: Steps<unknown>): Steps<void> {
  try {
    yield* withoutDeadline(steps);
  } catch {
    // The device is gone, or its driver refuses this as it did the change.
  }
}

/** Each step gets what is left of the call's timeout. The first is tried even with none left. */
export function budget(
  path: string,
  deadline: Deadline | undefined,
): (step: Step<unknown>) => CallOptions | undefined {
  if (deadline === undefined) return () => undefined;
  let isFirst = true;
  return ({ undoes, syscall }) => {
    if (undoes) return undefined;
    if (!isFirst) deadline.check(path, undefined, syscall);
    isFirst = false;
    return deadline.next();
  };
}

/** Runs the steps off the event loop. A function for them is called inside, so its errors reject. */
export async function runSteps<T>(
  made: Steps<T> | (() => Steps<T>),
  path = '',
  options?: CallOptions,
): Promise<T> {
  const steps = typeof made === 'function' ? made() : made;
  const optionsFor = budget(path, options === undefined ? options : new Deadline(options));
  let next = steps.next();
  while (!next.done) {
    const step = next.value;
    let result: unknown;
    try {
      const options = optionsFor(step);
      result = await ('start' in step
        ? resultOf(() => step.start({ options, isSync: false }))
        : step.run(options));
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(result);
  }
  return next.value;
}

/** Runs the steps, blocking the thread. */
export function runStepsSync<T>(
  steps: Steps<T>,
  path = '',
  options?: CallOptions,
  queue?: Queue,
): T {
  const optionsFor = budget(path, options === undefined ? options : new Deadline(options));
  let next = steps.next();
  while (!next.done) {
    const step = next.value;
    let result: unknown;
    try {
      const options = optionsFor(step);
      result =
        'start' in step
          ? resultOfSync(step.start({ options, isSync: true, queue }))
          : step.runSync(options);
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(result);
  }
  return next.value;
}
