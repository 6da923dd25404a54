'use strict';

// The VM's tests on the kernels and CPUs that `npm test` does not boot.

const { prepare } = require('../prepare');
const { printProblems } = require('../vm');
const { runJestInVm } = require('../vm/jest');
const { findMachine } = require('../vm/machine');
const { IDENTIFY } = require('./host-tests');
const { jestEnvironment } = require('./nodes');
const { usePrebuild } = require('./prebuilt');

/** The tests of the core, the four buses and input devices, which need no more than an ARM guest has. */
const COMMON = [
  'core/device/sample-',
  'sample-module/',
  'classes/serial/uart',
  'classes/spi/',
  'classes/i2c/',
  'classes/gpio/',
  'classes/can/scenarios',
  'classes/input/input.',
];

/**
 * By the machine's name. `tests` are the starts of paths in test/.
 * @type {Record<string, { arch: string, cpu?: 'arm64' | 'armv7', tests: string[] }>}
 */
const GUESTS = {
  'amd64-6.12': {
    arch: 'x64',
    tests: [...COMMON, 'uapi/dma', 'testing/conformance', 'classes/pwm/', 'classes/uio/'],
  },
  'arm64-16k': { arch: 'arm64', cpu: 'arm64', tests: [...COMMON, 'classes/serial/pl011'] },
  armhf: { arch: 'arm', cpu: 'armv7', tests: COMMON },
  'armhf-on-arm64': { arch: 'arm', cpu: 'armv7', tests: [...COMMON, 'classes/serial/pl011'] },
};

/**
 * Runs that guest's tests, or those that `jestArgs` names, on its prebuild. Gives whether they passed.
 * @param {string} name
 * @param {string[]} jestArgs
 */
async function runGuestTests(name, jestArgs) {
  const { arch, cpu, tests } = GUESTS[name];
  prepare(['host', 'vm', 'matrix']);
  usePrebuild(arch);
  const args = jestArgs.length > 0 ? jestArgs : tests.map((start) => `test/${start}`);
  const result = await runJestInVm(args, {
    machine: findMachine(name),
    env: cpu && jestEnvironment(cpu),
    prefix: ['sh', '-ec', 'uname -srm; node -e "$0"; exec "$@"', IDENTIFY],
  });
  printProblems(result);
  return result.status === 0;
}

module.exports = { GUESTS, runGuestTests };
