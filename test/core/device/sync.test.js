'use strict';

const { inChild } = require('../../support/child');
const { rejection, thrown } = require('../../support/observe');
const { fifo, fileWith, openForTest, rawPty } = require('../../support/terminals');

test('sync is an fsync(2) that comes after the writes before it', async () => {
  const [file, log] = [fileWith(''), fileWith('')];
  const main = async ({ open }, path) => {
    const dev = await open(path, { expect: { type: 'file' } });
    await Promise.all([dev.write('a'), dev.write('b'), dev.sync()]);
    dev.syncSync();
  };
  const under = ['strace', '-f', '-o', log, '-P', file, '-e', 'trace=write,fsync'];
  await inChild(main, [file], { under });
  const calls = require('node:fs')
    .readFileSync(log, 'utf8')
    .match(/\w+(?=\()/g);
  expect(calls).toEqual(['write', 'write', 'fsync', 'fsync']);
});

test("a driver that cannot sync gives the kernel's errno", async () => {
  const { dev } = await rawPty();
  expect(await rejection(dev.sync())).toMatchObject({ code: 'EINVAL', syscall: 'fsync' });
  expect(thrown(() => dev.syncSync()).code).toBe('EINVAL');
});

test('syncSync does not overtake a write that is waiting', async () => {
  const dev = await openForTest(fileWith(''), { expect: { type: 'file' } });
  const writing = dev.write('a');
  expect(thrown(() => dev.syncSync()).code).toBe('EBUSY');
  await writing;
});

test('readSync lets the writes go on that it may be waiting for', async () => {
  const main = async ({ open }, path) => {
    const dev = await open(path, { expect: { type: 'fifo' }, io: 'thread' });
    const writes = [dev.write('a'), dev.write('b')];
    const read = `${dev.readSync(1)}${dev.readSync(1)}`;
    await Promise.all(writes);
    await dev.close();
    return read;
  };
  expect(await inChild(main, [fifo()])).toBe('ab');
});
