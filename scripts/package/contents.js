'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { TARGETS } = require('../prebuild/targets');
const { ROOT } = require('../run');
const { VENDORED } = require('./vendor');

/**
 * The files that a value in package.json names. A pattern stands for one file for each source
 * in a folder beneath it.
 * @param {string | object} value
 * @returns {string[]}
 */
function filesNamed(value) {
  if (typeof value === 'object') return Object.values(value).flatMap(filesNamed);
  const [before, after] = path.normalize(value).split('*');
  if (after === undefined) return [before];
  const sources = path.join(ROOT, 'lib', path.relative('dist', before));
  return fs
    .readdirSync(sources, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts') && name.includes(path.sep))
    .map((name) => before + name.replace(/\.ts$/, after));
}

/** The users' pages and recipes, relative to the root. */
function manualPages() {
  const pages = fs
    .readdirSync(path.join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md') && !name.startsWith('internals/'));
  return ['README.md', ...pages.sort().map((name) => `docs/${name}`)];
}

/** The files that a complete package cannot do without, relative to its root. */
function requiredFiles() {
  const manifest = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));
  return [
    ...filesNamed([manifest.exports, manifest.bin]),
    ...TARGETS.flatMap(({ files }) => Object.values(files)).map((file) => `prebuilds/${file}`),
    ...fs.readdirSync(path.join(ROOT, 'native')).map((name) => `native/${name}`),
    ...VENDORED.map((file) => `vendor/${file}`),
    ...manualPages(),
    ...['binding.gyp', 'scripts/install.js', 'scripts/node-headers.js', 'LICENSE'],
    ...['scripts/vm/command.js', 'scripts/vm/guest/init', 'scripts/vm/sample-module/Kbuild'],
  ];
}

module.exports = { manualPages, requiredFiles };
