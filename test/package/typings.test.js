'use strict';

const { spawnSync } = require('node:child_process');
const path = require('node:path');

test("a call's value and result follow from its request or its segments, and wrong ones do not compile", () => {
  const files = [
    'device-typings.ts',
    'bus-typings.ts',
    'register-typings.ts',
    'version-1/meter.ts',
  ].map((name) => path.join(__dirname, 'fixtures', name));
  const flags = '--noEmit --strict --module node16 --lib es2023,esnext.disposable --types node';
  const tsc = [require.resolve('typescript/bin/tsc'), ...flags.split(' '), ...files];
  const { status, stdout } = spawnSync(process.execPath, tsc, { encoding: 'utf8' });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});
