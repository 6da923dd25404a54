// A sequence of calls that is written once, and run either way under one deadline.

import { constants } from 'node:os';
import { type BatchCall, type CallOptions, type Device, DeviceError } from 'devnode';

/** One call, in both its forms. */
export interface Step<T> {
  run(options?: CallOptions): Promise<T>;
  runSync(options?: CallOptions): T;
  /** It puts something back, so it runs in spite of an abort or a timeout. */
  undoes?: boolean;
}

/** Yields steps, and gets each one's result or error back. */
export type Steps<T> = Generator<Step<unknown>, T, unknown>;

/** The keys of `CallOptions`. */
export const CALL_KEYS = ['signal', 'timeout'] as const;

/** Only the keys that `Device` knows. */
export function callOptions(options: CallOptions | undefined): CallOptions | undefined {
  return options && { signal: options.signal, timeout: options.timeout };
}

/** `yield* perform(step)` gives the step's result. */
export function* perform<T>(step: Step<T>): Steps<T> {
  return (yield step) as T;
}

/** `Device.batch` as a step. */
export function batching(device: Device, calls: BatchCall[], undoes = false): Steps<unknown[]> {
  return perform<unknown[]>({
    run: (options) => device.batch(calls, options),
    runSync: (options) => device.batchSync(calls, options),
    undoes,
  });
}

/** Shares one timeout among several calls. */
export class Deadline {
  readonly #options: CallOptions | undefined;
  readonly #path: string;
  #endsAt: number | undefined;

  constructor(path: string, options: CallOptions | undefined) {
    this.#path = path;
    this.#options = callOptions(options);
  }

  /** The options for the next call. The first gets them as they were given, and so checks them. */
  next(): CallOptions | undefined {
    const options = this.#options;
    if (typeof options?.timeout !== 'number') return options;
    if (this.#endsAt === undefined) {
      this.#endsAt = performance.now() + options.timeout;
      return options;
    }
    const timeout = this.#endsAt - performance.now();
    if (timeout > 0) return { signal: options.signal, timeout };
    throw new DeviceError('ETIMEDOUT', 'timed out', {
      errno: -constants.errno.ETIMEDOUT,
      path: this.#path,
      hint: 'The call was not complete before the timeout.',
    });
  }
}

/** Runs the steps off the event loop. */
export async function runSteps<T>(
  path: string,
  steps: Steps<T>,
  options: CallOptions | undefined,
): Promise<T> {
  const deadline = new Deadline(path, options);
  let next = steps.next();
  while (!next.done) {
    let result: unknown;
    try {
      result = await next.value.run(next.value.undoes ? undefined : deadline.next());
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
  path: string,
  steps: Steps<T>,
  options: CallOptions | undefined,
): T {
  const deadline = new Deadline(path, options);
  let next = steps.next();
  while (!next.done) {
    let result: unknown;
    try {
      result = next.value.runSync(next.value.undoes ? undefined : deadline.next());
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(result);
  }
  return next.value;
}
