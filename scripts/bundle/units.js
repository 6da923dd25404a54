'use strict';

// Which file of dist/ each module goes into. One file loads in a fraction of the time of dozens, but
// a module with state or classes has to exist once. So the library is cut into a few units.
//
// A unit starts at a root: an entry point, or a module that is loaded by `require()` or `import()`.
// It has the modules that the root needs and that nothing loaded before it has. Modules that several
// roots need make a unit of their own.
//
// esbuild's own code splitting does not know that the core is always loaded first. It cuts the core
// wherever a lazy module shares a part of it, and start-up pays for each piece.

const { ENTRIES } = require('./graph');

/** @typedef {import('./graph').Graph} Graph */

const CORE = 'index';
/** What the device classes share. */
const HANDLE = 'classes/handle/index';
/** Loading this runs the command, so what it shares with its subcommands goes into the next. */
const COMMAND = 'tools/cli/main';
const COMMAND_PARTS = 'tools/cli/index';

/**
 * A module's part of the library, such as `core` or `classes/spi`.
 * @param {string} name
 */
const partOf = (name) => (name === CORE ? 'core' : /^(classes\/)?[^/]+/.exec(name)?.[0]);

/**
 * A module and all that is loaded with it.
 * @param {Graph} graph
 * @param {string} name
 */
function closureOf(graph, name) {
  const found = new Set([name]);
  for (const module of found) graph.get(module)?.imports.forEach((next) => found.add(next));
  return found;
}

class Roots {
  /** @param {Graph} graph */
  constructor(graph) {
    this.graph = graph;
    this.entries = [...ENTRIES.values(), COMMAND].filter((name) => graph.has(name));
    const lazy = [...graph.values()].flatMap(({ lazyImports }) => lazyImports);
    this.closures = new Map(
      [...this.entries, ...lazy].map((root) => [root, closureOf(graph, root)]),
    );
  }

  /**
   * The roots that a module is loaded with.
   * @param {string} name
   */
  needing(name) {
    return [...this.closures].filter(([, closure]) => closure.has(name)).map(([root]) => root);
  }

  /**
   * Whether `other` has always been loaded by the time that `root` has.
   * @param {string} root
   * @param {string} other
   * @param {string[]} [visited]
   * @returns {boolean}
   */
  follows(root, other, visited = []) {
    if (this.closures.get(root)?.has(other)) return true;
    if (this.entries.includes(root) || this.closures.get(other)?.has(root)) return false;
    return [...this.graph]
      .filter(([, { lazyImports }]) => lazyImports.includes(root))
      .flatMap(([importer]) => this.needing(importer))
      .filter((loader) => !visited.includes(loader))
      .every((loader) => this.follows(loader, other, [...visited, root]));
  }

  /**
   * The roots that decide where a module goes. Those of another part do not divide its own.
   * @param {string} name
   */
  owners(name) {
    const all = this.needing(name);
    const own = all.filter((root) => partOf(root) === partOf(name));
    const roots = own.length > 0 ? own : all;
    return roots.filter((a) => !roots.some((b) => this.follows(a, b) && !this.follows(b, a)));
  }
}

/**
 * Returns the unit of each module. A unit is named after one of its modules, or after a folder.
 * @param {Graph} graph
 */
function assignUnits(graph) {
  const roots = new Roots(graph);
  /** @type {Map<string, string>} */
  const sharedUnits = new Map();
  const isClass = (/** @type {string} */ root) =>
    root.startsWith('classes/') && roots.entries.includes(root);
  const isForClass = (/** @type {string} */ name) => roots.needing(name).some(isClass);

  const unitOf = (/** @type {string} */ name) => {
    if (roots.closures.has(name)) return name;
    const owners = roots.owners(name);
    if (/^(core|classes\/handle)\//.test(name) && owners.some(isClass)) return HANDLE;
    // A class must not load a lazy part of the core for the sake of one module that both use.
    if (name.startsWith('core/') && isForClass(name) && !owners.some(isForClass)) return CORE;
    const [first = name] = owners;
    if (owners.length <= 1) return first === COMMAND ? COMMAND_PARTS : first;
    const key = `${partOf(name)} ${owners}`;
    if (!sharedUnits.has(key)) sharedUnits.set(key, name);
    return sharedUnits.get(key) ?? name;
  };
  const units = new Map([...graph.keys()].sort().map((name) => [name, unitOf(name)]));
  refuseCycles(graph, units);
  return units;
}

/**
 * A unit takes what it imports as it loads, so two cannot import each other.
 * @param {Graph} graph
 * @param {Map<string, string>} units
 */
function refuseCycles(graph, units) {
  /** @type {Graph} */
  const links = new Map();
  for (const [name, unit] of units) {
    const link = links.get(unit) ?? { imports: [], lazyImports: [], exports: [] };
    link.imports.push(...(graph.get(name)?.imports ?? []).flatMap((to) => units.get(to) ?? []));
    links.set(unit, link);
  }
  for (const [name, unit] of units) {
    for (const to of graph.get(name)?.imports ?? []) {
      const other = units.get(to) ?? unit;
      if (other === unit || !closureOf(links, other).has(unit)) continue;
      throw new Error(`${name} imports ${to}, but the unit of that, ${other}, needs ${unit}.`);
    }
  }
}

module.exports = { assignUnits };
