'use strict';

// All files share one guest, so they run in order of path, with `*.last.vm.test.js` at the end.

const rank = ({ path }) => `${Number(path.endsWith('.last.vm.test.js'))}${path}`;

module.exports = class {
  sort(tests) {
    return tests.toSorted((a, b) => (rank(a) < rank(b) ? -1 : 1));
  }

  cacheResults() {}
};
