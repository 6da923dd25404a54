'use strict';

const { machine, release } = require('node:os');

// For Jest inside the VM, where every module it loads costs some twenty times what it does outside.
module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.vm.test.js'],
  testPathIgnorePatterns: [
    // These need hardware that only the boards with a 64-bit ARM kernel have.
    ...(machine() === 'aarch64' ? [] : ['\\.arm64\\.vm\\.test\\.js$']),
    ...(release().startsWith('6.12.') ? [] : ['\\.linux-6\\.12\\.vm\\.test\\.js$']),
  ],
  transform: {},
  testSequencer: require.resolve('./test/support/vm-sequencer'),
  watchman: false,
  runtime: '<rootDir>/test/support/vm-runtime.js',
  reporters: ['default', '<rootDir>/test/support/vm-reporter.js'],
  // A handle that a failed test left open must not hold the machine's one VM until its timeout.
  forceExit: true,
  testTimeout: 120_000,
};
