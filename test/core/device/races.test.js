'use strict';

// Orders of events that once lost a wake-up, or swapped results.

const { inChild } = require('../../support/child');
const { sleep } = require('../../support/observe');
const { openForTest, pty, rawPty } = require('../../support/terminals');

test('reads that are made together settle in order', async () => {
  const { master, dev } = await rawPty();
  const sent = Array.from({ length: 250 }, (_, index) => index);
  await master.write(Buffer.from(sent));
  const received = [];
  await Promise.all(sent.map(() => dev.read(1).then(([byte]) => received.push(byte))));
  expect(received).toEqual(sent);
});

test('a read gets what another reader of the terminal leaves', async () => {
  const { master, dev, path } = await rawPty();
  const other = await openForTest(path, { io: 'thread' });
  for (let round = 0; round < 200; round++) {
    const first = other.read(3);
    await sleep(1);
    const second = dev.read(1, { timeout: 20_000 });
    await master.write('abcd');
    expect(['abcd', 'bcda']).toContain(`${await first}${await second}`);
  }
});

test('a borrowed fd does not block the loop after another user of it clears O_NONBLOCK', async () => {
  const main = async ({ Device, rejection }, terminal) => {
    const fs = require('node:fs');
    const fd = fs.openSync(terminal, fs.constants.O_RDWR | fs.constants.O_NOCTTY);
    const [first, second] = [Device.fromFd(fd), Device.fromFd(fd)];
    await first.close();
    return (await rejection(second.read(1, { timeout: 10 }))).code;
  };
  expect(await inChild(main, [pty().path], { timeout: 30_000 })).toBe('ETIMEDOUT');
});
