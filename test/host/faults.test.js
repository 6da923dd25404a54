'use strict';

// A process that runs short of something, or is disturbed. Each test has a process of its own.

const { inChild } = require('../support/child');
const { pty } = require('../support/terminals');

test('with no signals left to queue, a call on a thread still times out', async () => {
  const main = async ({ open, rejection, thrown }, terminal) => {
    const dev = await open(terminal, { io: 'thread' });
    const options = { timeout: 50 };
    return [await rejection(dev.read(1, options)), thrown(() => dev.readSync(1, options))];
  };
  const errors = await inChild(main, [pty().path], { under: ['prlimit', '--sigpending=0'] });
  expect(errors.map(({ code }) => code)).toEqual(['ETIMEDOUT', 'ETIMEDOUT']);
});
