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
  const [binary] = /[/].*[.]node$/m.exec(require('fs').readFileSync('/proc/self/maps', 'utf8'));
  const runtime = ['bun', 'deno', 'node'].find((name) => process.versions[name]);
  console.log(runtime, process.versions[runtime], 'on', process.arch, 'loads', binary);
  if (!binary.includes('/prebuilds/')) process.exit(1);`;

/**
 * Prints what the run skipped and why. Gives false if an entry names no test.
 * @param {string} list
 */
function reportSkips(list) {
  /** @type {{ testResults: { name: string, assertionResults: { fullName: string }[] }[] }} */
  const { testResults } = JSON.parse(fs.readFileSync(RESULTS, 'utf8'));
  let allFound = true;
  for (const { name: file, assertionResults } of testResults) {
    for (const { part, reason } of skipsFor(list, file)) {
      const count = assertionResults.filter(({ fullName }) => fullName.includes(part)).length;
      const what = `${path.basename(file)}${part && ` "${part}"`}`;
      if (count > 0) console.log(`Skipped ${count} in ${what}: ${reason}`);
      else console.error(`scripts/matrix/skips/${list}.js names no test with ${what}`);
      allFound &&= count > 0;
    }
  }
  return allFound;
}

/**
 * What runs the tests.
 * @typedef {object} Runner
 * @property {string} program
 * @property {string[]} [run] Its arguments before a script's path.
 * @property {string[]} [evaluate] Its arguments before a script's text, if not `-e`.
 * @property {Record<string, string>} [env]
 * @property {string} [skips] The list in skips/ of what it cannot run.
 */

/**
 * Runs the host tests, and gives whether they passed.
 * @param {Runner} runner
 * @param {string[]} jestArgs
 */
function runHostTests({ program, run = [], evaluate = ['-e'], env, skips }, jestArgs) {
  const PATH = `${path.dirname(program)}:${process.env.PATH}`;
  /** @type {import('node:child_process').SpawnSyncOptions} */
  const options = {
    cwd: ROOT,
    env: { ...process.env, ...env, PATH, DEVNODE_SKIPS: skips },
    stdio: 'inherit',
  };
  execFileSync(program, [...evaluate, IDENTIFY], options);
  const jest = [...run, path.join(ROOT, 'node_modules/jest/bin/jest.js'), ...jestArgs];
  const passes = (/** @type {string[]} */ ...flags) =>
    spawnSync(program, [...jest, ...flags, '--selectProjects=host'], options).status === 0;
  if (!skips) return passes();
  try {
    const environment = `--env=${path.join(__dirname, 'skipping-environment.js')}`;
    const passed = passes(environment, '--json', `--outputFile=${RESULTS}`);
    return reportSkips(skips) && passed;
  } finally {
    fs.rmSync(RESULTS, { force: true });
  }
}

/**
 * Runs them under qemu-user, and gives whether those passed that can.
 * @param {'arm64' | 'armv7'} cpu
 * @param {string[]} jestArgs
 */
function runEmulatedHostTests(cpu, jestArgs) {
  // esbuild is a program of its own, which need not be emulated.
  const ESBUILD_BINARY_PATH = require.resolve('@esbuild/linux-x64/bin/esbuild');
  const env = { ...jestEnvironment(cpu), ESBUILD_BINARY_PATH };
  const skips = cpu === 'armv7' ? 'qemu-armv7' : 'qemu-user';
  const runner = { program: emulatedNode(cpu), env, skips };
  return runHostTests(runner, [...jestArgs, '--testTimeout=300000']);
}

module.exports = { IDENTIFY, runEmulatedHostTests, runHostTests };
