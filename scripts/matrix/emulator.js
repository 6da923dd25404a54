'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../run');
const { armNodeBinary } = require('./nodes');

/** Each CPU's emulator, and the libraries that come with its cross compiler. */
const EMULATORS = {
  arm64: ['qemu-aarch64', '-cpu', 'cortex-a53', '-L', '/usr/aarch64-linux-gnu'],
  armv7: ['qemu-arm', '-cpu', 'cortex-a7', '-L', '/usr/arm-linux-gnueabihf'],
};

/**
 * Writes a script that runs that CPU's Node.js under qemu-user, and gives its path. The host cannot
 * start a foreign binary by itself, so the script also becomes that Node's `process.execPath`.
 * @param {keyof typeof EMULATORS} cpu
 */
function emulatedNode(cpu) {
  const directory = path.join(ROOT, '.cache/matrix', cpu);
  const script = path.join(directory, 'node');
  const preload = path.join(directory, 'exec-path.js');
  fs.mkdirSync(directory, { recursive: true });
  fs.writeFileSync(preload, `process.execPath = ${JSON.stringify(script)};\n`);
  const words = [...EMULATORS[cpu], armNodeBinary(cpu), '--require', preload];
  const quoted = words.map((word) => `'${word.replaceAll("'", "'\\''")}'`);
  fs.writeFileSync(script, `#!/bin/sh\nexec ${quoted.join(' ')} "$@"\n`, { mode: 0o755 });
  return script;
}

module.exports = { emulatedNode };
