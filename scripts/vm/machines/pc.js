'use strict';

// A PC with one of Debian's amd64 kernels, which runs the host's own programs.

const fs = require('node:fs');
const path = require('node:path');
const { SHARED_CACHE, cached } = require('../cache');
const { debianKernel } = require('../debian-kernel');
const { unpackKernel } = require('../kernel-package');
const { tool } = require('../tool');
const { tscKhz } = require('./tsc');

const XZ_MAGIC = Buffer.from('fd377a585a00', 'hex');

/** Debian's headers metapackage depends on exactly one release and version. */
function installedHeaders() {
  const depends = tool('dpkg-query', ['--show', '--showformat=${Depends}', 'linux-headers-amd64']);
  const match = /linux-headers-(\S+) \(= (\S+)\)/.exec(depends);
  if (!match) throw new Error('The VM needs the Debian package linux-headers-amd64.');
  return { release: match[1], version: match[2] };
}

/**
 * QEMU boots the bare ELF file too, which spares the emulated CPU from unpacking it on every boot.
 * @param {string} compressed
 * @param {string} target
 */
function extractElf(compressed, target) {
  const image = fs.readFileSync(compressed);
  const SETUP_SECTORS = 0x1f1;
  const PAYLOAD_OFFSET = 0x248;
  const PAYLOAD_LENGTH = 0x24c;
  const start = (image[SETUP_SECTORS] + 1) * 512 + image.readUInt32LE(PAYLOAD_OFFSET);
  // The payload ends with its unpacked size, which is no part of the stream.
  const payload = image.subarray(start, start + image.readUInt32LE(PAYLOAD_LENGTH) - 4);
  if (!payload.subarray(0, XZ_MAGIC.length).equals(XZ_MAGIC)) {
    fs.copyFileSync(compressed, target);
    return;
  }
  fs.writeFileSync(`${target}.xz`, payload);
  tool('xz', ['--decompress', `${target}.xz`]);
}

/** Debian 12's own kernel, in the release whose headers are installed. */
function defaultKernel() {
  const { release, version } = installedHeaders();
  const kernel = cached(path.join(SHARED_CACHE, `linux-${release}-${version}`), (directory) =>
    unpackKernel({ release, version }, directory),
  );
  return {
    release,
    version,
    image: path.join(kernel, `boot/vmlinuz-${release}`),
    modulesRoot: kernel,
    headers: `/usr/src/linux-headers-${release}`,
  };
}

/**
 * @param {string} name
 * @param {typeof defaultKernel} fetchKernel
 * @returns {import('../machine').Machine}
 */
function pc(name, fetchKernel) {
  return {
    name,
    qemu: 'qemu-system-x86_64',
    qemuArgs: ({ kvm }) => [
      ...['-machine', 'q35,sata=off,smbus=off', '-cpu', kvm ? 'host' : 'qemu64'],
      ...['-serial', 'chardev:console'],
      // Hardware for stock drivers that have no stand-in: UIO's, the parallel port's, and for PTP
      // the clock of a network adapter that is connected to nothing.
      ...['-device', 'edu,addr=10.0', '-parallel', 'null', '-device', 'e1000e,romfile='],
    ],
    // The timer checks misjudge an emulated CPU that shares its host with other work.
    get kernelArgs() {
      const clock = ['no_timer_check', 'tsc=reliable', `tsc_early_khz=${tscKhz()}`];
      return ['console=ttyS0', ...clock, 'i8042.noaux'];
    },
    makeArgs: [],
    compiler: 'gcc',

    async prepare() {
      if (process.platform !== 'linux' || process.arch !== 'x64') {
        throw new Error(`The ${name} VM runs the programs of its host, which must be x64 Linux.`);
      }
      const kernel = fetchKernel();
      const elf = cached(path.join(kernel.modulesRoot, 'elf'), (draft) =>
        extractElf(kernel.image, path.join(draft, 'image')),
      );
      const programs = { busybox: '/bin/busybox', root: '/', node: process.execPath };
      return { ...kernel, image: path.join(elf, 'image'), ...programs };
    },
  };
}

module.exports = [
  pc('amd64', defaultKernel),
  pc('amd64-6.12', () => debianKernel({ architecture: 'amd64', name: '6.12-amd64', makeArgs: [] })),
];
