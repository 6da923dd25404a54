// A sequence of calls that is written once, and run either way under one deadline.

import type { CallOptions } from '../arguments/call-options';
import { Deadline } from '../time/deadline';

/** One call, in both its forms. */
export interface Step<T> {
  run(options?: CallOptions): Promise<T>;
  runSync(options?: CallOptions): T;
  /** It puts something back, so it runs in spite of an abort or a timeout. */
  undoes?: boolean;
}

/** Yields steps, and gets each one's result or error back. */
export type Steps<T> = Generator<Step<unknown>, T, unknown>;

/** `yield* perform(step)` gives the step's result. */
export function* perform<T>(step: Step<T>): Steps<T> {
  return (yield step) as T;
}

/** Gives each step what is left of the call's timeout. The first is tried even with none left. */
function budget(
  path: string,
  options: CallOptions | undefined,
): (step: Step<unknown>) => CallOptions | undefined {
  if (options === undefined) return () => undefined;
  const deadline = new Deadline(options);
  let isFirst = true;
  return ({ undoes }) => {
    if (undoes) return undefined;
    if (!isFirst) deadline.check(path);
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
  const optionsFor = budget(path, options);
  let next = steps.next();
  while (!next.done) {
    let result: unknown;
    try {
      result = await next.value.run(optionsFor(next.value));
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(result);
  }
  return next.value;
}

/** Runs the steps, blocking the thread. */
export function runStepsSync<T>(steps: Steps<T>, path = '', options?: CallOptions): T {
  const optionsFor = budget(path, options);
  let next = steps.next();
  while (!next.done) {
    let result: unknown;
    try {
      result = next.value.runSync(optionsFor(next.value));
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(result);
  }
  return next.value;
}
