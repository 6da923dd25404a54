'use strict';

// What the VM needs of its host.

const fs = require('node:fs');
const path = require('node:path');
const { installCommand, missingPackages } = require('../debian-packages');
const { SYSTEM_PATH } = require('./tool');

/** These are looked up on PATH alone, so an installed package is not enough. */
const COMMANDS = { 'qemu-system-x86_64': 'qemu-system-x86', make: 'make', gcc: 'gcc' };

function describeHost() {
  if (process.platform !== 'linux') return { name: process.platform, isDebian12: false };
  const file = ['/etc/os-release', '/usr/lib/os-release'].find((name) => fs.existsSync(name));
  const text = file ? fs.readFileSync(file, 'utf8') : '';
  const field = (/** @type {string} */ key) =>
    new RegExp(`^${key}="?([^"\n]*)`, 'm').exec(text)?.[1];
  const isDebian12 = field('ID') === 'debian' && field('VERSION_ID') === '12';
  return { name: field('PRETTY_NAME') ?? 'Linux', isDebian12 };
}

/** Throws unless the VM can run here. It installs nothing. */
function checkHost() {
  const { name, isDebian12 } = describeHost();
  if (!isDebian12 || process.arch !== 'x64') {
    throw new Error(
      `The VM runs on x64 Debian 12, and this is ${process.arch} ${name}. ` +
        'A container of that system will do, with no privileges.',
    );
  }
  const folders = (process.env.PATH ?? '').split(':');
  const absent = Object.entries(COMMANDS).filter(
    ([command]) => !folders.some((folder) => fs.existsSync(path.join(folder, command))),
  );
  const installed = { PATH: `${process.env.PATH}:${SYSTEM_PATH}` };
  const missing = new Set([
    ...absent.map(([, name]) => name),
    ...missingPackages(['guest'], installed),
  ]);
  if (missing.size === 0) return;
  throw new Error(
    `The VM needs ${[...missing].join(', ')}. To install what is missing, run:\n\n` +
      `  ${installCommand([...missing])}\n`,
  );
}

module.exports = { checkHost };
