'use strict';

// `devnode spi`, `i2c` and `gpio`. Node takes seconds to start here, so commands run side by side.

const { execFileSync } = require('node:child_process');
const {
  cleanUp,
  failure,
  json,
  jsonLines,
  output,
  start,
  startOnTerminal,
} = require('../../support/cli');
const { readRecord, resetSample, setControl } = require('../../support/sample-record');

const tool = (line) => execFileSync('sh', ['-ec', line], { encoding: 'utf8' }).trim();

beforeEach(resetSample);
afterEach(async () => {
  await cleanUp();
  resetSample();
});

test('spi --read keeps the chip selected, with the settings that were given', async () => {
  expect(
    await json(['spi', '/dev/spidev0.1', '0x9F', '--read', '3', '--mode', '3', '--speed', '500k']),
  ).toBe('a0a1a2');
  expect(readRecord('spi', 'message')).toMatchObject([{ cs: 1, mode: 3, segments: 2 }]);
  expect(readRecord('spi', 'segment')).toMatchObject([
    { data: Buffer.of(0x9f), speed_hz: 500_000 },
    { len: 3 },
  ]);
});

test('i2c agrees with i2c-tools on 16-bit registers, and on an adapter with only SMBus', async () => {
  tool('i2cset -y 0 0x48 0x10 0x12 0x34 i');
  const [block] = await Promise.all([
    output(['i2c', 'get', '0', '0x48', '0x10', '--count', '2']),
    output(['i2c', 'set', '1', '0x50', '0x0102', '--register-bytes', '2', '--hex', 'dead']),
  ]);
  expect(block).toBe('12 34\n');
  expect(tool('i2ctransfer -y 1 w2@0x50 1 2 r2')).toBe('0xde 0xad');
});

test('gpio watch sees gpio set --hold drive a line, and let it go at Ctrl-C', async () => {
  const watcher = start(['gpio', 'watch', '0', 'BUTTON', '--count', '2', '--json']);
  await watcher.stderr.shows('Watching');
  const setter = startOnTerminal(['gpio', 'set', 'gpiochip0', 'LED=1', '--hold']);
  await setter.screen.shows('Holding');
  expect(readRecord('gpio', 'output')).toMatchObject([{ line: 0, value: 1 }]);
  await setter.type('\x03');
  expect((await setter.done).signal).toBe('SIGINT');
  const line = {
    offset: 1,
    name: 'BUTTON',
    timestampNs: expect.stringMatching(/^\d+$/),
    dropped: 0,
  };
  expect(jsonLines((await watcher.done).stdout)).toEqual([
    { ...line, edge: 'rising' },
    { ...line, edge: 'falling' },
  ]);
});

test('spi with no bytes shows the settings that the driver now has', async () => {
  const text = await output(['spi', '/dev/spidev0.0', '--mode', '2', '--bits', '16']);
  expect(readRecord('spi', 'setup').at(-1)).toMatchObject({ mode: 2, bits_per_word: 16 });
  expect(text.split('\n')).toEqual(expect.arrayContaining(['mode: 2', 'bitsPerWord: 16']));
});

test('i2c --word, --block and --pec agree with i2c-tools', async () => {
  tool('i2cset -y 1 0x0b 0x41 0x1234 w; i2cset -y 1 0x0b 0x81 4 5 6 s');
  const [word, block] = await Promise.all([
    output(['i2c', 'get', '1', '0x0b', '0x41', '--word']),
    json(['i2c', 'get', '1', '0x0b', '0x81', '--block', '--pec']),
    output(['i2c', 'set', '1', '0x0b', '0x40', '0xbeef', '--word', '--pec']),
    output(['i2c', 'set', '1', '0x0b', '0x80', '1', '2', '--block']),
  ]);
  expect([word, block]).toEqual(['0x1234\n', '040506']);
  expect(tool('i2cget -y 1 0x0b 0x40 w; i2cget -y 1 0x0b 0x80 s')).toBe('0xbeef\n0x01 0x02');
  setControl('i2c/bad_pec');
  expect(await failure(1, ['i2c', 'get', '1', '0x0b', '0x00', '--pec'])).toContain('EBADMSG');
});

test('i2c --ten-bit and --force reach chips that it otherwise cannot', async () => {
  const values = await Promise.all([
    json(['i2c', 'get', '1', '0x2a5', '2', '--ten-bit']),
    json(['i2c', 'get', '1', '0x68', '2', '--force']),
    failure(1, ['i2c', 'get', '1', '0x68', '2']),
  ]);
  // A register starts as its chip's address plus its own number.
  expect(values).toEqual([0xa7, 0x6a, expect.stringContaining('EBUSY')]);
});

test('gpio --drive, --debounce and --clock reach the driver and the events', async () => {
  const options = ['--count', '1', '--debounce', '2ms', '--clock', 'realtime', '--json'];
  const watcher = start(['gpio', 'watch', '0', '5', ...options]);
  await output(['gpio', 'set', '0', '2=0', '--drive', 'open-drain']);
  await watcher.stderr.shows('Watching');
  const before = Date.now();
  setControl('gpio/drive_high', 4);
  const [{ timestampNs }] = jsonLines((await watcher.done).stdout);
  expect(timestampNs / 1e6).toBeGreaterThanOrEqual(before - 1);
  expect(readRecord('gpio', 'drive')[0]).toMatchObject({ line: 2, open_drain: 1 });
  expect(readRecord('gpio', 'debounce')[0]).toMatchObject({ line: 5, us: 2000 });
});
