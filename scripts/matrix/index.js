'use strict';

// Tests what users get: `npm run test:matrix [-- <part>... [-- <jest arguments>]]`.

const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { prebuild } = require('../prebuild');
const { prepare } = require('../prepare');
const { ROOT } = require('../run');
const { printProblems } = require('../vm');
const { runJestInVm } = require('../vm/jest');
const { findMachine } = require('../vm/machine');
const { IDENTIFY, runEmulatedHostTests, runHostTests } = require('./host-tests');
const { jestEnvironment, nodeBinary } = require('./nodes');

/** The VM's tests that depend on the CPU's word size, and need no more than the armhf guest has. */
const ARMHF_TESTS = ['sample-', 'serial-uart', 'spi', 'i2c', 'gpio'].map(
  (name) => `test/vm/${name}`,
);

/**
 * Has the loader take this CPU's prebuild, where it would prefer the checkout's own build.
 * @param {string} arch
 */
function usePrebuild(arch) {
  const directory = path.join(ROOT, '.cache/matrix', `prebuild-${arch}`);
  prebuild([arch], path.join(directory, 'prebuilds'));
  process.env.DEVNODE_PREBUILD = directory;
}

/** @typedef {(jestArgs: string[]) => boolean | Promise<boolean>} Part Gives whether it passed. */

/** @type {Part} */
function installs(jestArgs) {
  prepare(['prebuild']);
  const jest = ['node_modules/jest/bin/jest.js', '--config=test/install/jest.config.js'];
  const args = [...jest, '--maxWorkers=2', ...jestArgs];
  return spawnSync(process.execPath, args, { cwd: ROOT, stdio: 'inherit' }).status === 0;
}

/** @type {(name: Parameters<typeof nodeBinary>[0]) => Part} */
const onNode = (name) => (jestArgs) => {
  prepare(['host', 'matrix']);
  usePrebuild('x64');
  return runHostTests(nodeBinary(name), jestArgs);
};

/** @type {(cpu: 'arm64' | 'armv7', arch: string) => Part} */
const emulated = (cpu, arch) => (jestArgs) => {
  prepare(['host', 'matrix']);
  usePrebuild(arch);
  return runEmulatedHostTests(cpu, jestArgs);
};

/** @param {string[]} jestArgs */
async function onArmhfKernel(jestArgs) {
  prepare(['vm', 'matrix']);
  usePrebuild('arm');
  const result = await runJestInVm(jestArgs.length > 0 ? jestArgs : ARMHF_TESTS, {
    machine: findMachine('armhf'),
    env: jestEnvironment('armv7'),
    prefix: ['sh', '-ec', 'node -e "$0"; exec "$@"', IDENTIFY],
  });
  printProblems(result);
  return result.status === 0;
}

/** @type {Record<string, Part>} */
const PARTS = {
  install: installs,
  node20: onNode('node20'),
  node22: onNode('node22'),
  node24: onNode('node24'),
  node26: onNode('node26'),
  arm64: emulated('arm64', 'arm64'),
  armv7: emulated('armv7', 'arm'),
  armhf: onArmhfKernel,
};

async function main() {
  const args = process.argv.slice(2);
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  const names = end > 0 ? args.slice(0, end) : Object.keys(PARTS);
  const unknown = names.find((name) => !Object.hasOwn(PARTS, name));
  if (unknown !== undefined) {
    throw new Error(`No part is called ${unknown}. Choose from: ${Object.keys(PARTS).join(' ')}`);
  }

  const summary = [];
  for (const name of names) {
    console.log(`\nmatrix: ${name}`);
    const start = Date.now();
    let passed = false;
    try {
      passed = await PARTS[name](args.slice(end + 1));
    } catch (error) {
      console.error(/** @type {Error} */ (error).message);
    }
    if (!passed) process.exitCode = 1;
    const seconds = Math.round((Date.now() - start) / 1000);
    summary.push(`matrix: ${name} ${passed ? 'passed' : 'FAILED'} in ${seconds} s`);
  }
  console.log(`\n${summary.join('\n')}`);
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
