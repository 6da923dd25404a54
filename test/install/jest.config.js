'use strict';

// These tests pack the checkout and install it in empty folders. Some compile the addon.
module.exports = {
  rootDir: '../..',
  roots: ['<rootDir>/test/install'],
  testMatch: ['**/*.test.js'],
  transform: {},
  globalSetup: '<rootDir>/test/install/pack.js',
  testTimeout: 900_000,
};
