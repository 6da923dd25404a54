'use strict';

const { inChild } = require('../support/child');
const { folder } = require('../support/terminals');

test('direct calls of the addon with wrong arguments throw, and never crash', async () => {
  const main = (_, settings) => require('./test/support/addon-fuzz').fuzzAddon(settings);
  const seed = Number(process.env.DEVNODE_SEED ?? 1);
  const tally = await inChild(main, [{ seed, count: 30_000, home: folder() }]);
  const never = (column) => Object.keys(tally).filter((name) => tally[name][column] === 0);
  // Each was both reached and refused, but one is only given nonsense, and two take nothing.
  expect([never(0), never(1)]).toEqual([['ueventSocket'], ['eventfd', 'sharedBuffer']]);
});
