'use strict';

// A call that has passed against the guard page is repeated at a distance from it.

const { rejection, thrown } = require('../../support/observe');
const { SAMPLE_REVERSE } = require('../../support/sample');
const { later, openForTest } = require('../../support/terminals');

// The console's table of accents: a count, and then three bytes for each.
const [KDGKBDIACR, KDSKBDIACR] = [0x4b4a, 0x4b4b];

test('an overrun that the same call did not make before is reported, also one of zeroes', async () => {
  const dev = await openForTest('/dev/tty1');
  const original = Buffer.alloc(4 + 3 * 256);
  dev.ioctlSync(KDGKBDIACR, original);
  later(() => dev.ioctlSync(KDSKBDIACR, original));
  const setCount = (count) =>
    dev.ioctlSync(KDSKBDIACR, Buffer.alloc(original.length).fill(count, 0, 1));
  const call = () => [KDGKBDIACR, Buffer.alloc(4 + 3)];
  for (const count of [2, 200]) {
    setCount(1);
    dev.ioctlSync(...call());
    await dev.ioctl(...call());
    setCount(count);
    expect(thrown(() => dev.ioctlSync(...call())).code).toBe('EFAULT');
    expect((await rejection(dev.ioctl(...call()))).code).toBe('EFAULT');
  }
});

test('a request that has passed meets the guard again with another argument', async () => {
  const dev = await openForTest('/dev/devnode-ioctl');
  const series = (count) => Buffer.alloc(SAMPLE_REVERSE.type.size).fill(count, 0, 1);
  dev.ioctlSync(SAMPLE_REVERSE.number, series(0));
  // One item is its own reverse, so only the read of it can be noticed.
  expect(thrown(() => dev.ioctlSync(SAMPLE_REVERSE.number, series(1))).code).toBe('EFAULT');
});
