'use strict';

// How a view survives a fault depends on the CPU and the size of a page, so each guest runs this.

const fs = require('node:fs');
const { thrown } = require('../../support/observe');
const { fileWith, openForTest } = require('../../support/terminals');

async function mapFile(access) {
  const file = fileWith(Buffer.alloc(1 << 18, 'x'));
  const dev = await openForTest(file, { expect: { type: 'file' }, access });
  return { file, map: dev.map({ offset: 3, length: 200_000 }) };
}

test('a view reads zeroes where its file has gone', async () => {
  const { file, map } = await mapFile('rw');
  const view = map.view();
  fs.truncateSync(file, 10);
  expect([view[0], view[190_000], view.includes('y')]).toEqual([0x78, 0, false]);
  expect(thrown(() => map.read8(0)).code).toBe('EFAULT');
});

test('a store through a read-only view does not reach the file', async () => {
  const { file, map } = await mapFile('r');
  const view = map.view(100_000, 3);
  view[1] = 0x79;
  expect([String(view), fs.readFileSync(file).includes('y')]).toEqual(['xyx', false]);
});
