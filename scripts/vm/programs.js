'use strict';

// Each test/support/programs/<name>.c is compiled on the host, where that is quick, for tests in the VM.

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');
const { tool } = require('./tool');

const SOURCES = path.join(ROOT, 'test/support/programs');
const HEADER = path.join(ROOT, 'scripts/vm/sample-module/devnode_sample.h');
const OUTPUT = path.join(ROOT, '.cache/vm/programs');

/**
 * The path of a compiled program.
 * @param {string} name
 * @param {string} [machine] By default the one that this process runs in.
 */
function program(name, machine = process.env.DEVNODE_VM_MACHINE || 'amd64') {
  return path.join(OUTPUT, machine, name);
}

/**
 * Compiles the programs that are out of date.
 * @param {import('./machine').Machine} machine
 */
function buildPrograms(machine) {
  const modified = (/** @type {string} */ file) =>
    fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const files = fs.readdirSync(SOURCES).map((name) => path.join(SOURCES, name));
  const headers = [HEADER, ...files.filter((file) => file.endsWith('.h'))];
  fs.mkdirSync(path.join(OUTPUT, machine.name), { recursive: true });
  for (const source of files.filter((file) => file.endsWith('.c'))) {
    const target = program(path.basename(source, '.c'), machine.name);
    if (modified(target) > Math.max(...[source, ...headers].map(modified))) continue;
    const flags = ['-O1', '-Wall', '-Wextra', '-Werror', `-I${path.dirname(HEADER)}`];
    tool(machine.compiler, [...flags, '-o', target, source]);
  }
}

module.exports = { buildPrograms, program };
