'use strict';

const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const { Readable } = require('node:stream');
const { buffer } = require('node:stream/consumers');
const { pipeline } = require('node:stream/promises');
const { rejection, sleep, until } = require('../../support/observe');
const { fifo, fileWith, openForTest, rawPty } = require('../../support/terminals');

test('a stream carries data both ways', async () => {
  const { master, dev } = await rawPty();
  const stream = dev.stream();
  stream.pipe(stream);
  const data = randomBytes(1 << 20);
  const [, echoed] = await Promise.all([master.write(data), master.readExactly(data.length)]);
  expect(echoed.equals(data)).toBe(true);
});

test('a reader that pauses holds the device back', async () => {
  const stream = (await openForTest('/dev/zero')).stream();
  stream.read(0);
  await until(() => stream.readableLength > 0);
  await sleep(50);
  expect(stream.readableLength).toBeLessThanOrEqual(2 * stream.readableHighWaterMark);
});

test('it ends at end of file, and follows the access', async () => {
  const dev = await openForTest(fileWith('all'), { access: 'r', expect: { type: 'file' } });
  const stream = dev.stream();
  expect([stream.writable, String(await buffer(stream)), dev.closed]).toEqual([
    false,
    'all',
    false,
  ]);
});

test("a write's error reaches the pipeline", async () => {
  const stream = (await openForTest('/dev/full')).stream();
  expect((await rejection(pipeline(Readable.from(['x']), stream))).code).toBe('ENOSPC');
});

test('closing the device ends the stream without an error', async () => {
  const { dev } = await rawPty();
  const stream = dev.stream().resume();
  const ended = Promise.all([once(stream, 'end'), once(stream, 'close')]);
  await dev.close();
  await ended;
  expect(stream.errored).toBe(null);
});

test('after a hang-up the bytes already received come before the error', async () => {
  const { master, dev } = await rawPty();
  const stream = dev.stream();
  stream.read(0);
  await master.write('received');
  await until(() => stream.readableLength === 8);
  await master.close();
  await until(() => dev.closed);
  await sleep(10);
  const chunks = [];
  stream.on('data', (chunk) => chunks.push(String(chunk)));
  const [error] = await once(stream, 'error');
  expect([chunks.join(''), error.code]).toEqual(['received', 'ERR_DEVICE_DISCONNECTED']);
});

test('destroying it leaves the device open, and takes no later byte', async () => {
  const { master, dev } = await rawPty();
  const stream = dev.stream().resume();
  await sleep(5);
  stream.destroy();
  await master.write('later');
  expect(String(await dev.readExactly(5))).toBe('later');
});

test('bytes that it was taking as it was destroyed come first in the next read', async () => {
  const dev = await openForTest(fifo(), { expect: { type: 'fifo' } });
  dev.writeSync('old');
  const stream = dev.stream();
  stream.read(0);
  stream.destroy();
  dev.writeSync('new');
  expect(String(await dev.readExactly(3))).toBe('old');
});

test('for await gives chunks until close, and leaving it keeps the device', async () => {
  const { master, dev } = await rawPty();
  await master.write('a');
  const seen = [];
  for await (const chunk of dev) {
    seen.push(String(chunk));
    break;
  }
  await master.write('b');
  for await (const chunk of dev) {
    seen.push(String(chunk));
    dev.close();
  }
  expect(seen).toEqual(['a', 'b']);
});

test('cancelling a Web Stream over a quiet device ends at once, and takes no byte', async () => {
  const { master, dev } = await rawPty();
  const reader = ReadableStream.from(dev).getReader();
  const reading = reader.read();
  await sleep(20);
  await reader.cancel();
  await master.write('next');
  expect([await reading, String(await dev.readExactly(4))]).toEqual([{ done: true }, 'next']);
});
