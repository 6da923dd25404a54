'use strict';

const { spawnSync } = require('node:child_process');
const path = require('node:path');

test('values are inferred from types and requests, and wrong ones do not compile', () => {
  const file = path.join(__dirname, 'fixtures', 'ctype-typings.ts');
  const flags = '--noEmit --strict --skipLibCheck --module node16 --lib es2023 --types node';
  const tsc = [require.resolve('typescript/bin/tsc'), ...flags.split(' '), file];
  const { status, stdout } = spawnSync(process.execPath, tsc, { encoding: 'utf8' });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});
