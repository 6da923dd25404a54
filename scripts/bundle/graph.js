'use strict';

// What each module of lib/ imports and exports, as esbuild reads it. A module's name is its path in
// lib/ with no extension, such as `core/device/device`.

const fs = require('node:fs');
const path = require('node:path');
const esbuild = require('esbuild');
const { ROOT } = require('../run');

const LIB = path.join(ROOT, 'lib');
const manifest = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));

/**
 * @typedef {object} Module
 * @property {string[]} imports The modules that are loaded with it.
 * @property {string[]} lazyImports Those that it loads by `require()` or `import()`.
 * @property {string[]} exports The names of its values.
 *
 * @typedef {Map<string, Module>} Graph
 */

/** The module behind each name that users import, apart from the catalogue's. */
const ENTRIES = new Map(
  Object.entries(manifest.exports).flatMap(([subpath, target]) =>
    typeof target === 'string' || subpath.includes('*')
      ? []
      : [[path.posix.join('devnode', subpath), target.default.replace(/^\.\/dist\/|\.js$/g, '')]],
  ),
);

/** @param {string} name */
const sourceOf = (name) => path.join(LIB, `${name}.ts`);

/** @param {string} source */
const nameOf = (source) => path.relative(LIB, source).replaceAll(path.sep, '/').slice(0, -3);

/**
 * Whether a module is the binding of one kernel header.
 * @param {string} name
 */
const isCatalogue = (name) => /^uapi\/.+\//.test(name);

function listModules() {
  return fs
    .readdirSync(LIB, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => nameOf(path.join(LIB, file)))
    .sort();
}

/**
 * The module that `specifier` means in the module `from`, unless it is Node's or another package's.
 * @param {string} from
 * @param {string} specifier
 */
function resolveModule(from, specifier) {
  if (specifier.startsWith('devnode/uapi/')) return specifier.slice('devnode/'.length);
  if (!specifier.startsWith('.')) return ENTRIES.get(specifier);
  const name = path.posix.join(from, '..', specifier.replace(/\.js$/, ''));
  const found = [name, path.posix.join(name, 'index')].find((at) => fs.existsSync(sourceOf(at)));
  if (found === undefined) console.warn(`lib/${from}.ts loads ${specifier}, which is no module.`);
  return found;
}

/** @returns {Promise<Graph>} */
async function readGraph() {
  const { metafile } = await esbuild.build({
    absWorkingDir: ROOT,
    entryPoints: listModules()
      .filter((name) => !isCatalogue(name))
      .map(sourceOf),
    bundle: true,
    external: ['*'],
    format: 'esm',
    outdir: 'unwritten',
    write: false,
    metafile: true,
  });
  /** @type {Graph} */
  const graph = new Map();
  for (const { entryPoint = '', imports, exports } of Object.values(metafile.outputs)) {
    const name = nameOf(path.join(ROOT, entryPoint));
    const imported = (/** @type {boolean} */ isLazy) =>
      imports
        .filter(({ kind }) => (kind !== 'import-statement') === isLazy)
        .flatMap(({ path: specifier }) => resolveModule(name, specifier) ?? [])
        .filter((module) => !isCatalogue(module));
    graph.set(name, { imports: imported(false), lazyImports: imported(true), exports });
  }
  return graph;
}

module.exports = { ENTRIES, isCatalogue, listModules, nameOf, readGraph, resolveModule, sourceOf };
