'use strict';

// Has esbuild bundle one unit. A unit reaches the modules of another through a table on the other's
// exports, so that an entry point exports nothing but its API.

const fs = require('node:fs');
const path = require('node:path');
const esbuild = require('esbuild');
const { ROOT } = require('../run');
const { markPure } = require('./catalogue');
const { isCatalogue, nameOf, resolveModule, sourceOf } = require('./graph');

const TABLE = 'Symbol.for("devnode.modules")';

/**
 * @typedef {object} Plan
 * @property {import('./graph').Graph} graph
 * @property {Map<string, string>} units The unit of each module.
 */

/**
 * A unit's file in dist/. The table of request names leaves uapi/, where users can import any file.
 * @param {string} unit
 */
const fileOf = (unit) => `${isCatalogue(unit) ? unit : unit.replace(/^uapi\//, '')}.js`;

/**
 * The specifier of the unit `to` in the file of `from`.
 * @param {string} from
 * @param {string} to
 */
function specifierOf(from, to) {
  const file = path.posix.relative(path.posix.dirname(fileOf(from)), fileOf(to));
  return file.startsWith('.') ? file : `./${file}`;
}

/**
 * An expression for the exports of the module `name`, in the file of `from`.
 * @param {Plan} plan
 * @param {string} from
 * @param {string} name
 */
function reach({ units }, from, name) {
  const unit = units.get(name) ?? name;
  const loaded = `require("${specifierOf(from, unit)}")`;
  return unit === name ? loaded : `${loaded}[${TABLE}]["${name}"]`;
}

/**
 * Whether a unit gets its own copy of as much of a module as it uses. The catalogue and the checks
 * of arguments have no state, and the command's --help needs nothing else of the core.
 * @param {string} name
 * @param {string} unit
 */
const isCopied = (name, unit) =>
  isCatalogue(name) || (name.startsWith('core/arguments/') && unit.startsWith('tools/'));

/**
 * Whether a module's exports have to be looked up at each use, because one is a variable or because
 * their names are not all known. Those of other modules are taken once, which is quicker.
 * @param {string} name
 */
const needsLookup = (name) => /^export (let|\*) /m.test(fs.readFileSync(sourceOf(name), 'utf8'));

/**
 * Keeps the modules of other units out of this one.
 * @param {Plan} plan
 * @param {string} unit
 * @returns {esbuild.Plugin}
 */
function boundary(plan, unit) {
  return {
    name: 'boundary',
    setup(build) {
      build.onResolve({ filter: /./, namespace: 'values' }, ({ path }) => ({
        path,
        namespace: 'table',
      }));
      for (const namespace of ['exports', 'table']) {
        build.onResolve({ filter: /./, namespace }, ({ path }) => ({ path, external: true }));
      }
      build.onResolve({ filter: /./ }, ({ importer, path: specifier, kind }) => {
        const name = resolveModule(
          path.isAbsolute(importer) ? nameOf(importer) : 'index',
          specifier,
        );
        if (name === undefined) return { path: specifier, external: true };
        if (plan.units.get(name) === unit) return { path: sourceOf(name) };
        // A real import() would start Node's loader of ES modules, which takes longer than most
        // commands do. This way it becomes a promise of a require().
        if (kind !== 'import-statement') return { path: name, namespace: 'exports' };
        if (isCopied(name, unit)) return { path: sourceOf(name), sideEffects: false };
        if (plan.units.get(name) === name) return { path: specifierOf(unit, name), external: true };
        return { path: name, namespace: needsLookup(name) ? 'exports' : 'values' };
      });
      build.onLoad({ filter: /./, namespace: 'exports' }, ({ path: name }) => ({
        contents: `module.exports = ${reach(plan, unit, name)};`,
      }));
      build.onLoad({ filter: /./, namespace: 'values' }, ({ path: name }) => ({
        contents: `import { table } from "${specifierOf(unit, plan.units.get(name) ?? name)}";
          export const { ${plan.graph.get(name)?.exports} } = table["${name}"];`,
      }));
      // Each require() has a cost, so there is one for a unit and not for each of its modules.
      build.onLoad({ filter: /./, namespace: 'table' }, ({ path: specifier }) => ({
        contents: `export const table = require("${specifier}")[${TABLE}];`,
      }));
      build.onLoad({ filter: /[\\/]uapi[\\/].+[\\/]/, namespace: 'file' }, ({ path: file }) =>
        isCatalogue(nameOf(file))
          ? { contents: markPure(fs.readFileSync(file, 'utf8')), loader: 'ts' }
          : undefined,
      );
    },
  };
}

/**
 * The modules of a unit that are in its table.
 * @param {Plan} plan
 * @param {string} unit
 */
function sharedModules({ graph, units }, unit) {
  const imported = [...units]
    .filter(([, other]) => other !== unit)
    .flatMap(
      ([name, other]) => graph.get(name)?.imports.filter((to) => !isCopied(to, other)) ?? [],
    );
  return [...new Set(imported)].filter((name) => name !== unit && units.get(name) === unit).sort();
}

/**
 * The source that a unit with a table is bundled from.
 * @param {Plan} plan
 * @param {string} unit
 */
function entryOf(plan, unit) {
  const shared = sharedModules(plan, unit);
  const rows = shared.map((name, index) => {
    const values = plan.graph.get(name)?.exports.map((id) => `${id}: m${index}.${id}`);
    return `'${name}': ${needsLookup(name) ? `m${index}` : `{ ${values} }`}`;
  });
  return [
    plan.graph.has(unit) ? `export * from './${unit}';` : 'export {};',
    plan.graph.get(unit)?.exports.includes('default') ? `export { default } from './${unit}';` : '',
    ...shared.map((name, index) => `import * as m${index} from './${name}';`),
    `sharedModules = { ${rows} };`,
  ].join('\n');
}

/**
 * Returns the text of a unit's file.
 * @param {Plan} plan
 * @param {string} unit
 */
async function linkUnit(plan, unit) {
  const hasTable = sharedModules(plan, unit).length > 0;
  const table = `Object.defineProperty(module.exports, ${TABLE}, { value: sharedModules });`;
  const { outputFiles } = await esbuild.build({
    absWorkingDir: ROOT,
    ...(hasTable
      ? { stdin: { contents: entryOf(plan, unit), resolveDir: path.join(ROOT, 'lib') } }
      : { entryPoints: [`./${unit}`] }),
    bundle: true,
    platform: 'node',
    target: 'node20',
    plugins: [boundary(plan, unit)],
    banner: { js: `"use strict";${hasTable ? '\nvar sharedModules;' : ''}` },
    footer: { js: hasTable ? table : '' },
    write: false,
    logLevel: 'warning',
  });
  // A user's bundle that is an ES module has no `require`.
  return String(outputFiles[0]?.text).replace(
    /\brequire\(("node:[^"]+")\)/g,
    '(process.getBuiltinModule?.($1) ?? require($1))',
  );
}

module.exports = { fileOf, linkUnit, reach, sharedModules };
