import { codeOf } from '../arguments/error-code';

/**
 * A generator whose `return` and `throw` take effect at once. An ordinary one queues them behind a
 * `next` that is waiting, so cancelling a stream over a quiet device would hang. `generate` has to
 * stop waiting when its signal is aborted, and to take nothing after that.
 */
export function cancellable<T>(
  generate: (signal: AbortSignal) => AsyncGenerator<T, void, undefined>,
): AsyncGenerator<T, void, undefined> {
  const controller = new AbortController();
  async function* untilCancelled(): AsyncGenerator<T, void, undefined> {
    try {
      yield* generate(controller.signal);
    } catch (error) {
      if (!controller.signal.aborted || codeOf(error) !== 'ABORT_ERR') throw error;
    }
  }
  const generator = untilCancelled();
  const [finish, fail] = [generator.return.bind(generator), generator.throw.bind(generator)];
  generator.return = (value) => (controller.abort(), finish(value));
  generator.throw = (error: unknown) => (controller.abort(), fail(error));
  return generator;
}
