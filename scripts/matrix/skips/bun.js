'use strict';

/** @type {import('.').Skip[]} */
module.exports = [
  {
    reason: 'Bun remembers that a module could not be loaded, so the error goes on giving a number',
    tests: { 'core/faults': ['when the names of requests cannot be loaded'] },
  },
  {
    reason: 'Bun has reserved its memory already, so the limit does not make it run short',
    tests: { 'core/faults': ['whose result finds no memory'] },
  },
];
