'use strict';

/**
 * @typedef {object} Target
 * @property {string} arch As `process.arch` has it.
 * @property {string} triple The prefix of Debian's compilers for it.
 * @property {string} machine As readelf names it.
 * @property {string} firstGlibc The oldest symbol version that this CPU's glibc has.
 * @property {{ glibc: string, musl: string }} files Under prebuilds/, named as prebuildify does.
 * @property {string} debian The CPU, as Debian's packages name it.
 * @property {string[]} linkerFlags
 * @property {string} [armv]
 */

/** @type {Target[]} */
const TARGETS = [
  {
    arch: 'x64',
    triple: 'x86_64-linux-gnu',
    machine: 'Advanced Micro Devices X86-64',
    firstGlibc: '2.2.5',
    files: { glibc: 'linux-x64/devnode.glibc.node', musl: 'linux-x64/devnode.musl.node' },
    debian: 'amd64',
    linkerFlags: [],
  },
  {
    arch: 'arm64',
    triple: 'aarch64-linux-gnu',
    machine: 'AArch64',
    firstGlibc: '2.17',
    files: { glibc: 'linux-arm64/devnode.glibc.node', musl: 'linux-arm64/devnode.musl.node' },
    debian: 'arm64',
    linkerFlags: [],
  },
  {
    arch: 'arm',
    triple: 'arm-linux-gnueabihf',
    machine: 'ARM',
    firstGlibc: '2.4',
    files: {
      glibc: 'linux-arm/devnode.armv7.glibc.node',
      musl: 'linux-arm/devnode.armv7.musl.node',
    },
    debian: 'armhf',
    // A 32-bit system may run on a 64-bit kernel with larger pages, as a Raspberry Pi 5's does.
    linkerFlags: ['-Wl,-z,max-page-size=65536'],
    armv: '7',
  },
];

module.exports = { TARGETS };
