'use strict';

/** @type {import('.').Skip[]} */
module.exports = [
  {
    reason: "conda-forge's Node.js 20 refuses setuid, since its libuv is a shared library",
    tests: {
      'core/faults': ['a thread that cannot start'],
      'core/device/sample': ['a priority that the user may not have'],
    },
  },
];
