type Loop<T> = AsyncGenerator<T, void, undefined>;

/**
 * Has `loop` return what `take` has ready without resuming its generator, which would cost several
 * times what a frame does. The generator has to be one that would yield just that.
 */
export function withShortcut<T>(loop: Loop<T>, take: () => T | undefined): Loop<T> {
  const { next, return: finish, throw: fail } = loop;
  /** Whether it has yielded, and has not been called since. */
  let isSuspended = false;
  let calls = 0;
  const enter = (): number => ((isSuspended = false), ++calls);

  loop.next = () => {
    const value = isSuspended ? take() : undefined;
    if (value !== undefined) return Promise.resolve({ value, done: false });
    const call = enter();
    return next.call(loop).then((result) => {
      isSuspended = !result.done && call === calls;
      return result;
    });
  };
  loop.return = (value) => (enter(), finish.call(loop, value));
  loop.throw = (error: unknown) => (enter(), fail.call(loop, error));
  return loop;
}
