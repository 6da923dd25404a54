'use strict';

// The core and serial parts of the host tests, with Jest itself running on Bun or Deno.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');
const { tool } = require('../vm/tool');
const { runHostTests } = require('./host-tests');
const { jestEnvironment, runtimeBinary } = require('./nodes');

const SCRATCH = path.join(ROOT, '.cache/matrix');

/** The starts of paths in test/. */
const TESTS = [
  ...[
    'exclusive',
    'ioctl',
    'lifetime',
    'mapping',
    'open',
    'races',
    'read-write',
    'stream',
    'sync',
  ].map((name) => `core/device/${name}`),
  ...['core/faults', 'core/limits', 'core/random-operations', 'classes/serial/', 'native/'],
];

/** Neither runtime may fetch or report anything. */
const BUN = {
  DO_NOT_TRACK: '1',
  BUN_ENABLE_CRASH_REPORTING: '0',
  BUN_OPTIONS: '--no-install',
};
const DENO = { DENO_NO_UPDATE_CHECK: '1', DENO_DIR: path.join(SCRATCH, 'deno') };

/** Makes a folder with the libraries that a C++ program for musl needs, and gives its path. */
function muslLibraries() {
  const directory = path.join(SCRATCH, 'musl');
  fs.rmSync(directory, { recursive: true, force: true });
  fs.mkdirSync(directory, { recursive: true });
  for (const name of ['libstdc++.so.6', 'libgcc_s.so.1']) {
    fs.symlinkSync(tool('gcc', [`-print-file-name=${name}`]).trim(), path.join(directory, name));
  }
  const output = ['-o', path.join(directory, 'ld-linux-x86-64.so.2')];
  const flags = ['-shared', '-fPIC', '-O2', '-Wall', '-Werror'];
  tool('musl-gcc', [...flags, ...output, path.join(__dirname, 'glibc-on-musl.c')]);
  return directory;
}

/** @type {Record<string, () => import('./host-tests').Runner>} */
const RUNTIMES = {
  bun: () => ({ program: runtimeBinary('bun'), skips: 'bun', env: BUN }),
  deno: () => ({
    program: runtimeBinary('deno'),
    run: ['run', '-A'],
    evaluate: ['eval', '--ext=cjs'],
    skips: 'deno',
    env: DENO,
  }),
  musl: () => ({
    program: runtimeBinary('bun-musl'),
    skips: 'bun',
    env: { ...BUN, ...jestEnvironment('musl'), LD_LIBRARY_PATH: muslLibraries() },
  }),
};

/**
 * Runs those tests, or the ones that `jestArgs` names, and gives whether those passed that can.
 * @param {string} name
 * @param {string[]} jestArgs
 */
function runOnRuntime(name, jestArgs) {
  const args = jestArgs.length > 0 ? jestArgs : TESTS.map((start) => `test/${start}`);
  return runHostTests(RUNTIMES[name](), [...args, '--runInBand']);
}

module.exports = { RUNTIMES, runOnRuntime };
