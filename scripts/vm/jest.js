'use strict';

const { VM_FAILED, runInVm } = require('.');
const { findMachine } = require('./machine');
const { buildPrograms } = require('./programs');

const JEST = ['node', 'node_modules/jest/bin/jest.js', '--config=jest.vm.config.js'];

/**
 * Runs Jest in the guest. Its exit status is not enough: the run must also have told the host,
 * through test/support/vm-reporter.js, that tests ran and, in CI, that none was skipped.
 * @param {string[]} jestArgs
 * @param {import('.').RunOptions & { prefix?: string[] }} [options] `prefix` is a command that
 * goes on to run its arguments.
 */
async function runJestInVm(jestArgs, { prefix = [], ...options } = {}) {
  const machine = options.machine ?? findMachine();
  buildPrograms(machine);
  const counts = { ran: 0, skipped: 0 };
  const result = await runInVm([...prefix, ...JEST, '--runInBand', ...jestArgs], {
    ...options,
    env: {
      ...(process.stderr.isTTY ? { FORCE_COLOR: '1' } : {}),
      DEVNODE_VM_MACHINE: machine.name,
      ...options.env,
    },
    requests: { 'tests-done': (ran, skipped) => Object.assign(counts, { ran, skipped }) },
  });

  const problems = [...result.problems];
  if (counts.ran === 0) problems.push('no test ran, or Jest did not finish');
  if (counts.skipped > 0 && (options.env?.CI ?? process.env.CI)) {
    problems.push(`CI allows no skipped VM tests, and there were ${counts.skipped}`);
  }
  return { ...result, problems, status: problems.length > 0 ? VM_FAILED : result.status };
}

module.exports = { runJestInVm };
