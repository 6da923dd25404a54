'use strict';

// Tests what users get: `npm run test:matrix [-- <part>... [-- <jest arguments>]]`.

const { spawnSync } = require('node:child_process');
const { prepare } = require('../prepare');
const { ROOT } = require('../run');
const { GUESTS, runGuestTests } = require('./guests');
const { runEmulatedHostTests, runHostTests } = require('./host-tests');
const { nodeBinary } = require('./nodes');
const { usePrebuild } = require('./prebuilt');
const { RUNTIMES, runOnRuntime } = require('./runtimes');

/** @typedef {(jestArgs: string[]) => boolean | Promise<boolean>} Part Gives whether it passed. */

/** @type {Part} */
function installs(jestArgs) {
  prepare(['prebuild']);
  const jest = ['node_modules/jest/bin/jest.js', '--config=test/install/jest.config.js'];
  const args = [...jest, '--maxWorkers=2', ...jestArgs];
  return spawnSync(process.execPath, args, { cwd: ROOT, stdio: 'inherit' }).status === 0;
}

/** @type {(name: Parameters<typeof nodeBinary>[0], skips?: string) => Part} */
const onNode = (name, skips) => (jestArgs) => {
  prepare(['host', 'matrix']);
  usePrebuild('x64');
  return runHostTests({ program: nodeBinary(name), skips }, jestArgs);
};

/** @type {(cpu: 'arm64' | 'armv7', arch: string) => Part} */
const emulated = (cpu, arch) => (jestArgs) => {
  prepare(['host', 'matrix']);
  usePrebuild(arch);
  return runEmulatedHostTests(cpu, jestArgs);
};

/** @type {(name: string) => Part} */
const onRuntime = (name) => (jestArgs) => {
  prepare(['host', 'matrix']);
  usePrebuild('x64');
  return runOnRuntime(name, jestArgs);
};

/** @type {(name: string) => [string, Part]} */
const inGuest = (name) => [name, (jestArgs) => runGuestTests(name, jestArgs)];

/** @type {Record<string, Part>} */
const PARTS = {
  install: installs,
  node20: onNode('node20', 'node20'),
  node22: onNode('node22'),
  node24: onNode('node24'),
  node26: onNode('node26'),
  ...Object.fromEntries(Object.keys(RUNTIMES).map((name) => [name, onRuntime(name)])),
  arm64: emulated('arm64', 'arm64'),
  armv7: emulated('armv7', 'arm'),
  ...Object.fromEntries(Object.keys(GUESTS).map(inGuest)),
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
