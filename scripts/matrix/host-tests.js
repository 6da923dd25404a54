'use strict';

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');

const HOST_TESTS = path.join(ROOT, 'test/host');
const RESULTS = path.join(ROOT, `.cache/matrix/results-${process.pid}.json`);

/** A program that prints what runs it, and fails unless the addon it gets is a prebuild. */
const IDENTIFY = `
  require('devnode').openSync('/dev/null').closeSync();
  const binary = Object.keys(require.cache).find((file) => file.endsWith('.node'));
  console.log('Node', process.version, 'on', process.arch, 'loads', binary);
  if (!binary.includes('/prebuilds/')) process.exit(1);`;

/** @param {string} text */
const escape = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/**
 * Jest's arguments to leave out those tests.
 * @param {[file: string, names: string[] | 'all'][]} entries
 */
function leaveOut(entries) {
  const files = entries.filter(([, names]) => names === 'all').map(([file]) => file);
  const names = entries.flatMap(([, names]) => (names === 'all' ? [] : names));
  return [
    ...files.map((file) => `--testPathIgnorePatterns=${escape(path.join(HOST_TESTS, file))}$`),
    ...(names.length > 0 ? [`--testNamePattern=^(?!(${names.map(escape).join('|')})$)`] : []),
  ];
}

/**
 * The entries that name no test, as after a renaming.
 * @param {[file: string, names: string[] | 'all'][]} entries
 */
function findStale(entries) {
  /** @type {{ testResults: { name: string, assertionResults: { fullName: string }[] }[] }} */
  const { testResults } = JSON.parse(fs.readFileSync(RESULTS, 'utf8'));
  return entries.flatMap(([file, names]) => {
    if (!fs.existsSync(path.join(HOST_TESTS, file))) return [file];
    const result = testResults.find(({ name }) => name === path.join(HOST_TESTS, file));
    if (names === 'all' || !result) return [];
    const present = result.assertionResults.map(({ fullName }) => fullName);
    return names.filter((name) => !present.includes(name)).map((name) => `${file}: ${name}`);
  });
}

/**
 * Runs the host tests with another `node`, and gives whether they passed.
 * @param {string} node
 * @param {string[]} jestArgs
 * @param {{ skips?: import('./skips').Skip[], env?: Record<string, string> }} [options]
 */
function runHostTests(node, jestArgs, { skips = [], env } = {}) {
  const PATH = `${path.dirname(node)}:${process.env.PATH}`;
  /** @type {import('node:child_process').SpawnSyncOptions} */
  const options = { cwd: ROOT, env: { ...process.env, ...env, PATH }, stdio: 'inherit' };
  execFileSync(node, ['-e', IDENTIFY], options);
  for (const { reason, tests } of skips) {
    console.log(`Skipped: ${reason}`);
    for (const [file, names] of Object.entries(tests)) {
      for (const name of names === 'all' ? [names] : names) console.log(`  ${file}: ${name}`);
    }
  }

  const entries = skips.flatMap(({ tests }) => Object.entries(tests));
  const jest = [path.join(ROOT, 'node_modules/jest/bin/jest.js'), ...jestArgs];
  const report = ['--json', `--outputFile=${RESULTS}`];
  const args = [...jest, '--selectProjects=host', ...report, ...leaveOut(entries)];
  const passed = spawnSync(node, args, options).status === 0;
  const stale = passed ? findStale(entries) : [];
  fs.rmSync(RESULTS, { force: true });
  for (const name of stale) console.error(`scripts/matrix/skips.js names no such test: ${name}`);
  return passed && stale.length === 0;
}

module.exports = { IDENTIFY, runHostTests };
