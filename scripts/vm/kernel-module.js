'use strict';

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { PROJECT_CACHE, cached, digest } = require('./cache');
const { tool } = require('./tool');

/** What a build for another kernel may have left among the sources. */
const BUILT = /^\.|\.(o|ko|mod|mod\.c|a)$|^(Module\.symvers|modules\.order)$/;
/** What a module can take from a folder beside its own, as in `../include`. */
const SHARED_SOURCE = /\.([chS]|mk)$/;
const MOST_FILES = 20_000;

/**
 * The files beneath `folder`, relative to it.
 * @param {string} folder
 * @param {(name: string) => boolean} isWanted
 */
function listSources(folder, isWanted) {
  /** @type {string[]} */
  const found = [];
  let seen = 0;
  for (let folders = ['.'], inside; (inside = folders.pop()) !== undefined;) {
    for (const entry of fs.readdirSync(path.join(folder, inside), { withFileTypes: true })) {
      if (++seen > MOST_FILES) throw new Error(`${folder} has more than ${MOST_FILES} files.`);
      const name = path.join(inside, entry.name);
      if (entry.name === 'node_modules' || BUILT.test(entry.name)) continue;
      if (entry.isDirectory()) folders.push(name);
      else if (isWanted(entry.name) && isFile(path.join(folder, name))) found.push(name);
    }
  }
  return found.sort();
}

/** @param {string} file */
function isFile(file) {
  return fs.statSync(file, { throwIfNoEntry: false })?.isFile() ?? false;
}

/**
 * The module's files, by their places in the copy that is built, in which its folder is `module`.
 * @param {string} source
 */
function collectSources(source) {
  /** @type {(place: string, file: string) => [string, Buffer]} */
  const read = (place, file) => [place, fs.readFileSync(file)];
  const own = listSources(source, () => true).map((name) =>
    read(path.join('module', name), path.join(source, name)),
  );
  // Of the folders beside it, only those that its own files name.
  const named = own.flatMap(([, text]) => [...String(text).matchAll(/\.\.\/(\w[\w.-]*)/g)]);
  const beside = [...new Set(named.map(([, name]) => name))].sort().flatMap((name) => {
    const sibling = path.join(source, '..', name);
    if (name === 'module' || !fs.existsSync(sibling)) return [];
    if (isFile(sibling)) return [read(name, sibling)];
    const files = listSources(sibling, (file) => SHARED_SOURCE.test(file));
    return files.map((file) => read(path.join(name, file), path.join(sibling, file)));
  });
  return [...own, ...beside];
}

/**
 * Builds the kernel modules in `source`, and returns the paths of their .ko files, in the cache.
 * What the compiler says goes to standard error, with the paths of the real sources.
 * @param {string} source A folder with a Kbuild file or a Makefile. Nothing is written to it.
 * @param {import('./machine').Machine} machine
 * @param {import('./machine').Software} software
 * @param {string[]} [flags] More arguments for make.
 */
function buildModules(source, machine, software, flags = []) {
  const sources = collectSources(source);
  const key = digest([software.release, software.version, ...flags, ...sources.flat()]);

  const directory = cached(path.join(PROJECT_CACHE, `module-${key}`), (draft) => {
    process.stderr.write(`vm: building ${path.basename(source)}\n`);
    // kbuild writes beside its sources, and cannot work in a path that has a space in it.
    const outer = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-kbuild-'));
    const copy = path.join(outer, 'module');
    try {
      for (const [place, content] of sources) {
        fs.mkdirSync(path.dirname(path.join(outer, place)), { recursive: true });
        fs.writeFileSync(path.join(outer, place), content, { mode: 0o755 });
      }
      const quietly = ['-s', `-j${os.availableParallelism()}`, 'CONFIG_DEBUG_INFO_BTF_MODULES='];
      const args = ['-C', software.headers, `M=${copy}`, ...quietly, ...flags, ...machine.makeArgs];
      const make = spawnSync('make', [...args, 'modules'], {
        encoding: 'utf8',
        maxBuffer: Infinity,
      });
      if (make.error) throw new Error(`Cannot run make: ${make.error.message}`);
      process.stderr.write((make.stdout + make.stderr).replaceAll(copy, () => source));
      if (make.status !== 0) throw new Error(`The module in ${source} did not build.`);
      const built = fs.readdirSync(copy, { recursive: true, encoding: 'utf8' });
      const modules = built.filter((name) => name.endsWith('.ko'));
      if (modules.length === 0) throw new Error(`${source} builds no module: it needs obj-m.`);
      for (const name of modules) {
        fs.copyFileSync(path.join(copy, name), path.join(draft, path.basename(name)));
      }
    } finally {
      fs.rmSync(outer, { recursive: true });
    }
  });
  return fs.readdirSync(directory).map((name) => path.join(directory, name));
}

/**
 * @typedef {object} Module
 * @property {string} file
 * @property {string} name
 * @property {string[]} depends
 */

/**
 * The modules that a user has named, built for the guest, each after those that it depends on.
 * @param {string[]} paths Folders of sources, and .ko files.
 * @param {import('./machine').Machine} machine
 * @param {import('./machine').Software} software
 */
function prepareModules(paths, machine, software) {
  const files = paths.flatMap((given) => {
    const where = path.resolve(given);
    if (where.endsWith('.ko') && isFile(where)) return [where];
    if (['Kbuild', 'Makefile'].some((name) => fs.existsSync(path.join(where, name)))) {
      return buildModules(where, machine, software);
    }
    throw new Error(`${where} is neither a .ko file nor a folder with a Kbuild or a Makefile.`);
  });
  const modules = files.map((file) => {
    const [name, depends, vermagic] = ['name', 'depends', 'vermagic'].map((field) =>
      tool('modinfo', ['--field', field, file]).trim(),
    );
    const [release] = vermagic.split(' ');
    if (release !== software.release) {
      throw new Error(
        `${file} was built for Linux ${release}, and the guest runs ${software.release}. ` +
          'Name the folder of its sources instead.',
      );
    }
    return { file, name, depends: depends.replaceAll('-', '_').split(',').filter(Boolean) };
  });
  /** @type {Set<Module>} */
  const ordered = new Set();
  const add = (/** @type {Module} */ module) => {
    modules.filter(({ name }) => module.depends.includes(name)).forEach(add);
    ordered.add(module);
  };
  modules.forEach(add);
  return [...ordered];
}

module.exports = { buildModules, prepareModules };
