import type { SampleBlock } from 'devnode';

type Blocks = AsyncGenerator<SampleBlock, void, undefined>;

/**
 * A bus's form of a sampler. `ready` has to resolve before the first run, and `explain` gives the
 * error to throw. Only `next` is wrapped, so `return` and `throw` still take effect at once.
 */
export function sampleOnBus(
  blocks: Blocks,
  ready: () => Promise<unknown>,
  explain: (error: unknown) => unknown,
): Blocks {
  const next = blocks.next.bind(blocks);
  let started: Promise<unknown> | undefined;
  blocks.next = async () => {
    await (started ??= ready());
    return await next().catch((error: unknown) => Promise.reject(explain(error) as Error));
  };
  return blocks;
}
