'use strict';

// Jest loads its own framework anew inside each test file's sandbox, which takes seconds on an
// emulated CPU. This runtime does for more packages what Jest does for chalk: it loads them once,
// outside. Test code and what it requires stay in the sandbox.

const { createRequire } = require('node:module');
const Runtime = require('jest-runtime').default;

/** None of these keeps state on the global object, or compares test values with its classes. */
const SHARED_PACKAGES = new Set([
  '@jest/test-result',
  'co',
  'dedent',
  'is-generator-fn',
  'jest-each',
  'jest-message-util',
  'jest-snapshot',
  'jest-util',
  'p-limit',
  'pretty-format',
  'pure-rand',
  'slash',
  'stack-utils',
]);

/** Each open of a host's file is a round trip, and the files do not change during a run. */
const sources = new Map();

module.exports = class VmRuntime extends Runtime {
  constructor(config, environment, resolver, transformer, _sources, ...rest) {
    super(config, environment, resolver, transformer, sources, ...rest);
  }

  requireInternalModule(from, to) {
    if (SHARED_PACKAGES.has(to)) return createRequire(from)(to);
    return super.requireInternalModule(from, to);
  }
};
