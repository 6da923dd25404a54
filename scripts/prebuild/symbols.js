'use strict';

// Checks that binaries ask no more of a system than Debian 10 has: glibc 2.28 and the libraries of
// GCC 8. `node scripts/prebuild/symbols.js <file>...` checks any.

const { execFileSync } = require('node:child_process');

/** @type {Record<string, string>} The newest version allowed in each family. */
const FLOOR = {
  GLIBC: '2.28',
  GLIBCXX: '3.4.25',
  CXXABI: '1.3.11',
  CXXABI_ARM: '1.3.3',
  GCC: '7.0.0',
};
const LIBRARIES = /^(lib(c|m|pthread|gcc_s|stdc\+\+)|ld-linux[\w-]*)\.so\.\d$/;
const MUSL_LIBRARIES = /^(libc\.so|lib(gcc_s|stdc\+\+)\.so\.\d)$/;
/** What may have no version: Node's own exports. */
const FROM_NODE = /^(napi|node_api|uv)_/;

/**
 * @param {string} option
 * @param {string} file
 */
function readelf(option, file) {
  const env = { ...process.env, LC_ALL: 'C' };
  return execFileSync('readelf', ['--wide', option, '--', file], { encoding: 'utf8', env });
}

/** @param {string} version Such as GLIBC_2.17. One with no number is never allowed. */
function isAllowed(version) {
  const [, family, number] = /^(.*)_([\d.]+)$/.exec(version) ?? [];
  if (!Object.hasOwn(FLOOR, family)) return false;
  return number.localeCompare(FLOOR[family], 'en', { numeric: true }) <= 0;
}

/**
 * A line for each thing that `file` needs and the oldest supported system lacks.
 * @param {string} file
 * @param {Set<string>} [musl] If `file` is for musl, whose symbols have no versions: their names.
 */
function findTooNew(file, musl) {
  const all = (/** @type {string} */ option, /** @type {RegExp} */ pattern) => [
    ...readelf(option, file).matchAll(pattern),
  ];
  const imports = all('--dyn-syms', /(GLOBAL|WEAK) .* UND ([^@\s]+)(?:@(\S+))?/g);
  const needs = readelf('--version-info', file).split('Version needs section')[1] ?? '';

  const versions = Array.from(needs.matchAll(/Name: (\S+)/g), ([, version]) => version)
    .filter((version) => !isAllowed(version))
    .map((version) => {
      const names = imports.filter((symbol) => symbol[3] === version).map((symbol) => symbol[2]);
      return `needs ${version}${names.length > 0 ? ` for ${names.join(', ')}` : ''}`;
    });
  const unversioned = imports
    .filter(
      ([, binding, name, version]) => binding === 'GLOBAL' && !version && !FROM_NODE.test(name),
    )
    .filter(([, , name]) => !musl?.has(name))
    .map(([, , name]) => `needs ${name}, which no library gave it`);
  const libraries = all('--dynamic', /\(NEEDED\).*\[(.*)\]/g)
    .filter(([, name]) => !(musl ? MUSL_LIBRARIES : LIBRARIES).test(name))
    .map(([, name]) => `needs the library ${name}`);
  return [...versions, ...unversioned, ...libraries];
}

/**
 * The CPU that `file` is for.
 * @param {string} file
 */
function machineOf(file) {
  return /Machine: +(.*)/.exec(readelf('--file-header', file))?.[1];
}

if (require.main === module) {
  const files = process.argv.slice(2);
  if (files.length === 0) {
    console.error('Name the binaries to check.');
    process.exit(2);
  }
  const problems = files.flatMap((file) => findTooNew(file).map((line) => `${file} ${line}`));
  for (const problem of problems) console.error(problem);
  process.exitCode = problems.length > 0 ? 1 : 0;
}

module.exports = { findTooNew, machineOf };
