'use strict';

const { askHost } = require('./vm-control');

/** Tells the host how many tests ran in the VM, and how many did not. */
module.exports = class VmReporter {
  /** Jest reports a file only at its end, which a hang never reaches. */
  onTestCaseResult(_test, { status, fullName, duration }) {
    if (status !== 'failed' && !(duration > 10_000)) return;
    require('node:fs').writeSync(2, `${status} after ${duration} ms: ${fullName}\n`);
  }

  onRunComplete(_contexts, results) {
    const ran = results.numPassedTests + results.numFailedTests;
    askHost(`tests-done ${ran} ${results.numPendingTests + results.numTodoTests}`);
  }
};
