'use strict';

// Opening captures. Those in captures/version-1 were recorded on real kernels by the first release
// that could, each with the result of its program beside it. Every release must replay them, so never
// record or format them again.

const fs = require('node:fs');
const path = require('node:path');
const { gzipSync } = require('node:zlib');
const { _IO } = require('devnode');
const { SerialPort } = require('devnode/serial');
const { replay } = require('devnode/testing');
const { inChild } = require('../support/child');
const { rejection, thrown } = require('../support/observe');
const { Dice } = require('../support/random/dice');
const { closeLater, fileWith, folder } = require('../support/terminals');
const programs = require('./captures/version-1/programs');

const stored = (name) => fs.readFileSync(path.join(__dirname, 'captures/version-1', name), 'utf8');
const linesOf = (name) => stored(`${name}.jsonl`).split('\n');
const start = (contents) => closeLater(replay(fileWith(contents)));

async function expectToReplay(name, contents) {
  const recorded = start(contents);
  const seen = await programs[name](() => undefined);
  const json = JSON.stringify(seen, (_, one) => (typeof one === 'bigint' ? `${one}n` : one));
  expect(JSON.parse(json)).toMatchObject(JSON.parse(stored(`${name}.json`)));
  recorded.done();
}

describe('a capture of version 1', () => {
  test.each(Object.keys(programs))('replays its program: %s', async (name) => {
    expect(JSON.parse(linesOf(name)[0]).version).toBe(1);
    await expectToReplay(name, stored(`${name}.jsonl`));
  });

  let recorded;

  /** The serial port's capture, as if the program had only opened the port and closed it. */
  async function onlyOpened(...between) {
    const lines = linesOf('serial');
    const at = (text) => lines.findIndex((line) => line.includes(text));
    const kept = between.map((text) => lines[at(text)]);
    recorded = start(
      [...lines.slice(0, at('"call":"write"')), ...kept, lines[at('"call":"close"')]].join('\n'),
    );
    return closeLater(
      await SerialPort.open('/dev/ttySAMPLE0', { baudRate: 19200, parity: 'even' }),
    );
  }

  test("fails a class's request that it lacks as unsupported, and goes on", async () => {
    const port = await onlyOpened('TIOCMBIC');
    expect((await rejection(port.getCounts())).code).toBe('ERR_DEVICE_UNSUPPORTED');
    expect((await rejection(port.setSignals({ rts: true }))).code).toBe('ERR_DEVICE_UNSUPPORTED');
    await port.setSignals({ rts: false });
    await port.close();
    recorded.done();
  });

  test('passes over a query that a class no longer makes', async () => {
    const port = await onlyOpened('TIOCMGET', 'TIOCMBIC', 'TIOCGICOUNT');
    await port.setSignals({ rts: false });
    await port.close();
    recorded.done();
  });

  test("still finds a class's request with another value", async () => {
    const port = await onlyOpened('TIOCMBIC');
    expect((await rejection(port.setSignals({ dtr: false }))).code).toBe('ERR_REPLAY_MISMATCH');
  });

  test("still finds a request of the program's own that it lacks", async () => {
    const port = await onlyOpened();
    expect((await rejection(port.device.ioctl(_IO('k', 1)))).code).toBe('ERR_REPLAY_MISMATCH');
  });

  test('answers a lookup that it lacks with ENOENT', async () => {
    const lines = linesOf('spi').filter((line) => !line.includes('bufsiz'));
    expect(lines).toHaveLength(linesOf('spi').length - 1);
    await expectToReplay('spi', lines.join('\n'));
  });
});

