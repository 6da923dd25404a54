'use strict';

// Each scenario runs on the real drivers and on devnode/testing. What the kernel did is what the
// simulation has to do.

const { release } = require('node:os');
const { transcriptOf } = require('../support/conformance/transcript');
const { realWorld, simulatedWorld } = require('../support/conformance/worlds');

const KINDS = ['custom', 'serial', 'buses', 'classes'];
if (release().startsWith('6.1.')) KINDS.push('linux-6.1');

describe.each(KINDS)('the simulation agrees with the kernel: %s', (kind) => {
  const scenarios = Object.entries(require(`../support/conformance/${kind}`));

  test.each(scenarios)('%s', async (_, scenario) => {
    const real = await transcriptOf(scenario, realWorld());
    expect(real.length).toBeGreaterThan(1);
    expect(await transcriptOf(scenario, simulatedWorld())).toEqual(real);
  });
});
