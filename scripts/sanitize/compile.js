'use strict';

// Compiles native/ with sanitizers, into .cache/ and apart from the ordinary build.

const { spawn } = require('node:child_process');
const { createHash } = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');

const NATIVE = path.join(ROOT, 'native');
const OUT = path.join(ROOT, '.cache', 'sanitize');

/** Its kernel headers cannot share a translation unit with the C library's. */
const SEPARATE = ['terminal.cc'];
/** The part that knows nothing of Node.js. */
const CORE = [
  'descriptor',
  'blocking_mode',
  'bounce_buffer',
  'interrupt',
  'memory',
  'poll_thread',
  'ioctl_batch',
  'sampler',
  'spin',
  'workers',
];

function commonFlags() {
  const gyp = fs.readFileSync(path.join(ROOT, 'binding.gyp'), 'utf8');
  const defines = /"defines": \[([^\]]*)\]/.exec(gyp)?.[1] ?? '';
  return [
    ...JSON.parse(`[${defines}]`).map((/** @type {string} */ name) => `-D${name}`),
    ...['-std=gnu++17', '-O1', '-g1', '-fno-omit-frame-pointer', '-pthread', `-I${NATIVE}`],
  ];
}

/**
 * Runs g++, unless `output` was made from the same sources and arguments.
 * @param {string} output
 * @param {string[]} together Sources for one translation unit, which parses the headers only once.
 * @param {string[]} args
 */
async function compile(output, together, args) {
  const unit = path.join(OUT, `${path.parse(output).name}.cc`);
  const all = [...commonFlags(), ...args, unit, '-o', output];
  const hash = createHash('sha256').update(all.join());
  const inputs = [...fs.readdirSync(NATIVE).map((name) => path.join(NATIVE, name)), ...together];
  for (const file of inputs) hash.update(fs.readFileSync(file));
  const [stamp, state] = [`${unit}.stamp`, hash.digest('hex')];
  if (fs.existsSync(output) && fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === state) {
    return output;
  }
  fs.mkdirSync(path.dirname(output), { recursive: true });
  fs.rmSync(stamp, { force: true });
  fs.writeFileSync(unit, together.map((file) => `#include "${file}"\n`).join(''));
  const [status] = await once(spawn('g++', all, { stdio: 'inherit' }), 'close');
  if (status !== 0) throw new Error(`g++ could not build ${output}`);
  fs.writeFileSync(stamp, state);
  return output;
}

/** The addon with AddressSanitizer and UBSan, where the library finds it under `OUT`. */
function compileAddon() {
  const sources = fs.readdirSync(NATIVE).filter((name) => name.endsWith('.cc'));
  const inNative = (/** @type {string} */ name) => path.join(NATIVE, name);
  return compile(
    path.join(OUT, 'build', 'Release', 'devnode.node'),
    sources.filter((name) => !SEPARATE.includes(name)).map(inNative),
    [
      ...['-fsanitize=address,undefined,float-cast-overflow', '-fno-sanitize=vptr'],
      ...['-fno-sanitize-recover=all', '-D_GLIBCXX_ASSERTIONS'],
      // A shared libubsan hands its log_path to libasan, and goes on writing to stderr.
      ...['-static-libubsan', '-Wl,--exclude-libs,libubsan.a'],
      ...['-shared', '-fPIC', '-fvisibility=hidden', '-Wl,-z,nodelete'],
      `-I${path.resolve(process.execPath, '../../include/node')}`,
      `-I${path.join(ROOT, 'node_modules', 'node-addon-api')}`,
      ...SEPARATE.map(inNative),
    ],
  );
}

/** test/native/threads.cc and the core, with ThreadSanitizer. */
function compileThreadTest() {
  const core = CORE.map((name) => path.join(NATIVE, `${name}.cc`));
  const test = path.join(ROOT, 'test', 'native', 'threads.cc');
  return compile(path.join(OUT, 'threads'), [...core, test], ['-fsanitize=thread']);
}

module.exports = { OUT, compileAddon, compileThreadTest };
