'use strict';

// Shared by the tests of `devnode bindgen`.

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const ROOT = path.resolve(__dirname, '..', '..');
const FIXTURES = path.join(ROOT, 'test', 'tools', 'bindgen', 'fixtures');

/** Runs the `devnode` command. */
function devnode(args, options = {}) {
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [path.join(ROOT, 'dist', 'cli', 'main.js'), ...args],
    { encoding: 'utf8', ...options, env: { ...process.env, ...options.env } },
  );
  return { status, stdout, stderr };
}

/**
 * Gives a function that writes files into a new folder, in which `devnode` is installed, and gives
 * that folder. The folders go when the test file ends.
 */
function useProjects() {
  const top = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-test-'));
  fs.mkdirSync(path.join(top, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(top, 'node_modules', 'devnode'));
  afterAll(() => fs.rmSync(top, { recursive: true }));
  return (files = {}) => {
    const dir = fs.mkdtempSync(path.join(top, 'project-'));
    for (const [name, contents] of Object.entries(files)) {
      fs.mkdirSync(path.dirname(path.join(dir, name)), { recursive: true });
      fs.writeFileSync(path.join(dir, name), contents);
    }
    return dir;
  };
}

/**
 * Makes a folder a system that has the shared headers and only one ABI's own, by default x64's.
 * Gives the environment that points the command to it.
 */
function withoutCrossHeaders(
  root,
  multiarch = 'x86_64-linux-gnu',
  own = `/usr/include/${multiarch}`,
) {
  const include = path.join(root, 'usr/include');
  fs.mkdirSync(include, { recursive: true });
  for (const name of fs.readdirSync('/usr/include').filter((entry) => !entry.includes('-linux-')))
    fs.symlinkSync(path.join('/usr/include', name), path.join(include, name));
  fs.symlinkSync(own, path.join(include, multiarch));
  return { DEVNODE_SYSROOT: root };
}

/** The text of a file in the fixtures folder. */
const fixture = (name) => fs.readFileSync(path.join(FIXTURES, name), 'utf8');

module.exports = { FIXTURES, ROOT, devnode, fixture, useProjects, withoutCrossHeaders };
