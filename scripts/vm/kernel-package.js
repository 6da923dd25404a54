'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { tool } = require('./tool');

/**
 * Downloads one of Debian's kernels and unpacks it, ready for modprobe. It installs nothing and
 * needs no root.
 * @param {{ release: string, version: string }} kernel
 * @param {string} directory An empty one.
 * @param {string[]} [aptArgs] Selects other package lists than the host's.
 */
function unpackKernel({ release, version }, directory, aptArgs = []) {
  process.stderr.write(`vm: downloading Linux ${release}\n`);
  try {
    tool('apt-get', [...aptArgs, 'download', `linux-image-${release}=${version}`], {
      cwd: directory,
    });
  } catch (cause) {
    const advice = 'Debian drops old kernels: run apt-get update and upgrade the kernel headers.';
    throw new Error(`${/** @type {Error} */ (cause).message}${advice}`, { cause });
  }
  const archive = path.join(directory, fs.readdirSync(directory)[0]);
  tool('dpkg-deb', ['--extract', archive, directory]);
  fs.rmSync(archive);
  tool('depmod', ['--basedir', directory, release]);
}

module.exports = { unpackKernel };
