'use strict';

const { askHost } = require('./vm-control');

/** Tells the host how many tests ran in the VM, and how many did not. */
module.exports = class VmReporter {
  onRunComplete(_contexts, results) {
    const ran = results.numPassedTests + results.numFailedTests;
    askHost(`tests-done ${ran} ${results.numPendingTests + results.numTodoTests}`);
  }
};
