'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { localHeaders } = require('../node-headers');
const { ROOT, runTool } = require('../run');
const { cached, digest } = require('../vm/cache');
const { linkForMusl } = require('./musl');
const { oldGlibcFlags } = require('./old-glibc');

/** Just what the package ships, so a header that it lacks fails here first. */
const SOURCES = ['binding.gyp', 'native', 'vendor'];
const RECIPE = ['compile.js', 'musl.js', 'musl-abi.c', 'old-glibc.js', 'shims.c'].map(
  (name) => `scripts/prebuild/${name}`,
);

/**
 * The names and contents of the files at or under `name`.
 * @param {string} name
 * @returns {(string | Buffer)[]}
 */
function contents(name) {
  const file = path.join(ROOT, name);
  if (!fs.statSync(file).isDirectory()) return [name, fs.readFileSync(file)];
  const entries = fs.readdirSync(file).sort();
  return entries.flatMap((entry) => contents(`${name}/${entry}`));
}

/**
 * @param {import('./targets').Target} target
 * @param {string} directory Has the sources, and gets prebuilds/.
 */
function prebuildify(target, directory) {
  const { arch, armv, triple } = target;
  const linkerFlags = [...oldGlibcFlags(target, directory), ...target.linkerFlags];
  const headers = localHeaders();
  const args = [
    ...['--napi', '--name=devnode', `--target=${process.versions.node}`],
    ...['--platform=linux', `--arch=${arch}`, '--libc=glibc', '--tag-libc'],
    ...(armv ? [`--armv=${armv}`, '--tag-armv'] : []),
    ...['--strip', `--strip-bin=${triple}-strip`],
    `--node-gyp=${require.resolve('node-gyp/bin/node-gyp.js')}`,
  ];
  const env = {
    ...process.env,
    ...(headers ? { npm_config_nodedir: headers } : {}),
    npm_config_arch: arch,
    npm_config_loglevel: 'error',
    CC: `${triple}-gcc`,
    CXX: `${triple}-g++`,
    // Flags from the caller's environment, such as -march=native, must not reach other machines.
    CPPFLAGS: '',
    CXXFLAGS: '',
    LDFLAGS: linkerFlags.join(' '),
    JOBS: 'max',
    MAKEFLAGS: '-s',
  };
  runTool('prebuildify', args, { cwd: directory, env, stdio: ['ignore', 2, 2] });
}

/**
 * Gives the paths of the target's binaries in the cache, compiling them if any input has changed.
 * @param {import('./targets').Target} target
 */
function compile(target) {
  const compiler = execFileSync(`${target.triple}-g++`, ['--version']);
  const inputs = [...SOURCES, ...RECIPE].flatMap(contents);
  const key = digest([JSON.stringify(target), compiler, process.version, ...inputs]);
  const entry = cached(path.join(ROOT, '.cache/prebuilds', `${target.arch}-${key}`), (draft) => {
    console.error(`prebuild: compiling for ${target.arch}`);
    // In a copy, since prebuildify starts by removing build/.
    const copy = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-prebuild-'));
    process.on('exit', () => fs.rmSync(copy, { recursive: true, force: true }));
    for (const name of SOURCES) {
      fs.cpSync(path.join(ROOT, name), path.join(copy, name), { recursive: true });
    }
    prebuildify(target, copy);
    fs.cpSync(path.join(copy, 'prebuilds', target.files.glibc), path.join(draft, 'glibc.node'));
    linkForMusl(target, copy, path.join(draft, 'musl.node'));
  });
  return { glibc: path.join(entry, 'glibc.node'), musl: path.join(entry, 'musl.node') };
}

module.exports = { compile };
