'use strict';

// `npm run soak [-- seed]`: a long run of random operations, then of open and close cycles. It
// fails if either goes wrong, or if memory is still growing in the second half of either.

const path = require('node:path');
const { prepare } = require('./prepare');
const { ROOT, run } = require('./run');

prepare();
const soak = path.join(ROOT, 'test', 'support', 'random', 'soak.js');
// V8 commits and releases its young generation as it sees fit, which would blur the samples.
const flags = ['--expose-gc', '--no-warnings', '--max-semi-space-size=1'];
run(process.execPath, [...flags, soak, ...process.argv.slice(2)]);
