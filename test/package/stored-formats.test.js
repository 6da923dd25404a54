'use strict';

// Users commit their overrides files and generated modules, so every release must open those of
// every earlier one. The modules in fixtures/version-1 are as the first release wrote them from the
// header and the overrides beside them. Never generate or format them again.

const fs = require('node:fs');
const path = require('node:path');
const { ABIS, compareWithGcc, loadOn } = require('../../scripts/uapi/gcc');
const { devnode } = require('../support/bindgen');

const stored = (extension) => path.join(__dirname, 'fixtures', 'version-1', `meter.${extension}`);
const source = fs.readFileSync(stored('cjs'), 'utf8');

test.each(ABIS)('a module of version 1 still agrees with gcc on %s', async (abi) => {
  const includes = `#include <linux/time_types.h>\n#include <linux/param.h>\n#include "${stored('h')}"`;
  const { checked, wrong } = await compareWithGcc({ source, includes, abi });
  expect(wrong).toEqual([]);
  expect(checked).toBeGreaterThan(25);
});

test.each(['ts', 'mjs', 'cjs'])('--module opens a module of version 1 in %s', (format) => {
  expect(devnode(['encode', 'METER_NAME(1, 32)', '--module', stored(format)])).toEqual({
    status: 0,
    stdout: '0x80204d11\n',
    stderr: '',
  });
});

test('an overrides file of version 1 still means what it meant', () => {
  const { status, stdout } = devnode(['bindgen', stored('h'), '--format', 'cjs']);
  expect(status).toBe(0);
  const [then, now] = [source, stdout].map((text) => {
    const { METER_NAME, ...others } = loadOn(text, 'x64');
    return JSON.parse(
      JSON.stringify({ ...others, METER_NAME: METER_NAME(1, 32) }, (_, value) =>
        typeof value === 'bigint' ? String(value) : value,
      ),
    );
  });
  expect(then.METER_CAPTURE).toMatchObject({ arg: 'update', waits: true });
  expect(now).toMatchObject(then);
  expect(now).not.toHaveProperty('METER_DEBUG');
});
