'use strict';

/**
 * @typedef {object} Target
 * @property {string} arch As `process.arch` has it.
 * @property {string} triple The prefix of Debian's compilers for it.
 * @property {string} machine As readelf names it.
 * @property {string} firstGlibc The oldest symbol version that this CPU's glibc has.
 * @property {string} file Under prebuilds/. node-gyp-build reads the tags in its name.
 * @property {string} [armv]
 */

/** @type {Target[]} */
const TARGETS = [
  {
    arch: 'x64',
    triple: 'x86_64-linux-gnu',
    machine: 'Advanced Micro Devices X86-64',
    firstGlibc: '2.2.5',
    file: 'linux-x64/devnode.glibc.node',
  },
  {
    arch: 'arm64',
    triple: 'aarch64-linux-gnu',
    machine: 'AArch64',
    firstGlibc: '2.17',
    file: 'linux-arm64/devnode.glibc.node',
  },
  {
    arch: 'arm',
    triple: 'arm-linux-gnueabihf',
    machine: 'ARM',
    firstGlibc: '2.4',
    file: 'linux-arm/devnode.armv7.glibc.node',
    armv: '7',
  },
];

module.exports = { TARGETS };
