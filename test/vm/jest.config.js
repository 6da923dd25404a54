'use strict';

// For Jest inside the VM, where every module it loads costs some twenty times what it does outside.
module.exports = {
  rootDir: '../..',
  roots: ['<rootDir>/test/vm'],
  testMatch: ['**/*.test.js'],
  transform: {},
  watchman: false,
  reporters: ['default', '<rootDir>/test/support/vm-reporter.js'],
  testTimeout: 120_000,
};
