/** A Node.js callback. After an error, the results mean nothing. */
export type Callback<Results extends unknown[] = []> = (
  error: NodeJS.ErrnoException | null,
  ...results: Results
) => unknown;

/** Turns promises into callbacks, and knows which have not settled. */
export class Callbacks {
  readonly #pending = new Set<Promise<unknown>>();

  /** The callback runs outside the promise, so that what it throws is an uncaught exception. */
  callbackify<Results extends unknown[]>(
    work: Promise<Results>,
    callback: Callback<Results>,
    afterError: unknown[] = [],
  ): void {
    const finish = (...outcome: unknown[]): void => {
      this.#pending.delete(work);
      process.nextTick(callback, ...outcome);
    };
    this.#pending.add(work);
    work.then(
      (results) => finish(null, ...results),
      (error: unknown) => finish(error, ...afterError),
    );
  }

  /** Resolves once the work that there is now has settled. */
  settled(): Promise<unknown> {
    return Promise.allSettled(this.#pending);
  }
}
