'use strict';

const fc = require('fast-check');
const { parseLockFile } = require('../../../dist/core/backend/kernel/lock-file');

const MAX_PID = 1 << 22;
const RUNS = { numRuns: 5000, seed: 9 };
const anyPid = fc.oneof(
  fc.integer({ min: 1, max: MAX_PID }),
  // Those whose bytes are digits and blanks.
  fc
    .stringMatching(/^[0-9][0-9 \t\n]{0,2}$/)
    .map((text) => Buffer.from(text).readUIntLE(0, text.length)),
);

test('the id comes back from each way that programs write it', () => {
  const formats = [
    (pid) => `${String(pid).padStart(10)}\n`,
    (pid) => `${String(pid).padStart(10, '0')}\n`,
    (pid) => `${String(pid).padStart(5, '0')} minicom root\n`,
    (pid) => `${pid}\n`,
    (pid) => `${pid}`,
    (pid) => Int32Array.of(pid).buffer,
  ];
  const property = fc.property(anyPid, (pid) =>
    formats.every((format) => parseLockFile(Buffer.from(format(pid))) === pid),
  );
  fc.assert(property, RUNS);
});

test('no content throws, or gives an id that kill(2) would take for a group', () => {
  const content = fc.oneof(
    fc.uint8Array({ maxLength: 64 }),
    fc.uint8Array({ minLength: 4, maxLength: 4 }),
    fc.stringMatching(/^[-+ \n0-9ex.]{0,24}$/),
  );
  const property = fc.property(content, (bytes) => {
    const pid = parseLockFile(Buffer.from(bytes));
    return pid === undefined || (Number.isInteger(pid) && pid > 0 && pid <= MAX_PID);
  });
  fc.assert(property, RUNS);
});
