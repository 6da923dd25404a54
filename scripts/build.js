'use strict';

// Builds dist/ and the addon. `--js` or `--addon` builds only that one.

const fs = require('node:fs');
const path = require('node:path');
const { localHeaders } = require('./node-headers');
const { vendorHeaders } = require('./package/vendor');
const { ROOT, run, runTool } = require('./run');

const COMPILED = path.join(ROOT, '.cache', 'tsc', 'lib');
const DIST = path.join(ROOT, 'dist');

/** Modules that stay out of the entry file: one is large and rarely needed, one uses `__dirname`. */
const UNBUNDLED = ['request/names', 'native/locate'];

/** @type {import('esbuild').Plugin} */
const leaveUnbundled = {
  name: 'leave-unbundled',
  setup(build) {
    build.onResolve({ filter: /^\./ }, (args) => {
      const file = path.join(args.resolveDir, args.path);
      const name = UNBUNDLED.find((candidate) => path.join(ROOT, 'lib', candidate) === file);
      return name ? { path: `./${name}.js`, external: true } : undefined;
    });
  },
};

/** @param {string} compiled */
function hasSource(compiled) {
  const source = path.join(ROOT, 'lib', path.relative(COMPILED, compiled));
  return fs.existsSync(source.replace(/\.(d\.ts|js)$/, '.ts'));
}

/** Every layer imports these directly. They hold state and classes, so the core has the one copy. */
function sharedModules() {
  return ['arguments', 'linux', 'calls'].flatMap((folder) =>
    fs.readdirSync(path.join(ROOT, 'lib', folder)).map((file) => `${folder}/${file.slice(0, -3)}`),
  );
}

const SHARED_KEY = "Symbol.for('devnode.shared')";

/** @param {string[]} shared */
function coreSource(shared) {
  const imports = shared.map((name, index) => `import * as m${index} from './${name}';`);
  const entries = shared.map((name, index) => `'${name}': m${index}`);
  return `${imports.join('')} export * from './index'; sharedModules = { ${entries} };`;
}

async function buildLibrary() {
  vendorHeaders();
  // Not through node_modules/.bin: an install from git runs this on Windows too.
  run(process.execPath, [require.resolve('typescript/bin/tsc')]);
  fs.rmSync(DIST, { recursive: true, force: true });
  fs.cpSync(COMPILED, DIST, { recursive: true, filter: hasSource });
  const shared = sharedModules();
  // Loading one file takes a fraction of the time of loading the core's several dozen.
  await require('esbuild').build({
    absWorkingDir: ROOT,
    stdin: { contents: coreSource(shared), resolveDir: path.join(ROOT, 'lib'), loader: 'ts' },
    banner: { js: "'use strict';\nvar sharedModules;" },
    footer: {
      js: `Object.defineProperty(module.exports, ${SHARED_KEY}, { value: sharedModules });`,
    },
    outfile: 'dist/index.js',
    bundle: true,
    platform: 'node',
    target: 'node20',
    packages: 'external',
    plugins: [leaveUnbundled],
    logLevel: 'warning',
  });
  for (const name of shared) {
    const forward = `module.exports = require('../index.js')[${SHARED_KEY}]['${name}'];\n`;
    fs.writeFileSync(path.join(DIST, `${name}.js`), forward);
  }
  const command = path.join(DIST, 'cli', 'main.js');
  if (fs.existsSync(command)) fs.chmodSync(command, 0o755);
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
