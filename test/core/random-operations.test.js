'use strict';

const { inChild } = require('../support/child');
const { folder } = require('../support/terminals');

const SEEDS = process.env.DEVNODE_SEED ? [Number(process.env.DEVNODE_SEED)] : [1, 2];

test.each(SEEDS)(
  'random operations on ptys and FIFOs lose nothing and leave nothing (seed %d)',
  async (seed) => {
    const main = (_, settings) => require('./test/support/random').runRandomOperations(settings);
    const settings = { seed, count: 10_000, kinds: ['pty', 'pty', 'fifo', 'fifo'], home: folder() };
    const { bytes } = await inChild(main, [settings], { flags: ['--expose-gc', '--no-warnings'] });
    expect(bytes).toBeGreaterThan(100_000);
  },
  120_000,
);
