'use strict';

// Checks the paths into dist/, and then all code with ESLint, Prettier and clang-format. `--fix`
// mends what those three can.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { staleDistPaths } = require('./dist-paths');
const { ROOT, run, runTool } = require('./run');

const fix = process.argv.includes('--fix');

/** @param {string[]} patterns */
function listFiles(...patterns) {
  const args = ['ls-files', '-z', '--cached', '--others', '--exclude-standard', ...patterns];
  const files = execFileSync('git', args, { cwd: ROOT, encoding: 'utf8' }).split('\0');
  return files.filter((file) => file !== '' && fs.existsSync(path.join(ROOT, file)));
}

// Not a rule of ESLint's, whose cache would pass a file that has not changed itself.
for (const file of listFiles('*.js', '*.mjs', '*.mts', '*.md', 'package.json')) {
  for (const { line, name } of staleDistPaths(fs.readFileSync(path.join(ROOT, file), 'utf8'))) {
    console.error(`${file}:${line}: nothing in lib/ is built to dist/${name}`);
    process.exitCode = 1;
  }
}

const cFiles = listFiles('*.c', '*.cc', '*.h').filter((file) => !file.includes('/fixtures/'));
runTool('prettier', [fix ? '--write' : '--check', '--cache', '--log-level=warn', '.']);
runTool('eslint', [
  ...(fix ? ['--fix'] : []),
  '--cache',
  '--cache-location=.cache/eslint',
  '--max-warnings=0',
]);
if (cFiles.length > 0) run('clang-format', [...(fix ? ['-i'] : ['-n', '--Werror']), ...cFiles]);
