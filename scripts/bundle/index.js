'use strict';

// Rewrites what tsc has put in dist/, so that it loads quickly and survives a user's bundler.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');
const { deferDeclarations, markPure } = require('./catalogue');
const { findUnits, isCopied, isDeferred, resolveModule, unitOf } = require('./units');

const LIB = path.join(ROOT, 'lib');
const TABLE = 'Symbol.for("devnode.modules")';

/**
 * An expression for the module `name`, in the file `from`.
 * @param {string} from
 * @param {string} name
 * @param {(file: string) => string} load
 */
function reach(from, name, load = (file) => `require("${file}")`) {
  const unit = unitOf(name) ?? name;
  const file = path.posix.relative(path.posix.dirname(from), `${unit}.js`);
  const loaded = load(file.startsWith('.') ? file : `./${file}`);
  return unit === name ? loaded : `${loaded}[${TABLE}]["${name}"]`;
}

/**
 * Decides what goes into a unit. What stays out is left as `require("module:name")`.
 * @param {string} unit
 * @param {string[]} modules
 * @returns {import('esbuild').Plugin}
 */
function boundaries(unit, modules) {
  const sourceOf = (/** @type {string} */ name) => path.join(LIB, `${name}.ts`);
  return {
    name: 'boundaries',
    setup(build) {
      build.onResolve({ filter: /./ }, ({ importer, path: specifier }) => {
        const from = path.isAbsolute(importer) ? path.relative(LIB, importer) : 'index';
        const name = resolveModule(from.replaceAll(path.sep, '/'), specifier, modules);
        if (name === undefined) return { path: specifier, external: true };
        if (isCopied(name)) return { path: sourceOf(name), sideEffects: !name.startsWith('uapi/') };
        if (unitOf(name) === unit) return { path: sourceOf(name) };
        if (isDeferred(name, unit)) return { path: name, namespace: 'deferred' };
        return { path: `module:${name}`, external: true };
      });
      build.onLoad({ filter: /./, namespace: 'deferred' }, ({ path: name }) => {
        const source = fs.readFileSync(sourceOf(name), 'utf8');
        const functions = [...source.matchAll(/^export ((?:async )?function (\w+))/gm)].map(
          ([, head, id]) =>
            `export ${head}(...args) { return require("module:${name}").${id}(...args); }`,
        );
        return { contents: functions.join('\n') };
      });
      build.onLoad({ filter: /[\\/]uapi[\\/]/ }, ({ path: file }) => ({
        contents: markPure(fs.readFileSync(file, 'utf8')),
        loader: 'ts',
      }));
    },
  };
}

/**
 * The text of a unit's file.
 * @param {string} unit
 * @param {string[]} shared Its modules that others import.
 * @param {string[]} modules
 */
async function bundle(unit, shared, modules) {
  const contents = [
    ...shared.map((name, index) => `import * as m${index} from './${name}';`),
    modules.includes(unit) ? `export * from './${unit}';` : 'export {};',
    `sharedModules = { ${shared.map((name, index) => `'${name}': m${index}`)} };`,
  ].join('\n');
  const { outputFiles } = await require('esbuild').build({
    absWorkingDir: ROOT,
    ...(shared.length > 0
      ? { stdin: { contents, resolveDir: LIB } }
      : { entryPoints: [`./${unit}`] }),
    bundle: true,
    platform: 'node',
    target: 'node20',
    plugins: [boundaries(unit, modules)],
    write: false,
    logLevel: 'warning',
  });

  /** @type {string[]} */
  const files = [];
  const loadOnce = (/** @type {string} */ file) => {
    if (!files.includes(file)) files.push(file);
    return `(loaded${files.indexOf(file)} ??= require("${file}"))`;
  };
  const body = String(outputFiles[0]?.text)
    .replace(/require\("module:([^"]+)"\)/g, (_, name) => reach(unit, name, loadOnce))
    // A bundle that is an ES module has no `require`.
    .replace(/require\(("node:[^"]+")\)/g, '(process.getBuiltinModule?.($1) ?? require($1))');
  const variables = ['sharedModules', ...files.map((_, index) => `loaded${index}`)];
  const table = `Object.defineProperty(module.exports, ${TABLE}, { value: sharedModules });\n`;
  return `"use strict";\nvar ${variables.join(', ')};\n${body}${shared.length > 0 ? table : ''}`;
}

/** @param {string} dist */
async function bundleLibrary(dist) {
  const { modules, units } = findUnits(dist);
  const fileOf = (/** @type {string} */ name) => path.join(dist, `${name}.js`);
  for (const [unit, shared] of units) {
    fs.writeFileSync(fileOf(unit), await bundle(unit, [...shared], modules));
    // The checks of arguments have no state, and the command's --help needs nothing else of the core.
    for (const name of [...shared].filter((module) => !module.startsWith('core/arguments/'))) {
      fs.writeFileSync(fileOf(name), `module.exports = ${reach(name, name)};\n`);
    }
  }
  // import() would start Node's loader of ES modules, which takes longer than most commands do.
  for (const file of modules.filter((module) => module.startsWith('tools/cli/')).map(fileOf)) {
    const text = fs.readFileSync(file, 'utf8');
    fs.writeFileSync(file, text.replace(/(await|=>) import\(('\.[^']+')\)/g, '$1 require($2)'));
  }
  for (const name of modules.filter((module) => module.startsWith('uapi/'))) {
    fs.writeFileSync(fileOf(name), deferDeclarations(fs.readFileSync(fileOf(name), 'utf8')));
  }
}

module.exports = { bundleLibrary };
