'use strict';

// The Debian packages that work on this project needs. Run with group names, it installs them.

const { spawnSync } = require('node:child_process');
const { run } = require('./run');

/** All that `devnode vm` needs. */
const GUEST = [
  'busybox-static',
  'gcc',
  'kmod',
  'linux-headers-amd64',
  'make',
  'qemu-system-x86',
  'util-linux',
  'xz-utils',
];

const PACKAGES = {
  /** To compile the addon. */
  build: ['g++', 'make', 'python3'],
  /** For the unit and host tests. */
  host: [
    'clang',
    'gcc',
    'git',
    'golang-golang-x-sys-dev',
    'linux-libc-dev',
    'linux-libc-dev-mips-cross',
    'linux-libc-dev-ppc64el-cross',
    'linux-libc-dev-sparc64-cross',
    'strace',
    'zsh',
  ],
  /** The headers and the gcc of the other ABIs, to generate the catalogue and to check it. */
  abis: [
    'gcc-aarch64-linux-gnu',
    'gcc-arm-linux-gnueabihf',
    'gcc-i686-linux-gnu',
    'gcc-riscv64-linux-gnu',
    'libc6-dev-arm64-cross',
    'libc6-dev-armhf-cross',
    'libc6-dev-i386-cross',
    'libc6-dev-riscv64-cross',
  ],
  guest: GUEST,
  /** For the VM, and for the tests that run in it. */
  vm: [...GUEST, 'can-utils', 'evtest', 'ffmpeg', 'gpiod', 'i2c-tools', 'iproute2', 'v4l-utils'],
  /** To build the binaries that the package ships, and so to pack it. */
  prebuild: ['binutils', 'g++-aarch64-linux-gnu', 'g++-arm-linux-gnueabihf'],
  /** To run those binaries on other CPUs, other runtimes and musl. */
  matrix: ['libatomic1', 'musl-tools', 'qemu-system-arm', 'qemu-user'],
  lint: ['clang-format', 'git'],
};

/** @typedef {keyof typeof PACKAGES} Group */

/**
 * The packages of those groups that are not installed. Without dpkg there is no telling, so none.
 * @param {Group[]} groups
 * @param {NodeJS.ProcessEnv} [env]
 */
function missingPackages(groups, env) {
  const wanted = [...new Set(groups.flatMap((group) => PACKAGES[group]))];
  const format = '--showformat=${db:Status-Status} ${Package}\n';
  const query = spawnSync('dpkg-query', ['--show', format, ...wanted], { encoding: 'utf8', env });
  if (query.error) return [];
  const lines = query.stdout.split('\n');
  return wanted.filter((name) => !lines.includes(`installed ${name}`));
}

const INSTALL = ['install', '-y', '--no-install-recommends'];

/** @param {string[]} packages */
function installCommand(packages) {
  return `sudo sh -c 'apt-get update && apt-get ${[...INSTALL, ...packages].join(' ')}'`;
}

/**
 * Sees that those groups are installed. Root installs what is missing. Anyone else is told the
 * command to run, and this process ends.
 * @param {Group[]} groups
 */
function requirePackages(groups) {
  const missing = missingPackages(groups);
  if (missing.length === 0) return;
  const install = [...INSTALL, ...missing];
  if (process.getuid?.() !== 0) {
    console.error('Some Debian packages are missing. Install them with:\n');
    console.error(`  ${installCommand(missing)}\n`);
    process.exit(1);
  }
  console.error(`Installing the missing Debian packages: ${missing.join(' ')}`);
  /** @type {import('node:child_process').SpawnSyncOptions} */
  const options = {
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
    stdio: ['ignore', 2, 2],
  };
  // One unreachable source fails the update, yet the packages may well be in another.
  spawnSync('apt-get', ['-qq', 'update'], options);
  run('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=300', ...install], options);
}

if (require.main === module) {
  const groups = process.argv.slice(2);
  const unknown = groups.find((group) => !Object.hasOwn(PACKAGES, group));
  if (unknown !== undefined || groups.length === 0) {
    console.error(`Name one or more of the groups: ${Object.keys(PACKAGES).join(' ')}`);
    process.exit(2);
  }
  requirePackages(/** @type {Group[]} */ (groups));
}

module.exports = { installCommand, missingPackages, requirePackages };
