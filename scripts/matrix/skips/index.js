'use strict';

// The host tests that a part of the matrix leaves out, and why.

/**
 * @typedef {object} Skip
 * @property {string} reason
 * @property {Record<string, string[] | 'all'>} tests By the path of their file in test/, less
 * `.test.js`. Each is a part of a full name: the enclosing groups and the title, joined by spaces.
 */

/**
 * A list's entries for a test file. An empty part is in every name.
 * @param {string} list The name of a file in this folder.
 * @param {string} testPath
 */
function skipsFor(list, testPath) {
  /** @type {Skip[]} */
  const skips = require(`./${list}`);
  return skips.flatMap(({ reason, tests }) =>
    Object.entries(tests)
      .filter(([file]) => testPath.endsWith(`/test/${file}.test.js`))
      .flatMap(([, parts]) => (parts === 'all' ? [''] : parts).map((part) => ({ part, reason }))),
  );
}

module.exports = { skipsFor };
