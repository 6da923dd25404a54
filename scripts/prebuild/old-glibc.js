'use strict';

// Has a new toolchain link the addon as one for glibc 2.28 would.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

/**
 * glibc 2.32 and 2.34 moved these from libpthread to libc and gave them new versions. Before 2.30
 * the dynamic linker also wants a symbol in the library it was linked from, so `.symver` is not
 * enough: the addon is linked against a stand-in for the old libpthread.
 * @param {import('./targets').Target} target
 * @returns {[version: string, name: string][]}
 */
function movedFunctions({ arch, firstGlibc }) {
  return [
    [firstGlibc, 'pthread_attr_setstacksize'],
    [firstGlibc, 'pthread_create'],
    [firstGlibc, 'pthread_detach'],
    [firstGlibc, 'pthread_join'],
    [firstGlibc, 'pthread_mutex_trylock'],
    [firstGlibc, 'pthread_sigmask'],
    [arch === 'x64' ? '2.3.3' : firstGlibc, 'pthread_condattr_setclock'],
  ];
}

/**
 * Builds the stand-in and the shims in `directory`, and gives the linker's flags.
 * @param {import('./targets').Target} target
 * @param {string} directory Where the linker will run is one of its children.
 */
function oldGlibcFlags(target, directory) {
  const write = (/** @type {string} */ name, /** @type {string[]} */ lines) =>
    fs.writeFileSync(path.join(directory, name), lines.join('\n'));
  const gcc = (/** @type {string[]} */ ...args) =>
    execFileSync(`${target.triple}-gcc`, ['-fPIC', '-O2', ...args], { cwd: directory });

  const moved = movedFunctions(target);
  const versions = [...new Set(moved.map(([version]) => version))].map((version) => {
    const names = moved.filter(([since]) => since === version).map(([, name]) => `${name};`);
    return `GLIBC_${version} { ${names.join(' ')} };`;
  });
  const definitions = moved.map(([, name]) => `void ${name}(void) {}`);
  write('pthread.map', versions);
  write('pthread.c', definitions);
  const library = ['-shared', '-nostdlib', '-Wl,-soname=libpthread.so.0'];
  gcc(...library, '-Wl,--version-script=pthread.map', '-o', 'pthread.so', 'pthread.c');

  gcc('-c', '-o', 'shims.o', path.join(__dirname, 'shims.c'));
  // Keeps the shims from standing in for anybody else's symbols.
  write('addon.map', ['{ global: napi_register_module_v*; node_api_module_*; local: *; };']);
  return [
    '-Wl,--push-state,--no-as-needed ../pthread.so -Wl,--pop-state',
    '../shims.o',
    '-Wl,--version-script=../addon.map',
  ];
}

module.exports = { oldGlibcFlags };
