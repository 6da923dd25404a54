'use strict';

// Takes a fresh clone to a built one. It can use nothing from node_modules.

const fs = require('node:fs');
const path = require('node:path');
const { requirePackages } = require('./debian-packages');
const { ROOT, run } = require('./run');

const STAMP = path.join(ROOT, '.cache', 'built');
const BUILD_INPUTS = [
  'lib',
  'native',
  'binding.gyp',
  'tsconfig.json',
  'package-lock.json',
  'scripts/build.js',
  'scripts/bundle',
];
const BUILD_OUTPUTS = ['dist', 'build/Release'];

/**
 * A line for each file under `name`, which changes when the file does.
 * @param {string} name
 * @returns {string[]}
 */
function describe(name) {
  const stat = fs.statSync(path.join(ROOT, name), { throwIfNoEntry: false });
  if (!stat?.isDirectory()) return [`${name} ${stat?.size} ${stat?.mtimeMs}`];
  return fs.readdirSync(path.join(ROOT, name)).flatMap((entry) => describe(`${name}/${entry}`));
}

/**
 * Installs the Debian packages and node_modules where they are missing, and builds what is out of
 * date. If any of that fails, this process ends.
 * @param {import('./debian-packages').Group[]} [groups] Packages needed beside the compiler.
 */
function prepare(groups = []) {
  requirePackages(['build', ...groups]);
  // npm writes this file last, so an interrupted install is done again.
  if (!fs.existsSync(path.join(ROOT, 'node_modules', '.package-lock.json'))) {
    run('npm', ['ci', '--include=dev', '--no-audit', '--no-fund']);
  }

  const inputs = BUILD_INPUTS.flatMap(describe);
  const state = () => [...inputs, ...BUILD_OUTPUTS.flatMap(describe)].join('\n');
  if (fs.existsSync(STAMP) && fs.readFileSync(STAMP, 'utf8') === state()) return;
  run(process.execPath, [path.join(__dirname, 'build.js')]);
  fs.mkdirSync(path.dirname(STAMP), { recursive: true });
  fs.writeFileSync(STAMP, state());
}

module.exports = { prepare };
