'use strict';

// Runs before `npm pack` and `npm publish`, and stops them unless the package will be complete.
// For an install from git npm runs only `prepare`, which needs no cross compiler.

const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { prebuild } = require('../prebuild');
const { ROOT, run } = require('../run');
const { requiredFiles } = require('./contents');

/** What npm would pack, by its own reading of package.json. */
function packedFiles() {
  const args = ['pack', '--dry-run', '--json', '--ignore-scripts'];
  const output = execFileSync('npm', args, { cwd: ROOT, encoding: 'utf8' });
  // npm 10 runs `prepare` in spite of --ignore-scripts, and prints its name first.
  /** @type {{ files: { path: string }[] }[]} */
  const [{ files }] = Object.values(JSON.parse(output.slice(output.search(/^[[{]/m))));
  return new Set(files.map((file) => file.path));
}

try {
  prebuild();
  run(process.execPath, [path.join(ROOT, 'scripts/build.js'), '--js']);
  const packed = packedFiles();
  const missing = requiredFiles().filter((file) => !packed.has(file));
  if (missing.length > 0) throw new Error(`The package would lack:\n  ${missing.join('\n  ')}`);
} catch (error) {
  console.error(/** @type {Error} */ (error).message);
  process.exitCode = 1;
}
