'use strict';

// Links the objects that were compiled for glibc once more, against musl. That is sound while the
// two libraries agree on all that the objects pass them, which is checked here. The C++ library is
// the system's libstdc++.so.6, which Node.js and Bun for musl need themselves.

const fs = require('node:fs');
const path = require('node:path');
const { SHARED_CACHE, cached } = require('../vm/cache');
const { withPackages } = require('../vm/foreign-packages');
const { tool } = require('../vm/tool');
const { findTooNew } = require('./symbols');

/** glibc's headers add "64" to these names. musl has only the 64-bit forms, under the plain ones. */
const LARGE_FILE = ['fcntl', 'ftruncate', 'lseek', 'mmap', 'open', 'openat', 'pread', 'pwrite'];

/**
 * What musl exports and the objects still must not call: the other "64" names, which musl 1.2.4
 * dropped, and functions whose arguments or results differ from glibc's.
 */
const MISLEADING = /[a-z]64$|^(strerror_r|basename|(f|l)?stat|fstatat|sendmsg|recvmsg)$/;

/**
 * Debian's musl for the target's CPU, downloaded once.
 * @param {import('./targets').Target} target
 */
function findMusl({ debian, triple }) {
  const root = cached(path.join(SHARED_CACHE, `musl-${debian}`), (draft) => {
    console.error(`prebuild: downloading musl for ${debian}`);
    withPackages(debian, (all) => all.unpack(['musl', 'musl-dev'], draft, { dependencies: false }));
  });
  const name = triple.replace('-gnu', '-musl');
  return {
    headers: path.join(root, 'usr/include', name),
    startFiles: path.join(root, 'usr/lib', name),
    libc: path.join(root, 'lib', name, 'libc.so'),
  };
}

/**
 * The symbols of `file` that `nm` lists with those flags, each with its size.
 * @param {string} file
 * @param {string[]} flags
 */
function symbolsOf(file, flags) {
  const lines = tool('nm', ['--portability', '--radix=d', ...flags, file]).trim();
  const fields = lines.split('\n').map((line) => line.split(' '));
  return new Map(fields.map(([name, , , size]) => [name, Number(size)]));
}

/**
 * A line for each fact of musl-abi.c on which the two libraries disagree.
 * @param {import('./targets').Target} target
 * @param {string} headers musl's.
 * @param {string} directory For scratch files.
 */
function findAbiDifferences({ triple }, headers, directory) {
  const [glibc, musl] = [[], ['-nostdinc', '-isystem', headers]].map((flags) => {
    const object = path.join(directory, 'abi.o');
    tool(`${triple}-gcc`, [...flags, '-c', '-o', object, path.join(__dirname, 'musl-abi.c')]);
    return symbolsOf(object, ['--extern-only']);
  });
  return [...glibc]
    .filter(([name, size]) => {
      const other = Number(musl.get(name));
      return !(name.startsWith('fits_') ? size >= other : size === other);
    })
    .map(([name]) => `differs from musl in ${name.replace(/^[a-z]+_/, '')}`);
}

/**
 * Links the target's musl binary, or throws with all that musl cannot give it.
 * @param {import('./targets').Target} target
 * @param {string} directory Has the objects of the glibc binary, and what old-glibc.js made.
 * @param {string} output
 */
function linkForMusl(target, directory, output) {
  const { headers, startFiles, libc } = findMusl(target);
  const run = (/** @type {string} */ name, /** @type {string[]} */ ...args) =>
    tool(`${target.triple}-${name}`, args, { cwd: directory });
  const built = 'build/Release/obj.target/devnode/native';
  const objects = fs
    .readdirSync(path.join(directory, built), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.o'))
    .map((name) => `${built}/${name}`)
    .sort();

  const renames = LARGE_FILE.map((name) => `--redefine-sym=${name}64=${name}`);
  for (const object of objects) run('objcopy', ...renames, object);
  const flags = [
    ...['-shared', '-s', '-nodefaultlibs', `-B${startFiles}`, '-o', output],
    ...['-Wl,-z,nodelete', '-Wl,--version-script=addon.map', ...target.linkerFlags],
  ];
  // Debian's libc.so has no soname, so one that is given by its path is recorded by its path.
  const libraries = [`-L${path.dirname(libc)}`, '-l:libc.so', '-lstdc++', '-lgcc_s', '-lgcc'];
  run('gcc', ...flags, ...objects, 'shims.o', ...libraries);

  const exported = symbolsOf(libc, ['--dynamic', '--defined-only']).keys();
  const usable = new Set([...exported].filter((name) => !MISLEADING.test(name)));
  const problems = [
    ...findTooNew(output, usable),
    ...findAbiDifferences(target, headers, directory),
  ];
  if (problems.length === 0) return;
  const lines = problems.map((problem) => `${target.files.musl} ${problem}`);
  throw new Error([...lines, 'See musl.js and shims.c in scripts/prebuild.'].join('\n'));
}

module.exports = { findMusl, linkForMusl };