describe('a capture that was packed or reformatted', () => {
  const text = stored('i2c.jsonl');
  const entries = text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

  test('opens if it is gzipped', () => expectToReplay('i2c', gzipSync(text)));

  test.each([
    ['cut short after gzip', gzipSync(text).subarray(0, 200), /is gzipped, and does not unpack/],
    ['in a zip archive', Buffer.from('PK\x03\x04 and more'), /is packed with zip/],
    ['an array on one line', JSON.stringify(entries), /one JSON document.*jq -c '\.\[\]'/],
    ['an indented array', JSON.stringify(entries, null, 2), /one JSON document/],
    [
      'indented objects',
      entries.map((one) => JSON.stringify(one, null, 2)).join('\n'),
      /line breaks.*jq -c \./,
    ],
    ['without its header', text.slice(text.indexOf('\n') + 1), /not the header of a capture/],
  ])('is refused with the cause if it is %s', (_, contents, message) => {
    const error = thrown(() => start(contents));
    expect(error).toMatchObject({ code: 'ERR_CAPTURE_INVALID', line: 1 });
    expect(error.message).toMatch(message);
  });
});

describe('whatever its bytes, a capture gives a replay or ERR_CAPTURE_INVALID', () => {
  const VALUES = [null, true, -1, 0, 1.5, 2 ** 53, '', 'x', '00', '__proto__', [], [[]], {}].concat(
    ['', 'x', '-1'].map((bigint) => ({ bigint })),
    { hex: '00', size: 2 ** 31 },
    { hex: '00000000', pointers: { 0: {} } },
    ['open', 'close', 'read', 'write', 'ioctl', 'timeout', 'time', 'hangup', 'attribute'],
  );

  function changeValue(dice, value) {
    const keys = typeof value === 'object' && value ? Object.keys(value) : [];
    if (keys.length === 0 || dice.oneIn(8)) return dice.oneIn(6) ? undefined : dice.pick(VALUES);
    const key = dice.pick(keys);
    return Object.assign(value, { [key]: changeValue(dice, value[key]) });
  }

  function damage(dice, text) {
    const lines = text.trim().split('\n');
    const [at, other] = [dice.below(lines.length), dice.below(lines.length)];
    const bytes = dice.oneIn(2) ? Buffer.from(text) : gzipSync(text);
    const changed = () =>
      lines.with(at, JSON.stringify(changeValue(dice, JSON.parse(lines[at])))).join('\n');
    return dice.pick([
      ...[changed, changed, changed, changed],
      () => lines.with(at, lines[other]).join('\n'),
      () => bytes.subarray(0, dice.below(bytes.length)),
      () => (bytes.set(dice.bytes(3), dice.below(bytes.length - 3)), bytes),
      () => dice.bytes(dice.below(64)),
    ])();
  }

  async function version2() {
    const file = path.join(folder(), 'capture.jsonl');
    const main = async ({ open, openPty }) => {
      const { SerialPort } = require('devnode/serial');
      const { master, path } = openPty();
      const port = await SerialPort.open(path);
      await master.write('hello');
      await port.transaction((tx) => Promise.all([tx.write('a'), tx.getQueueSizes()]));
      await port.readUntilIdle(5);
      await Promise.allSettled([port.read(1, { timeout: 20 }), port.read(1, { timeout: 1 })]);
      await open('/dev/devnode-absent').catch(() => undefined);
      await Promise.all([master.close(), port.close()]);
    };
    await inChild(main, [], { env: { DEVNODE_TRACE: file } });
    return fs.readFileSync(file, 'utf8');
  }

  test.each([
    ['version 1', () => linesOf('i2c').slice(0, 25).join('\n')],
    ['version 2', version2],
  ])('%s', async (_, make) => {
    const [text, dice] = [await make(), new Dice(Number(process.env.DEVNODE_SEED ?? 1))];
    const file = path.join(folder(), 'damaged.jsonl');
    const counts = { ERR_CAPTURE_INVALID: 0, ERR_REPLAY_MISMATCH: 0 };
    for (let round = 0; round < 1000; round++) {
      fs.writeFileSync(file, damage(dice, text));
      try {
        const recorded = replay(file);
        recorded.close();
        // No call has been made, so this describes the first.
        recorded.done();
      } catch (error) {
        if (!(error.code in counts)) throw error;
        counts[error.code]++;
      }
    }
    expect(Math.min(...Object.values(counts))).toBeGreaterThan(100);
  });
});
