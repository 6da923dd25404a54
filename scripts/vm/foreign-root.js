'use strict';

// A small root for a guest that cannot run the host's programs, made of Debian's packages.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');
const { SHARED_CACHE, cached, digest } = require('./cache');
const { withPackages } = require('./foreign-packages');

const PACKAGES = [
  ...['base-passwd', 'bash', 'bsdutils', 'coreutils', 'dash', 'grep', 'kmod', 'mount', 'sed'],
  ...['busybox-static', 'evtest', 'gpiod', 'i2c-tools', 'strace', 'util-linux'],
  ...['libatomic1', 'libstdc++6'],
];
const MOUNT_POINTS = ['dev', 'proc', 'sys', 'run', 'tmp', 'var/tmp', 'var/lock', 'lib/modules'];

/**
 * @param {string} architecture
 * @param {string} root
 */
function download(architecture, root) {
  console.error(`vm: downloading the ${architecture} programs`);
  withPackages(architecture, (packages) => packages.unpack(PACKAGES, root, { dependencies: true }));
  for (const name of MOUNT_POINTS) fs.mkdirSync(path.join(root, name), { recursive: true });
  for (const name of ['passwd', 'group']) {
    fs.cpSync(path.join(root, `usr/share/base-passwd/${name}.master`), `${root}/etc/${name}`);
  }
}

/**
 * The programs' share of a machine's software.
 * @param {string} architecture As Debian names it.
 * @param {string} node A Node.js binary for it.
 */
function foreignRoot(architecture, node) {
  const entry = path.join(SHARED_CACHE, `root-${architecture}-${digest(PACKAGES)}`);
  const root = cached(entry, (draft) => download(architecture, draft));
  // The guest sees its root read-only, so it cannot make its own mount points.
  for (const shared of [ROOT, path.join(ROOT, 'node_modules'), path.dirname(node)]) {
    if (!fs.existsSync(shared)) continue;
    fs.mkdirSync(path.join(root, fs.realpathSync(shared)), { recursive: true });
  }
  return { busybox: path.join(root, 'bin/busybox'), root, node };
}

module.exports = { foreignRoot };
