'use strict';

/** @type {import('.').Skip[]} */
module.exports = [
  {
    reason:
      'Deno does not tell an addon of a Worker that it terminates while JavaScript is running',
    tests: {
      'core/device/exclusive': ['terminated at any step of taking a lock file'],
      'core/faults': ['a Worker can be terminated inside any call'],
    },
  },
  {
    reason: 'Deno itself aborts under the memory limit',
    tests: { 'core/faults': ['no memory for a frame or a mapping'] },
  },
  {
    reason: "Deno's own handler returns for the fault to come again, and a sent signal does not",
    tests: { 'core/device/mapping': ['only if its memory has gone: BUS_ADRALN'] },
  },
];
