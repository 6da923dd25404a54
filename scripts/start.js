'use strict';

// Installs, builds and runs the demonstration.

const { prepare } = require('./prepare');
const { run, ROOT } = require('./run');

prepare();
const outfile = '.cache/demo.mjs';
const entryPoints = ['scripts/demo.mts'];
require('esbuild').buildSync({ absWorkingDir: ROOT, entryPoints, outfile, target: 'node20' });
run(process.execPath, [outfile]);
