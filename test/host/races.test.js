'use strict';

// Orders of events that once lost a wake-up, or swapped results.

const { inChild } = require('../support/child');
const { addonThreads, staysPending, until } = require('../support/observe');
const { openForTest, pty, rawPty } = require('../support/terminals');

test('reads that are made together settle in order', async () => {
  const { master, dev } = await rawPty();
  const sent = Array.from({ length: 250 }, (_, index) => index);
  await master.write(Buffer.from(sent));
  const received = [];
  await Promise.all(sent.map(() => dev.read(1).then(([byte]) => received.push(byte))));
  expect(received).toEqual(sent);
});
