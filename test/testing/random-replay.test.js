'use strict';

const path = require('node:path');
const { replay } = require('devnode/testing');
const { inChild } = require('../support/child');
const { runProgram, servePort } = require('../support/random/concurrent-program');
const { Dice } = require('../support/random/dice');
const { folder, later, rawPty } = require('../support/terminals');

const SEEDS = process.env.DEVNODE_SEED?.split(',').map(Number) ?? [1, 2];

async function record(program, file) {
  const main = (_, program) => {
    const { equip, runProgram } = require('./test/support/random/concurrent-program');
    if (!program.paths) equip(require('devnode/testing').simulate());
    return runProgram(program);
  };
  return await inChild(main, [program], { env: { DEVNODE_TRACE: file } });
}

async function servedPort() {
  const { master, path } = await rawPty();
  servePort(master).catch(() => undefined);
  return path;
}

/** Each runs the program on another kind of machine. */
const MACHINES = {
  same: runProgram,
  fast: (program) => runProgram({ ...program, pace: () => 0 }),
  // Its timers are uneven, and now and then it stands still for longer than any of the timeouts.
  slow(program) {
    const dice = new Dice(program.seed);
    const pace = (ms) => {
      if (dice.oneIn(25)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 25);
      return ms * dice.below(3);
    };
    return runProgram({ ...program, pace });
  },
  async 'with fake timers'(program) {
    jest.useFakeTimers();
    try {
      let isRunning = true;
      const running = runProgram(program).finally(() => (isRunning = false));
      running.catch(() => undefined);
      while (isRunning) await jest.advanceTimersByTimeAsync(50);
      return await running;
    } finally {
      jest.useRealTimers();
    }
  },
};

describe.each(['ptys', 'a simulated board'])('a random concurrent program on %s', (kind) => {
  test.each(SEEDS)(
    'replays its own recording (seed %d)',
    async (seed) => {
      const paths = kind === 'ptys' ? await Promise.all([1, 2, 3].map(servedPort)) : undefined;
      const file = path.join(folder(), 'capture.jsonl');
      const seen = await record({ seed, paths }, file);
      const failures = seen.flat(2).filter((one) => String(one).startsWith('!'));
      expect(failures).toContain('!ETIMEDOUT');
      expect(failures.filter((code) => !/^!(ETIMEDOUT|ABORT_ERR|EIO)$/.test(code))).toEqual([]);
      expect(seen.flat(2).length - failures.length).toBeGreaterThan(20);

      for (const [machine, run] of Object.entries(MACHINES)) {
        const recorded = replay(file);
        later(recorded.close);
        const again = await run({ seed, paths });
        recorded.done();
        recorded.close();
        expect({ machine, seen: again }).toEqual({ machine, seen });
      }
    },
    60_000,
  );
});
