'use strict';

// A 32-bit ARM board with Debian's armhf kernel, and a small root made of Debian's armhf packages.

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { requirePackages } = require('../../debian-packages');
const { nodeBinary } = require('../../matrix/nodes');
const { ROOT } = require('../../run');
const { SHARED_CACHE, cached, digest } = require('../cache');
const { ForeignPackages } = require('../foreign-packages');
const { unpackKernel } = require('../kernel-package');
const { tool } = require('../tool');

const TRIPLE = 'arm-linux-gnueabihf';
const MAKE_ARGS = ['ARCH=arm', `CROSS_COMPILE=${TRIPLE}-`];
const ROOT_PACKAGES = [
  ...['base-passwd', 'bash', 'bsdutils', 'coreutils', 'dash', 'grep', 'kmod', 'mount', 'sed'],
  ...['busybox-static', 'gpiod', 'i2c-tools', 'strace', 'util-linux'],
  ...['libatomic1', 'libstdc++6'],
];
/** The first would be gpiochip0. The others would use up the major numbers down to the sample's. */
const UNWANTED_DRIVERS = [
  'pl061_gpio_driver_init',
  ...['arc_serial_init', 'meson_uart_init', 'serial_omap_init'],
  ...['stm32_usart_init', 'tegra_uart_init', 'vt8500_serial_init'],
];
const MOUNT_POINTS = ['dev', 'proc', 'sys', 'run', 'tmp', 'var/tmp', 'var/lock', 'lib/modules'];

/** @param {string} release */
const series = (release) => release.split('.', 2).join('.');

/**
 * @param {ForeignPackages} packages
 * @param {string} directory
 */
function fetchKernel(packages, directory) {
  const match = /linux-headers-(\S+) \(= (\S+)\)/.exec(packages.depends('linux-headers-armmp'));
  if (!match) throw new Error("apt's sources have no linux-headers-armmp for armhf.");
  const [, release, version] = match;
  fs.mkdirSync(directory);
  unpackKernel({ release, version }, directory, packages.aptArgs);

  const common = `linux-headers-${release.replace(/armmp$/, 'common')}`;
  const headers = [`linux-headers-${release}`, common].map((name) => `${name}=${version}`);
  packages.unpack(headers, directory, { dependencies: false });
  // The headers expect to be in /usr/src, beside kbuild's programs, which must be the host's.
  const makefile = path.join(directory, `usr/src/linux-headers-${release}/Makefile`);
  const here = '$(dir $(realpath $(lastword $(MAKEFILE_LIST))))';
  fs.writeFileSync(makefile, `include $(realpath ${here}../${common})/Makefile\n`);
  const kbuild = `usr/lib/linux-kbuild-${series(release)}`;
  fs.mkdirSync(path.join(directory, 'usr/lib'), { recursive: true });
  fs.symlinkSync(`/${kbuild}`, path.join(directory, kbuild));
  return { release, version };
}

/**
 * Debian leaves i2c-stub out of this kernel, so it is built from the kernel's source package.
 * @param {ForeignPackages} packages
 * @param {{ release: string, version: string }} kernel
 * @param {string} directory Has that kernel.
 */
function addI2cStub(packages, { release, version }, directory) {
  const name = `linux-source-${series(release)}`;
  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-kbuild-'));
  try {
    packages.unpack([`${name}=${version}`], scratch, { dependencies: false });
    const member = ['--occurrence', '--strip-components=3', `${name}/drivers/i2c/i2c-stub.c`];
    tool('tar', ['-xf', `usr/src/${name}.tar.xz`, ...member], { cwd: scratch });
    fs.writeFileSync(path.join(scratch, 'Kbuild'), 'obj-m := i2c-stub.o\n');
    const headers = path.join(directory, `usr/src/linux-headers-${release}`);
    const flags = ['-s', 'CONFIG_DEBUG_INFO_BTF_MODULES=', ...MAKE_ARGS];
    tool('make', ['-C', headers, `M=${scratch}`, ...flags, 'modules']);
    const installed = path.join(directory, `lib/modules/${release}/extra/i2c-stub.ko`);
    fs.cpSync(path.join(scratch, 'i2c-stub.ko'), installed);
    tool('depmod', ['--basedir', directory, release]);
  } finally {
    fs.rmSync(scratch, { recursive: true });
  }
}

/**
 * @param {ForeignPackages} packages
 * @param {string} root
 */
function fetchRoot(packages, root) {
  packages.unpack(ROOT_PACKAGES, root, { dependencies: true });
  for (const name of MOUNT_POINTS) fs.mkdirSync(path.join(root, name), { recursive: true });
  for (const name of ['passwd', 'group']) {
    fs.cpSync(path.join(root, `usr/share/base-passwd/${name}.master`), `${root}/etc/${name}`);
  }
}

/** @param {string} directory */
function fetchSystem(directory) {
  console.error('vm: downloading the armhf system');
  const packages = new ForeignPackages('armhf');
  try {
    packages.update();
    const kernel = fetchKernel(packages, path.join(directory, 'kernel'));
    addI2cStub(packages, kernel, path.join(directory, 'kernel'));
    fs.writeFileSync(path.join(directory, 'kernel.json'), JSON.stringify(kernel));
    fetchRoot(packages, path.join(directory, 'root'));
  } finally {
    packages.dispose();
  }
}

/** @type {import('../machine').Machine} */
module.exports = {
  name: 'armhf',
  qemu: 'qemu-system-arm',
  // Without LPAE the kernel reaches PCI only if it lies below 4 GiB.
  qemuArgs: () => ['-machine', 'virt,highmem=off', '-cpu', 'cortex-a15'],
  kernelArgs: ['console=ttyAMA0', `initcall_blacklist=${UNWANTED_DRIVERS}`],
  makeArgs: MAKE_ARGS,
  compiler: `${TRIPLE}-gcc`,

  async prepare() {
    requirePackages(['vm', 'prebuild', 'matrix']);
    const system = cached(path.join(SHARED_CACHE, `armhf-${digest(ROOT_PACKAGES)}`), fetchSystem);
    const { release, version } = JSON.parse(fs.readFileSync(`${system}/kernel.json`, 'utf8'));
    const kernel = path.join(system, 'kernel');
    const root = path.join(system, 'root');
    const node = nodeBinary('armv7');
    // The guest sees its root read-only, so it cannot make its own mount points.
    for (const shared of [ROOT, path.join(ROOT, 'node_modules'), path.dirname(node)]) {
      if (!fs.existsSync(shared)) continue;
      fs.mkdirSync(path.join(root, fs.realpathSync(shared)), { recursive: true });
    }
    return {
      release,
      version,
      image: path.join(kernel, `boot/vmlinuz-${release}`),
      modulesRoot: kernel,
      headers: path.join(kernel, `usr/src/linux-headers-${release}`),
      busybox: path.join(root, 'bin/busybox'),
      root,
      node,
    };
  },
};
