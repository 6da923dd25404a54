'use strict';

// Tests are plain JavaScript and load the built package by its own name, as users do.
const project = (name) => ({
  displayName: name,
  testMatch: [`<rootDir>/test/${name}/**/*.test.js`],
  roots: [`<rootDir>/test/${name}`],
  transform: {},
});

module.exports = {
  projects: [project('unit'), project('host')],
  maxWorkers: '100%',
  testTimeout: 60_000,
};
