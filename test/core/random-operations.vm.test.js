'use strict';

const { inChild } = require('../support/child');
const { getControl, resetSample, setControl } = require('../support/sample-record');
const { folder } = require('../support/terminals');

beforeEach(resetSample);
afterAll(resetSample);

test('random operations on the sample module lose nothing and leave nothing', async () => {
  setControl('recording', 0);
  const main = (_, settings) => require('./test/support/random').runRandomOperations(settings);
  const seed = Number(process.env.DEVNODE_SEED ?? 1);
  const settings = { seed, count: 2000, kinds: ['queue', 'nopoll'], home: folder() };
  const { bytes } = await inChild(main, [settings], { flags: ['--expose-gc', '--no-warnings'] });
  expect(bytes).toBeGreaterThan(20_000);
  const left = ['queue', 'nopoll', 'ioctl', 'page'].map((name) => getControl(`${name}/open_files`));
  expect([left, getControl('sleepers')]).toEqual([[0, 0, 0, 0], 0]);
});
