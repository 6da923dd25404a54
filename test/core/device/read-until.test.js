'use strict';

// Lists and functions for `readUntil`. The simulation hands each `send` to one read.

const fc = require('fast-check');
const { open } = require('devnode');
const { simulate } = require('devnode/testing');
const { rejection, staysPending } = require('../../support/observe');

let board, far, dev;
beforeEach(async () => {
  board = simulate();
  far = board.device('/dev/far');
  dev = await open('/dev/far');
});
afterEach(() => dev.close().then(() => board.close()));

const send = async (text) => (far.send(Buffer.from(text)), await new Promise(setImmediate));

test('a frame ends where a delimiter first ends, however the bytes are split', async () => {
  const text = (maxLength) =>
    fc.string({ unit: fc.constantFrom('a', 'b'), minLength: 1, maxLength });
  const lists = fc.array(
    fc.oneof(
      text(4),
      text(4).map((one) => one.repeat(6)),
    ),
    { minLength: 1, maxLength: 3 },
  );
  const property = fc.asyncProperty(lists, fc.array(text(5)), async (list, start) => {
    const chunks = [...start, ...list[0]];
    const all = chunks.join('');
    const ends = list
      .filter((one) => all.includes(one))
      .map((one) => all.indexOf(one) + one.length);
    const reading = dev.readUntil(list);
    for (const chunk of chunks) await send(chunk);
    const frame = await reading;
    expect(String(frame)).toBe(all.slice(0, Math.min(...ends)));
    expect(String(await dev.readExactly(all.length - frame.length))).toBe(all.slice(frame.length));
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a function is asked when bytes have come, and only until it knows the length', async () => {
  const asked = [];
  const reading = dev.readUntil((bytes) => {
    asked.push(String(bytes));
    return bytes.length < 2 ? undefined : Number(String(bytes)[1]);
  });
  for (const chunk of ['#', '5a', 'b', 'cde']) await send(chunk);
  expect([String(await reading), asked]).toEqual(['#5abc', ['#', '#5a']]);
  expect(String(await dev.read(9))).toBe('de');
});

test.each([
  ['a list', ['xyz', '!'], 'z!'],
  ['a function', (bytes) => (bytes[0] === 0x78 ? 9 : 2), 'z!'],
])('%s starts again after a discard', async (_, delimiter, frame) => {
  const reading = dev.readUntil(delimiter);
  await send('xy');
  dev.discardBuffered();
  await send('z');
  expect(await staysPending(reading, 1)).toBe(true);
  await send('!');
  expect(String(await reading)).toBe(frame);
});

test.each([
  [() => 0, "the frame's length"],
  [() => NaN, 'not NaN'],
  [async () => 1, 'must be a number'],
  [() => JSON.parse('{'), 'JSON'],
  [() => 5, 'within 4 bytes'],
  [() => undefined, 'within 4 bytes'],
  [['e', 'x'], 'within 4 bytes'],
  [[], 'empty list'],
  [['a', ''], 'delimiter[1] must not be empty'],
  [[13, 10], 'delimiter[0] must be a string'],
])('%p fails with %j, and no byte is lost', async (delimiter, message) => {
  await send('abcde');
  expect((await rejection(dev.readUntil(delimiter, { limit: 4 }))).message).toContain(message);
  expect(String(await dev.readExactly(5))).toBe('abcde');
});
