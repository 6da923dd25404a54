'use strict';

const { inChild } = require('../support/child');

test('the stand-in for socketcan does what the package does, and the process then ends', async () => {
  const main = (_, names) => require('./test/compat/fixtures/socketcan-calls').run(names);
  const [real, standIn] = await inChild(main, [['socketcan', 'devnode/compat/socketcan']]);
  expect(real).toMatchObject({ full: [16, 16, -1], all: { length: 11 } });
  expect(standIn).toEqual(real);
});
