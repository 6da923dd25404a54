'use strict';

// Asks a C compiler what it makes of some declarations. A probe is not linked or run, so any target
// will do: each answer lies in the object file behind a marker.

const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const TRIPLES = {
  x64: 'x86_64-linux-gnu',
  ia32: 'i686-linux-gnu',
  arm: 'arm-linux-gnueabihf',
  arm64: 'aarch64-linux-gnu',
  riscv64: 'riscv64-linux-gnu',
};
const MARKER_SIZE = 16;

/** The command that runs clang for an ABI. */
function clang(abi) {
  return ['clang', `--target=${TRIPLES[abi]}`];
}

/** The command that runs GCC for an ABI. It throws if this machine has none. */
function gcc(abi) {
  const command = abi === 'ia32' ? [`${TRIPLES.x64}-gcc`, '-m32'] : [`${TRIPLES[abi]}-gcc`];
  if (!spawnSync(command[0], ['--version']).error) return command;
  throw new Error(`There is no ${command[0]}. Run \`node scripts/debian-packages.js host abis\`.`);
}

/** Gives what `use` makes of the compiler's output file. */
function compile([compiler, ...flags], input, use) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-probe-'));
  try {
    const output = path.join(folder, 'probe');
    execFileSync(compiler, [...flags, '-w', '-o', output, '-xc', '-'], { input, stdio: 'pipe' });
    return use(output);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

/** What a C program prints on this machine. */
function run(source) {
  return compile(['cc'], source, (program) => execFileSync(program, { encoding: 'utf8' }));
}

/**
 * Compiles `source` and gives, for each question, the values of its constant `facts` and the
 * bytes of an object of its `type` with its `initializer`.
 * @param {string[]} compiler
 * @param {string} source
 * @param {{ facts: string[], type?: string, initializer?: string }[]} questions
 */
function probe(compiler, source, questions) {
  const marker = (index) => `@probe ${index}@`.padEnd(MARKER_SIZE, '#');
  const objects = questions.map(
    ({ facts, type = 'char', initializer = '0' }, index) => `
      const struct __attribute__((packed)) {
        char marker[${MARKER_SIZE}]; unsigned long long facts[${facts.length + 1}]; ${type} value;
      } probe${index} = { "${marker(index)}", { sizeof(${type}), ${facts} }, ${initializer} };`,
  );
  const object = compile([...compiler, '-c'], source + objects.join(''), fs.readFileSync);
  return questions.map(({ facts }, index) => {
    const found = object.indexOf(marker(index));
    if (found < 0) throw new Error(`${compiler[0]} left out probe ${index}`);
    const word = (at) => object.readBigUInt64LE(found + MARKER_SIZE + at * 8);
    const start = found + MARKER_SIZE + (facts.length + 1) * 8;
    return {
      facts: facts.map((_, at) => word(at + 1)),
      bytes: object.subarray(start, start + Number(word(0))),
    };
  });
}

module.exports = { ABIS: Object.keys(TRIPLES), clang, gcc, probe, run };
