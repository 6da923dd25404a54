'use strict';

// The kernel's headers, and which of them are in the catalogue.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');
const { includeDirs, sysroot } = require('./sysroot');

const CATALOGUE = path.join(ROOT, 'lib', 'uapi');
const SUFFIX = '.overrides.json';

/**
 * @param {string} dir
 * @param {string} suffix
 */
function filesIn(dir, suffix) {
  const files = fs.readdirSync(dir, { recursive: true, encoding: 'utf8' });
  return files.filter((file) => file.endsWith(suffix)).sort();
}

/** @param {string} name */
function locate(name) {
  return includeDirs('x64')
    .map((dir) => path.join(dir, name))
    .find((file) => fs.existsSync(file));
}

/** The headers of the catalogue, which are those that have an overrides file. */
function catalogueHeaders() {
  return filesIn(CATALOGUE, SUFFIX).map((file) => file.replace(SUFFIX, '.h'));
}

/**
 * A file of the catalogue that belongs to a header.
 * @param {string} header
 * @param {string} [suffix]
 */
function catalogueFile(header, suffix = SUFFIX) {
  return path.join(CATALOGUE, header.replace(/\.h$/, suffix));
}

/**
 * A header's text, without comments and line continuations.
 * @param {string} header
 */
function codeOf(header) {
  const text = fs.readFileSync(locate(header) ?? header, 'latin1');
  return text.replace(/\\\n/g, ' ').replace(/\/\*[^]*?\*\/|\/\/.*/g, ' ');
}

/**
 * The headers under a folder such as `linux` that define a macro with the help of an `_IO` macro.
 * @param {string} folder
 */
function headersWithRequests(folder) {
  const dir = locate(folder);
  return (dir ? filesIn(dir, '.h') : [])
    .map((file) => `${folder}/${file}`)
    .filter((header) =>
      /^\s*#\s*define\s.*(\b|_|_S)_?IO(C|R|W|WR)?(_BAD)?\s*\(/m.test(codeOf(header)),
    );
}

/** The version of the headers, such as `6.12.121`. */
function headersVersion() {
  const code = codeOf('linux/version.h');
  const part = (/** @type {string} */ name) => new RegExp(`VERSION_${name} (\\d+)`).exec(code)?.[1];
  return ['MAJOR', 'PATCHLEVEL', 'SUBLEVEL'].map(part).join('.');
}

/** The generator, as it was last built, reading those headers. */
function loadBindgen() {
  process.env.DEVNODE_SYSROOT = sysroot();
  return require(path.join(ROOT, 'dist', 'tools', 'bindgen'));
}

module.exports = {
  catalogueFile,
  catalogueHeaders,
  codeOf,
  headersVersion,
  headersWithRequests,
  loadBindgen,
};
