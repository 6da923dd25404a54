'use strict';

// Each test/vm/programs/<name>.c is compiled on the host, where that is quick, for tests in the VM.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');
const { tool } = require('./tool');

const SOURCES = path.join(ROOT, 'test/vm/programs');
const HEADER = path.join(ROOT, 'test/kernel/devnode_sample.h');
const OUTPUT = path.join(ROOT, '.cache/vm/programs');

/**
 * The path of a compiled program.
 * @param {string} name
 */
function program(name) {
  return path.join(OUTPUT, name);
}

/** Compiles the programs that are out of date. */
function buildPrograms() {
  const modified = (/** @type {string} */ file) =>
    fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const files = fs.readdirSync(SOURCES).map((name) => path.join(SOURCES, name));
  const headers = [HEADER, ...files.filter((file) => file.endsWith('.h'))];
  fs.mkdirSync(OUTPUT, { recursive: true });
  for (const source of files.filter((file) => file.endsWith('.c'))) {
    const target = program(path.basename(source, '.c'));
    if (modified(target) > Math.max(...[source, ...headers].map(modified))) continue;
    const flags = ['-O1', '-Wall', '-Wextra', '-Werror', `-I${path.dirname(HEADER)}`];
    tool('gcc', [...flags, '-o', target, source]);
  }
}

module.exports = { buildPrograms, program };
