'use strict';

// Builds dist/ and the addon. `--js` or `--addon` builds only that one.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT, runTool } = require('./run');

const COMPILED = path.join(ROOT, '.cache', 'tsc', 'lib');
const DIST = path.join(ROOT, 'dist');

/** Modules that stay out of the entry file: one is large and rarely needed, one uses `__dirname`. */
const UNBUNDLED = ['request/names', 'native/locate'];

/** @type {import('esbuild').Plugin} */
const leaveUnbundled = {
  name: 'leave-unbundled',
  setup(build) {
    build.onResolve({ filter: /^\./ }, (args) => {
      const name = path.relative(path.join(ROOT, 'lib'), path.join(args.resolveDir, args.path));
      return UNBUNDLED.includes(name) ? { path: `./${name}.js`, external: true } : undefined;
    });
  },
};

/** @param {string} compiled */
function hasSource(compiled) {
  const source = path.join(ROOT, 'lib', path.relative(COMPILED, compiled));
  return fs.existsSync(source.replace(/\.(d\.ts|js)$/, '.ts'));
}

async function buildLibrary() {
  runTool('tsc', []);
  fs.rmSync(DIST, { recursive: true, force: true });
  fs.cpSync(COMPILED, DIST, { recursive: true, filter: hasSource });
  // Loading one file takes a fraction of the time of loading the core's several dozen.
  await require('esbuild').build({
    absWorkingDir: ROOT,
    entryPoints: ['lib/index.ts'],
    outfile: 'dist/index.js',
    bundle: true,
    platform: 'node',
    target: 'node20',
    packages: 'external',
    plugins: [leaveUnbundled],
    logLevel: 'warning',
  });
  const command = path.join(DIST, 'cli', 'main.js');
  if (fs.existsSync(command)) fs.chmodSync(command, 0o755);
}

function buildAddon() {
  if (process.platform !== 'linux' || !fs.existsSync(path.join(ROOT, 'binding.gyp'))) return;
  const flags = ['--loglevel=error'];
  // Packaged Node.js carries its own headers, which saves node-gyp a download.
  const prefix = path.resolve(process.execPath, '..', '..');
  if (fs.existsSync(path.join(prefix, 'include/node/node_api.h')))
    flags.push(`--nodedir=${prefix}`);
  if (!fs.existsSync(path.join(ROOT, 'build', 'Makefile'))) {
    runTool('node-gyp', ['configure', ...flags, '--', '-Dwerror=1']);
  }
  runTool('node-gyp', ['build', '--jobs=max', ...flags], {
    env: { ...process.env, MAKEFLAGS: '-s' },
  });
}

if (!process.argv.includes('--js')) buildAddon();
if (!process.argv.includes('--addon')) void buildLibrary();
