'use strict';

// All files share one guest, so they run in a fixed order: by name, and `*.last.test.js` at the end.

const rank = ({ path }) => `${Number(path.endsWith('.last.test.js'))}${path}`;

module.exports = class {
  sort(tests) {
    return tests.toSorted((a, b) => (rank(a) < rank(b) ? -1 : 1));
  }

  cacheResults() {}
};
