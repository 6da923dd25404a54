'use strict';

/** @type {import('.').Skip[]} */
module.exports = [
  ...require('./qemu-user'),
  {
    reason:
      'qemu-arm does not recover from a fault in a view. The guests test that on real kernels',
    tests: { 'core/device/mapping': ['reads as zeroes where the file has gone'] },
  },
  {
    reason: "the Node.js for ARMv7, 20.11, has no --allow-addons, and keeps the first open's store",
    tests: {
      'package/environments': [
        'with addons allowed',
        'a path that may not be read',
        "nothing keeps a request's store",
      ],
    },
  },
];
