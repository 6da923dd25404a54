'use strict';

// The same random calls run on the real drivers and on devnode/testing. DEVNODE_SEED chooses others.

const { KINDS, randomScenario } = require('../support/conformance/random');
const { transcriptOf } = require('../support/conformance/transcript');
const { realWorld, simulatedWorld } = require('../support/conformance/worlds');
const { setControl } = require('../support/sample-record');

const seed = Number(process.env.DEVNODE_SEED ?? 1);
const COUNT = 200;

test.each(Object.keys(KINDS))(
  `random calls end alike on the kernel and the simulation: %s, with DEVNODE_SEED=${seed}`,
  async (kind) => {
    const scenario = randomScenario(kind, seed, COUNT);
    const world = realWorld();
    setControl('recording', 0);
    const real = await transcriptOf(scenario, world);
    const simulated = await transcriptOf(scenario, simulatedWorld());
    // One at a time, since only the first difference means anything.
    for (const [call, seen] of real.entries()) {
      expect({ seed, call, seen: simulated[call] }).toEqual({ seed, call, seen });
    }
    const failures = real.filter(([, outcome]) => outcome?.code !== undefined);
    expect(real.length - failures.length).toBeGreaterThan(COUNT / 2);
    expect(failures.length).toBeGreaterThan(0);
  },
);
