'use strict';

// `npm run soak [-- seed]`: a long run of random operations, then of open and close cycles. It
// fails if either goes wrong, or if memory is still growing in the second half of either.

const path = require('node:path');
const { prepare } = require('./prepare');
const { ROOT, run } = require('./run');

prepare();
const soak = path.join(ROOT, 'test', 'support', 'random', 'soak.js');
run(process.execPath, ['--expose-gc', '--no-warnings', soak, ...process.argv.slice(2)]);
