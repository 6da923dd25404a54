'use strict';

// Checks all code with ESLint, Prettier and clang-format. `--fix` mends what they can.

const { execFileSync } = require('node:child_process');
const { ROOT, run, runTool } = require('./run');

const fix = process.argv.includes('--fix');
const list = ['ls-files', '-z', '--cached', '--others', '--exclude-standard', '*.c', '*.cc', '*.h'];
const cFiles = execFileSync('git', list, { cwd: ROOT, encoding: 'utf8' })
  .split('\0')
  .filter((file) => file !== '' && !file.includes('/fixtures/'));

runTool('prettier', [fix ? '--write' : '--check', '--cache', '--log-level=warn', '.']);
runTool('eslint', [
  ...(fix ? ['--fix'] : []),
  '--cache',
  '--cache-location=.cache/eslint',
  '--max-warnings=0',
]);
if (cFiles.length > 0) run('clang-format', [...(fix ? ['-i'] : ['-n', '--Werror']), ...cFiles]);
