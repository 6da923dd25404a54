'use strict';

// The tests that run on the host. They are plain JavaScript and load the built package by its own
// name, as users do. Those in the VM, test/install and test/runner have configurations of their own.

/** These make no system call, so the matrix and the sanitizers leave them out. */
const UNIT = ['core/ctype', 'core/request'];

/** @param {string[]} names */
const folders = (names) => names.map((name) => `<rootDir>/test/${name}/`);

/**
 * @param {string} displayName
 * @param {string[]} roots
 * @param {string[]} ignored
 */
const project = (displayName, roots, ignored) => ({
  displayName,
  roots,
  testMatch: ['**/*.test.js'],
  testPathIgnorePatterns: ['\\.vm\\.test\\.js$', ...folders(ignored)],
  transform: {},
});

module.exports = {
  projects: [
    project('unit', folders(UNIT), []),
    project('host', ['<rootDir>/test'], [...UNIT, 'install', 'runner']),
  ],
  maxWorkers: '100%',
  testTimeout: 60_000,
};
