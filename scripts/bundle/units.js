'use strict';

// Which file of dist/ each module ends up in. One file loads in a fraction of the time of dozens, but
// a module with state or classes has to exist once. So the library is cut into a few units, and a unit
// reaches the modules of another through a table that the other keeps.

const fs = require('node:fs');
const path = require('node:path');

const CORE = 'index';
/** Each of these folders is a unit. */
const FOLDERS = /^(core\/discovery|classes\/[^/]+)\//;
/** So is each of these files, with the rest of lib/compat that it needs. */
const STAND_INS = ['serialport', 'i2c-bus', 'spi-device', 'onoff'].map((name) => `compat/${name}`);
/** It is large, and is needed only to name a request. */
const NAMES = 'core/request/names';

/**
 * The unit of a module such as `core/device/device`. One that has none stays a file of its own.
 * @param {string} name
 */
function unitOf(name) {
  const folder = FOLDERS.exec(name)?.[1];
  if (name === NAMES) return undefined;
  if (folder) return `${folder}/index`;
  if (name === CORE || name.startsWith('core/')) return CORE;
  return STAND_INS.includes(name) ? name : undefined;
}

/**
 * Whether each unit gets its own copy of as much of the module as it uses.
 * @param {string} name
 */
const isCopied = (name) => /^(uapi|compat)\//.test(name) && unitOf(name) === undefined;

/**
 * Whether a module is loaded only when one of its functions is called from that unit.
 * @param {string} name
 * @param {string} unit
 */
const isDeferred = (name, unit) => unit === CORE && name.startsWith('core/discovery/');

/**
 * The module that `specifier` means in the module `from`.
 * @param {string} from
 * @param {string} specifier
 * @param {string[]} modules
 */
function resolveModule(from, specifier, modules) {
  const own = /^devnode(?:\/(.+))?$/.exec(specifier);
  if (!own && !specifier.startsWith('.')) return undefined;
  const name = own ? (own[1] ?? CORE) : path.posix.join(from, '..', specifier.replace(/\.js$/, ''));
  return [name, path.posix.join(name, 'index')].find((candidate) => modules.includes(candidate));
}

/**
 * Gives all modules, and for each unit those of its modules that others import.
 * @param {string} folder Where tsc has put them.
 */
function findUnits(folder) {
  const modules = fs
    .readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.js'))
    .map((file) => file.slice(0, -3).replaceAll(path.sep, '/'))
    .sort();
  /** @type {Map<string, Set<string>>} */
  const units = new Map();
  for (const unit of modules.map(unitOf)) if (unit) units.set(unit, new Set());
  for (const from of modules) {
    const text = fs.readFileSync(path.join(folder, `${from}.js`), 'utf8');
    for (const [, specifier = ''] of text.matchAll(/\b(?:require|import)\(["']([^"']+)["']\)/g)) {
      const name = resolveModule(from, specifier, modules);
      const unit = name && unitOf(name);
      if (name && unit && unit !== unitOf(from) && unit !== name) units.get(unit)?.add(name);
    }
  }
  return { modules, units };
}

module.exports = { findUnits, isCopied, isDeferred, resolveModule, unitOf };
