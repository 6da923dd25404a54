import type { SampleBlock } from 'devnode';

type Blocks = AsyncGenerator<SampleBlock, void, undefined>;

/**
 * A bus's form of a sampler, in which `explain` returns the error to throw. Only `next` is wrapped,
 * so `return` and `throw` still take effect at once.
 */
export function explainSamples(blocks: Blocks, explain: (error: unknown) => unknown): Blocks {
  const next = blocks.next.bind(blocks);
  blocks.next = () => next().catch((error: unknown) => Promise.reject(explain(error) as Error));
  return blocks;
}
