'use strict';

// The stored board.jsonl is recorded-program.js on 32-bit ARM, and board.json is what the
// program printed there. Every release must replay it, so never record or format them again.

const fs = require('node:fs');
const path = require('node:path');
const { open } = require('devnode');
const { replay } = require('devnode/testing');
const { inChild } = require('../support/child');
const { rejection, thrown } = require('../support/observe');
const { runProgram } = require('../support/recorded-program');
const { folder } = require('../support/terminals');

const stored = (name) =>
  fs.readFileSync(path.join(__dirname, '../package/fixtures/version-1', name), 'utf8');
const [CAPTURE, SEEN] = [stored('board.jsonl'), stored('board.json').trim()];
const LINES = CAPTURE.split('\n');
const lineOf = (text) => LINES.findIndex((line) => line.includes(text)) + 1;

let recorded;
afterEach(() => recorded?.close());

function save(contents) {
  const file = path.join(folder(), 'capture.jsonl');
  fs.writeFileSync(file, contents);
  return file;
}

const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
const reversed = (_, one) =>
  one?.constructor?.name === 'Object' ? Object.fromEntries(Object.entries(one).reverse()) : one;
const reordered = (line) => line && JSON.stringify(JSON.parse(line), reversed);

test.each([
  ['with its keys in another order', LINES.map(reordered).join('\n')],
  ['as it was made', CAPTURE],
  ['with CRLF and a byte-order mark', `\ufeff${CAPTURE.replaceAll('\n', '\r\n')}`],
  ['in UTF-16', utf16(CAPTURE)],
  ['in big-endian UTF-16', utf16(CAPTURE).swap16()],
  ['with no last newline', CAPTURE.trimEnd()],
  ['with blank lines', CAPTURE.replaceAll('\n', '\n\n')],
])('a capture from 32-bit ARM replays %s', async (_, contents) => {
  expect(JSON.parse(LINES[0])).toEqual({ format: 'devnode-capture', version: 1, abi: 'arm' });
  recorded = replay(save(contents));
  expect(await runProgram()).toBe(SEEN);
  recorded.done();
});

test('the first call that differs is shown both ways, with its line, and done() repeats it', async () => {
  recorded = replay(save(CAPTURE));
  const error = await rejection(runProgram({ rate: 9 }));
  expect(error).toMatchObject({
    code: 'ERR_REPLAY_MISMATCH',
    line: lineOf('SAMPLE_SET_CONFIG'),
    expected: { value: { rate: 48000 } },
    actual: { value: { rate: 9 } },
  });
  expect(error.message).toMatch(/recorded: .*rate: 48000.*\n +made: .*rate: 9.*\n.*value\.rate/);
  expect(thrown(recorded.done)).toBe(error);
});

test('done() names the first call that is left over', () => {
  recorded = replay(save(CAPTURE));
  const line = lineOf('"call":"open"');
  expect(thrown(recorded.done)).toMatchObject({ code: 'ERR_REPLAY_MISMATCH', line });
});

test('a real device that the capture does not have is not reached', async () => {
  recorded = replay(save(CAPTURE));
  expect((await rejection(open('/dev/null'))).code).toBe('ERR_REPLAY_MISMATCH');
});

test('a capture that a crash has cut short replays as far as it goes', async () => {
  recorded = replay(save(CAPTURE.slice(0, CAPTURE.indexOf('SAMPLE_RUN_CHAIN'))));
  const { message } = await rejection(runProgram());
  expect(message).toMatch(/no such call left\n +made: .*SAMPLE_RUN_CHAIN/);
});

test.each([
  ['broken JSON', (line) => line.slice(0, 30), /is damaged/],
  ['bytes that are no hex', (line) => line.replace('"hex":"', '"hex":"x'), /hexadecimal/],
  ['no result', (line) => line.replace('"result"', '"resolt"'), /result must be/],
])('a line with %s is named', (_, damage, message) => {
  const line = lineOf('SAMPLE_SET_CONFIG');
  const error = thrown(() =>
    replay(save(LINES.with(line - 1, damage(LINES[line - 1])).join('\n'))),
  );
  expect(error).toMatchObject({ code: 'ERR_CAPTURE_INVALID', line });
  expect(error.message).toMatch(message);
});

test.each([
  ['', /not the header of a capture/],
  [CAPTURE.replace('"version":1', '"version":3'), /has version 3/],
])('a file that is no capture of this version is refused (%#)', (contents, message) => {
  expect(() => replay(save(contents))).toThrow(message);
});

test('neither recording nor replaying takes more memory for more calls', async () => {
  const main = ({ openSync }, file) => {
    const recorded = file && require('devnode/testing').replay(file);
    const dev = openSync('/dev/zero');
    const useAfter = (reads) => {
      for (let i = 0; i < reads; i++) dev.readSync(256);
      globalThis.gc();
      return process.memoryUsage().heapUsed;
    };
    const [early, late] = [useAfter(4000), useAfter(40_000)];
    dev.closeSync();
    if (recorded) recorded.done();
    return late - early;
  };
  const [file, flags] = [path.join(folder(), 'long.jsonl'), ['--expose-gc']];
  expect(await inChild(main, [], { flags, env: { DEVNODE_TRACE: file } })).toBeLessThan(1 << 20);
  expect(fs.statSync(file).size).toBeGreaterThan(20 << 20);
  expect(await inChild(main, [file], { flags })).toBeLessThan(1 << 20);
});

test('polls, reads that were given up and a hang-up come in a replay as they did', async () => {
  const main = async ({ open, openPty }, file) => {
    const recorded = file && require('devnode/testing').replay(file);
    const { master, path } = openPty();
    const dev = await open(path);
    const code = (error) => error.code;
    const seen = [await dev.poll('in', { timeout: 20 }).catch(code)];
    const polling = dev.poll('in');
    await master.write('one\n');
    seen.push(await polling, String(dev.readSync(100)));
    seen.push(await dev.read(1, { signal: AbortSignal.timeout(20) }).catch(code));
    const reading = dev.read(1).catch(code);
    await master.close();
    seen.push(await reading);
    await dev.close();
    if (recorded) recorded.done();
    return seen;
  };
  const file = path.join(folder(), 'pty.jsonl');
  const seen = await inChild(main, [], { env: { DEVNODE_TRACE: file } });
  expect(seen).toEqual(['ETIMEDOUT', ['in'], 'one\n', 'ABORT_ERR', 'ERR_DEVICE_DISCONNECTED']);
  expect(await inChild(main, [file])).toEqual(seen);
});
