'use strict';

// Tests and scripts reach into dist/ by path, which no compiler follows when a source moves.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('./run');

/** A path as one string or as the arguments of `path.join`, but not in another package. */
const DIST_PATH = /(?<![\w-]\/|[\w-])dist((?:\/[\w.-]*\w)+|(?<=, 'dist)(?:', '[\w.-]+)+)/g;
/** The test of packing asks for this one because it is not there. */
const ABSENT = 'nothing';
/** The build makes these from sources of other names. */
const RENAMED = ['cli/main', 'request-names'];

/**
 * The paths into dist/ that a text names and that nothing in lib/ is built to.
 * @param {string} text
 * @returns {{ line: number, name: string }[]}
 */
function staleDistPaths(text) {
  return text.split('\n').flatMap((line, at) =>
    [...line.matchAll(DIST_PATH)].flatMap(({ 1: rest, index }) => {
      const name = rest.replaceAll("', '", '/').slice(1);
      const stem = name.replace(/\.(d\.ts|js)$/, '');
      const mayBeFolder = stem === name && !line.slice(0, index).includes('require(');
      const sources = [`${stem}.ts`, mayBeFolder ? name : `${name}/index.ts`];
      const isBuilt = sources.some((source) => fs.existsSync(path.join(ROOT, 'lib', source)));
      return isBuilt || stem === ABSENT || RENAMED.includes(stem) ? [] : [{ line: at + 1, name }];
    }),
  );
}

module.exports = { staleDistPaths };
