'use strict';

// Builds dist/ and the addon. `--js` or `--addon` builds only that one.

const fs = require('node:fs');
const path = require('node:path');
const { localHeaders } = require('./node-headers');
const { vendorHeaders } = require('./package/vendor');
const { ROOT, run, runTool } = require('./run');

const COMPILED = path.join(ROOT, '.cache', 'tsc', 'lib');
const DIST = path.join(ROOT, 'dist');

/** @param {string} compiled */
function hasSource(compiled) {
  const source = path.join(ROOT, 'lib', path.relative(COMPILED, compiled));
  return fs.existsSync(source.replace(/\.(d\.ts|js)$/, '.ts'));
}

async function buildLibrary() {
  vendorHeaders();
  // Not through node_modules/.bin: an install from git runs this on Windows too.
  run(process.execPath, [require.resolve('typescript/bin/tsc')]);
  fs.rmSync(DIST, { recursive: true, force: true });
  fs.cpSync(COMPILED, DIST, { recursive: true, filter: hasSource });
  await require('./bundle').bundleLibrary(DIST);
  // Scripts and unit files name the command by this path.
  fs.mkdirSync(path.join(DIST, 'cli'));
  const command = `#!/usr/bin/env node
require('node:module').enableCompileCache?.();
require('../tools/cli/main.js');
`;
  fs.writeFileSync(path.join(DIST, 'cli', 'main.js'), command, { mode: 0o755 });
}

function buildAddon() {
  if (process.platform !== 'linux' || !fs.existsSync(path.join(ROOT, 'binding.gyp'))) return;
  const flags = ['--loglevel=error'];
  // Packaged Node.js carries its own headers, which saves node-gyp a download.
  const headers = localHeaders();
  if (headers) flags.push(`--nodedir=${headers}`);
  if (!fs.existsSync(path.join(ROOT, 'build', 'Makefile'))) {
    runTool('node-gyp', ['configure', ...flags, '--', '-Dwerror=1']);
  }
  runTool('node-gyp', ['build', '--jobs=max', ...flags], {
    env: { ...process.env, MAKEFLAGS: '-s' },
  });
}

if (!process.argv.includes('--js')) buildAddon();
if (!process.argv.includes('--addon')) void buildLibrary();
