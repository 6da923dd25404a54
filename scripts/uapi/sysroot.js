'use strict';

// The headers that the catalogue is made from: the user-space API of Linux 6.12, laid over the
// installed C libraries. Debian 12 has 6.12's headers only as modules are built with them, so the
// kernel's annotations are taken out here, as `make headers_install` would.

const fs = require('node:fs');
const path = require('node:path');
const { cached, digest, SHARED_CACHE } = require('../vm/cache');
const { tool } = require('../vm/tool');

const SERIES = '6.12';

/** For each ABI: its compiler's triple, its folder under /usr/include, and the kernel's name. */
const ARCHITECTURES = {
  x64: ['x86_64-linux-gnu', 'x86_64-linux-gnu', 'x86'],
  ia32: ['i686-linux-gnu', 'i386-linux-gnu', 'x86'],
  arm: ['arm-linux-gnueabihf', 'arm-linux-gnueabihf', 'arm'],
  arm64: ['aarch64-linux-gnu', 'aarch64-linux-gnu', 'arm64'],
  riscv64: ['riscv64-linux-gnu', 'riscv64-linux-gnu', 'riscv'],
};

/**
 * @param {string} from
 * @param {string} to
 */
function exportHeaders(from, to) {
  for (const name of fs.readdirSync(from, { recursive: true, encoding: 'utf8' })) {
    if (!name.endsWith('.h')) continue;
    const text = fs
      .readFileSync(path.join(from, name), 'latin1')
      .replace(/^#include <linux\/compiler(_types)?\.h>/gm, '')
      .replace(/(?<=[\s(*])__(user|force|iomem|attribute_const__)\b/g, '')
      .replace(/(?<=\s)__packed\b/g, '__attribute__((packed))')
      .replace(/^(#\s*(?:ifndef|define)\s+)_UAPI/gm, '$1');
    fs.mkdirSync(path.dirname(path.join(to, name)), { recursive: true });
    fs.writeFileSync(path.join(to, name), text, 'latin1');
  }
}

/**
 * Links to each entry of one folder that another does not have.
 * @param {string} from
 * @param {string} to
 */
function linkRest(from, to) {
  const present = fs.readdirSync(to);
  for (const name of fs.readdirSync(from).filter((entry) => !present.includes(entry)))
    fs.symlinkSync(path.join(from, name), path.join(to, name));
}

/**
 * @param {string} release Such as `6.12.121+deb12`.
 * @param {string} root
 */
function fill(release, root) {
  process.stderr.write(`Downloading the headers of Linux ${release}\n`);
  const download = path.join(root, 'download');
  fs.mkdirSync(download);
  tool('apt-get', ['download', `linux-headers-${release}-common`], { cwd: download });
  tool('dpkg-deb', ['--extract', path.join(download, fs.readdirSync(download)[0]), download]);
  const tree = path.join(download, 'usr', 'src', `linux-headers-${release}-common`);
  const include = path.join(root, 'usr', 'include');
  exportHeaders(path.join(tree, 'include', 'uapi'), include);

  for (const [abi, [triple, multiarch, arch]] of Object.entries(ARCHITECTURES)) {
    const installed = abi === 'x64' ? `/usr/include/${multiarch}` : `/usr/${triple}/include`;
    const own = path.join(include, multiarch);
    exportHeaders(path.join(tree, 'arch', arch, 'include', 'uapi'), own);
    // The rest of asm/ is made by the kernel's build, and mostly includes asm-generic/.
    linkRest(path.join(installed, 'asm'), path.join(own, 'asm'));
    linkRest(installed, own);
  }
  const [major, minor, patch] = release.split(/\D/).map(Number);
  const version = {
    LINUX_VERSION_CODE: (major << 16) + (minor << 8) + Math.min(patch, 255),
    'KERNEL_VERSION(a, b, c)': '((a) * 65536 + (b) * 256 + ((c) < 255 ? (c) : 255))',
    LINUX_VERSION_MAJOR: major,
    LINUX_VERSION_PATCHLEVEL: minor,
    LINUX_VERSION_SUBLEVEL: patch,
  };
  const lines = Object.entries(version).map(([name, value]) => `#define ${name} ${value}\n`);
  fs.writeFileSync(path.join(include, 'linux', 'version.h'), lines.join(''));
  linkRest('/usr/include', include);
  fs.rmSync(download, { recursive: true });
}

/** @type {string | undefined} */
let root;

/** A folder for `DEVNODE_SYSROOT`. The first call on a machine downloads 11 MB. */
function sysroot() {
  if (root !== undefined) return root;
  const record = tool('apt-cache', ['--no-all-versions', 'show', `linux-headers-${SERIES}-amd64`]);
  const release = /^Depends: .*linux-headers-(\d\S+)-amd64/m.exec(record)?.[1];
  if (release === undefined) throw new Error(`apt has no Linux ${SERIES}: run apt-get update.`);
  const name = `uapi-${release}-${digest([fs.readFileSync(__filename)])}`;
  return (root = cached(path.join(SHARED_CACHE, name), (draft) => fill(release, draft)));
}

/**
 * Where those headers are for one ABI, in the order to search.
 * @param {string} abi
 */
function includeDirs(abi) {
  const shared = path.join(sysroot(), 'usr', 'include');
  const [, multiarch] = ARCHITECTURES[/** @type {keyof typeof ARCHITECTURES} */ (abi)];
  return [shared, path.join(shared, multiarch)];
}

/**
 * The same as a compiler's flags.
 * @param {string} abi
 */
const includeFlags = (abi) => includeDirs(abi).flatMap((dir) => ['-isystem', dir]);

module.exports = { includeDirs, includeFlags, sysroot };
