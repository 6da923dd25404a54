'use strict';

// `npm run prebuild [-- x64 arm64 arm]` fills prebuilds/ with those CPUs' binaries, by default all.

const fs = require('node:fs');
const path = require('node:path');
const { requirePackages } = require('../debian-packages');
const { vendorHeaders } = require('../package/vendor');
const { ROOT } = require('../run');
const { compile } = require('./compile');
const { isHookOfBuild } = require('./hook');
const { findTooNew, machineOf } = require('./symbols');
const { TARGETS } = require('./targets');

/**
 * Leaves in `directory` nothing but checked binaries of the present sources, or throws.
 * @param {string[]} [arches]
 * @param {string} [directory]
 */
function prebuild(
  arches = TARGETS.map(({ arch }) => arch),
  directory = path.join(ROOT, 'prebuilds'),
) {
  const targets = arches.map((arch) => {
    const target = TARGETS.find((candidate) => candidate.arch === arch);
    if (target) return target;
    throw new Error(`No prebuild is for ${arch}. Choose from: ${TARGETS.map((t) => t.arch)}`);
  });
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new Error("The prebuilds are made on x64 Linux, with Debian's cross compilers.");
  }
  requirePackages(['build', 'prebuild']);
  vendorHeaders();
  fs.rmSync(directory, { recursive: true, force: true });
  for (const target of targets) {
    const { glibc, musl } = compile(target);
    const problems = findTooNew(glibc);
    if (machineOf(glibc) !== target.machine) problems.push(`is for ${machineOf(glibc)}`);
    if (problems.length > 0) {
      const lines = problems.map((problem) => `${target.files.glibc} ${problem}`);
      throw new Error([...lines, 'See old-glibc.js and shims.c in scripts/prebuild.'].join('\n'));
    }
    fs.cpSync(glibc, path.join(directory, target.files.glibc));
    fs.cpSync(musl, path.join(directory, target.files.musl));
  }
}

if (require.main === module && !isHookOfBuild()) {
  try {
    prebuild(process.argv.length > 2 ? process.argv.slice(2) : undefined);
  } catch (error) {
    console.error(/** @type {Error} */ (error).message);
    process.exitCode = 1;
  }
}

module.exports = { prebuild };
