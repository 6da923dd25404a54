'use strict';

// Fetches one of Debian's kernels, for any CPU, with all that it takes to build modules for it.
// Nothing is installed.

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { SHARED_CACHE, cached } = require('./cache');
const { withPackages } = require('./foreign-packages');
const { unpackKernel } = require('./kernel-package');
const { tool } = require('./tool');

/**
 * @typedef {object} Flavour
 * @property {string} architecture As Debian names it.
 * @property {string} name What follows `linux-headers-` in the name of its metapackage.
 * @property {string[]} makeArgs What kbuild needs to build for it.
 */

/** @typedef {import('./foreign-packages').ForeignPackages} Packages */
/** @typedef {{ release: string, version: string }} Kernel */

/** @type {(directory: string, release: string) => string} */
const headersIn = (directory, release) => path.join(directory, `usr/src/linux-headers-${release}`);

/**
 * @param {Packages} packages
 * @param {Kernel} kernel
 * @param {string} directory
 */
function addHeaders(packages, { release, version }, directory) {
  const depends = packages.depends(`linux-headers-${release}`);
  const [common] = /linux-headers-\S+-common/.exec(depends) ?? [];
  const [kbuild] = /linux-kbuild-[^\s,]+/.exec(depends) ?? [];
  if (!common || !kbuild) throw new Error(`Cannot tell what linux-headers-${release} needs.`);
  const headers = [`linux-headers-${release}`, common].map((name) => `${name}=${version}`);
  packages.unpack(headers, directory, { dependencies: false });
  // kbuild's programs run on the host.
  withPackages('amd64', (host) => host.unpack([kbuild], directory, { dependencies: false }));

  // Debian's Makefile names the common headers by their path under /usr/src.
  const here = '$(dir $(realpath $(lastword $(MAKEFILE_LIST))))';
  const makefile = path.join(headersIn(directory, release), 'Makefile');
  fs.writeFileSync(makefile, `include $(realpath ${here}../${common})/Makefile\n`);
}

/**
 * Debian leaves i2c-stub out of its ARM kernels, so it is built from the kernel's source package.
 * @param {Packages} packages
 * @param {Kernel} kernel
 * @param {string} directory Has that kernel and its headers.
 * @param {string[]} makeArgs
 */
function addI2cStub(packages, { release, version }, directory, makeArgs) {
  const headers = headersIn(directory, release);
  if (/^CONFIG_I2C_STUB=/m.test(fs.readFileSync(path.join(headers, '.config'), 'utf8'))) return;
  const name = `linux-source-${release.split('.', 2).join('.')}`;
  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-kbuild-'));
  try {
    packages.unpack([`${name}=${version}`], scratch, { dependencies: false });
    const member = ['--occurrence', '--strip-components=3', `${name}/drivers/i2c/i2c-stub.c`];
    tool('tar', ['-xf', `usr/src/${name}.tar.xz`, ...member], { cwd: scratch });
    fs.writeFileSync(path.join(scratch, 'Kbuild'), 'obj-m := i2c-stub.o\n');
    const flags = ['-s', 'CONFIG_DEBUG_INFO_BTF_MODULES=', ...makeArgs];
    tool('make', ['-C', headers, `M=${scratch}`, ...flags, 'modules']);
    const installed = path.join(directory, `lib/modules/${release}/extra/i2c-stub.ko`);
    fs.cpSync(path.join(scratch, 'i2c-stub.ko'), installed);
    tool('depmod', ['--basedir', directory, release]);
  } finally {
    fs.rmSync(scratch, { recursive: true });
  }
}

/**
 * @param {Flavour} flavour
 * @param {string} directory An empty one.
 */
function download({ architecture, name, makeArgs }, directory) {
  withPackages(architecture, (packages) => {
    // The metapackage depends on exactly one release and version.
    const match = /linux-headers-(\S+) \(= (\S+)\)/.exec(packages.depends(`linux-headers-${name}`));
    if (!match) throw new Error(`apt's sources have no linux-headers-${name} for ${architecture}.`);
    const kernel = { release: match[1], version: match[2] };
    unpackKernel(kernel, directory, packages.aptArgs);
    addHeaders(packages, kernel, directory);
    addI2cStub(packages, kernel, directory, makeArgs);
    fs.writeFileSync(path.join(directory, 'kernel.json'), JSON.stringify(kernel));
  });
}

/**
 * The kernel's share of a machine's software. It is the newest release at the time of the first
 * call, which later ones find in the cache.
 * @param {Flavour} flavour
 */
function debianKernel(flavour) {
  const entry = path.join(SHARED_CACHE, `kernel-${flavour.name}`);
  const directory = cached(entry, (draft) => download(flavour, draft));
  /** @type {Kernel} */
  const { release, version } = JSON.parse(fs.readFileSync(`${directory}/kernel.json`, 'utf8'));
  return {
    release,
    version,
    image: path.join(directory, `boot/vmlinuz-${release}`),
    modulesRoot: directory,
    headers: headersIn(directory, release),
  };
}

module.exports = { debianKernel };
