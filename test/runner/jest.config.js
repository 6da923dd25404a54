'use strict';

// The tests of the VM runner itself. They run on the host, and each boots a VM.
module.exports = {
  transform: {},
  testPathIgnorePatterns: ['/fixtures/'],
  // The runner has deadlines of its own. This one also covers waiting for the machine's one VM.
  testTimeout: 3_600_000,
};
