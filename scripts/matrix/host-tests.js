'use strict';

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');
const { emulatedNode } = require('./emulator');
const { jestEnvironment } = require('./nodes');
const { skipsFor } = require('./skips');

const RESULTS = path.join(ROOT, `.cache/matrix/results-${process.pid}.json`);

/** A program that prints what runs it, and fails unless the addon it gets is a prebuild. */
const IDENTIFY = `
  require('devnode').openSync('/dev/null').closeSync();
  const binary = Object.keys(require.cache).find((file) => file.endsWith('.node'));
  console.log('Node', process.version, 'on', process.arch, 'loads', binary);
  if (!binary.includes('/prebuilds/')) process.exit(1);`;

/** Prints what the emulated run skipped and why. Gives false if an entry names no test. */
function reportSkips() {
  /** @type {{ testResults: { name: string, assertionResults: { fullName: string }[] }[] }} */
  const { testResults } = JSON.parse(fs.readFileSync(RESULTS, 'utf8'));
  let allFound = true;
  for (const { name: file, assertionResults } of testResults) {
    for (const { part, reason } of skipsFor(file)) {
      const count = assertionResults.filter(({ fullName }) => fullName.includes(part)).length;
      const what = `${path.basename(file)}${part && ` "${part}"`}`;
      if (count > 0) console.log(`Skipped ${count} in ${what}: ${reason}`);
      else console.error(`scripts/matrix/skips.js names no test with ${what}`);
      allFound &&= count > 0;
    }
  }
  return allFound;
}

/**
 * Runs the host tests with another `node`, and gives whether they passed.
 * @param {string} node
 * @param {string[]} jestArgs
 * @param {Record<string, string>} [env]
 */
function runHostTests(node, jestArgs, env) {
  const PATH = `${path.dirname(node)}:${process.env.PATH}`;
  /** @type {import('node:child_process').SpawnSyncOptions} */
  const options = { cwd: ROOT, env: { ...process.env, ...env, PATH }, stdio: 'inherit' };
  execFileSync(node, ['-e', IDENTIFY], options);
  const jest = [path.join(ROOT, 'node_modules/jest/bin/jest.js'), ...jestArgs];
  return spawnSync(node, [...jest, '--selectProjects=host'], options).status === 0;
}

/**
 * Runs them under qemu-user, and gives whether those passed that can.
 * @param {'arm64' | 'armv7'} cpu
 * @param {string[]} jestArgs
 */
function runEmulatedHostTests(cpu, jestArgs) {
  const flags = [
    `--env=${path.join(__dirname, 'emulated-environment.js')}`,
    ...['--testTimeout=300000', '--json', `--outputFile=${RESULTS}`],
  ];
  // esbuild is a program of its own, which need not be emulated.
  const ESBUILD_BINARY_PATH = require.resolve('@esbuild/linux-x64/bin/esbuild');
  const env = { ...jestEnvironment(cpu), ESBUILD_BINARY_PATH };
  try {
    const passed = runHostTests(emulatedNode(cpu), [...jestArgs, ...flags], env);
    return reportSkips() && passed;
  } finally {
    fs.rmSync(RESULTS, { force: true });
  }
}

module.exports = { IDENTIFY, runEmulatedHostTests, runHostTests };
