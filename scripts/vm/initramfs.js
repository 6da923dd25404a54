'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { PROJECT_CACHE, cached, digest } = require('./cache');
const { tool } = require('./tool');

/** Loaded in this order. USB is first because it finds its devices while the rest load. */
const STOCK_MODULES = [
  ...['xhci_pci', 'ftdi_sio'],
  ...['virtio_pci', 'virtio_console', '9pnet_virtio', '9p'],
  ...['i2c-dev', 'i2c-stub'],
];
const MODULE_OPTIONS = { 'i2c-stub': 'chip_addr=0x48,0x50' };

/**
 * An archive in the "newc" cpio format. The kernel unpacks any number of them laid end to end.
 * @param {Record<string, string | Buffer | null>} entries Executable files; null is a directory.
 */
function archive(entries) {
  const padding = (/** @type {number} */ length) => Buffer.alloc(-length & 3);
  const records = Object.entries({ ...entries, 'TRAILER!!!': '' }).map(([name, content]) => {
    const data = Buffer.from(content ?? '');
    const mode = (content === null ? fs.constants.S_IFDIR : fs.constants.S_IFREG) | 0o755;
    const fields = [0, mode, 0, 0, 1, 0, data.length, 0, 0, 0, 0, name.length + 1, 0];
    const hex = fields.map((field) => field.toString(16).padStart(8, '0')).join('');
    const header = Buffer.from(`070701${hex}${name}\0`);
    return [header, padding(header.length), data, padding(data.length)];
  });
  return Buffer.concat(records.flat());
}

/**
 * The stock modules' files with all that they depend on, in the order to load them.
 * @param {import('./machine').Software} software
 */
function stockModuleFiles({ modulesRoot, release }) {
  const where = ['--dirname', modulesRoot, '--set-version', release, '--config', '/dev/null'];
  const plan = tool('modprobe', [...where, '--show-depends', '--all', ...STOCK_MODULES]);
  return [
    ...new Set(Array.from(plan.matchAll(/^insmod (.*\.ko(?:\.xz)?)/gm), (match) => match[1])),
  ];
}

/**
 * A module's bytes, unpacked on the host, where that is quick.
 * @param {string} file
 */
function readModule(file) {
  if (!file.endsWith('.xz')) return fs.readFileSync(file);
  return execFileSync('xz', ['--decompress', '--stdout', file], { maxBuffer: Infinity });
}

/**
 * The part that all runs share.
 * @param {import('./machine').Software} software
 */
function baseArchive(software) {
  const guestFile = (/** @type {string} */ name) =>
    fs.readFileSync(path.join(__dirname, 'guest', name));
  const programs = {
    init: guestFile('init'),
    'bin/busybox': fs.readFileSync(software.busybox),
    'sbin/modprobe': guestFile('modprobe'),
  };
  const recipe = fs.readFileSync(__filename);
  const key = digest([software.release, software.version, recipe, ...Object.values(programs)]);

  const directory = cached(path.join(PROJECT_CACHE, `initramfs-${key}`), (draft) => {
    /** @type {Record<string, string>} */
    const options = MODULE_OPTIONS;
    /** @type {Record<string, string | Buffer | null>} */
    const entries = { bin: null, sbin: null, modules: null, ...programs };
    let order = '';
    for (const file of stockModuleFiles(software)) {
      const name = path.basename(file).split('.')[0];
      entries[`modules/${name}.ko`] = readModule(file);
      order += `${name} ${options[name] ?? ''}\n`;
    }
    entries['modules/order'] = order;
    fs.writeFileSync(path.join(draft, 'base.cpio'), archive(entries));
  });
  return fs.readFileSync(path.join(directory, 'base.cpio'));
}

/**
 * The guest's first file system, with one run's own files in /job.
 * @param {import('./machine').Software} software
 * @param {Record<string, string | Buffer>} jobFiles
 */
function makeInitramfs(software, jobFiles) {
  const entries = Object.entries(jobFiles).map(([name, content]) => [`job/${name}`, content]);
  return Buffer.concat([
    baseArchive(software),
    archive({ job: null, ...Object.fromEntries(entries) }),
  ]);
}

module.exports = { makeInitramfs };
