'use strict';

const diagnostics = require('node:diagnostics_channel');
const fs = require('node:fs');
const path = require('node:path');
const { _IO } = require('devnode');
const { TIOCGWINSZ, TIOCSWINSZ } = require('devnode/uapi/asm/ioctls');
const { inChild, startChild } = require('../support/child');
const { cleanUp, run } = require('../support/cli');
const { rejection } = require('../support/observe');
const { folder, rawPty } = require('../support/terminals');

afterEach(cleanUp);

/** The lines that `main` traces, without their start and their durations. */
async function traceOf(main) {
  const { status, stderr } = await startChild(main, [], { env: { DEVNODE_TRACE: '1' } }).ended;
  expect({ status, stderr }).toMatchObject({ status: 0 });
  return stderr
    .trimEnd()
    .split('\n')
    .map((line) => /^devnode: \S+ (.*) \(\d+\.\d{3} ms\)$/.exec(line)?.[1] ?? `odd: ${line}`);
}

test('a sampler is traced under its own request, with the error that ended it', async () => {
  const lines = await traceOf(async ({ openSync, rejection, thrown }) => {
    const { FIONREAD, TIOCGWINSZ } = require('devnode/uapi/asm/ioctls');
    const dev = openSync('/dev/null');
    thrown(() => dev.ioctlSync(FIONREAD));
    await rejection(dev.prepare(TIOCGWINSZ).sample({ rateHz: 100 }).next());
  });
  expect(lines.at(-1)).toMatch(/^sample TIOCGWINSZ.*ENOTTY/);
});

test('each call is a line with its decoded argument and its result', async () => {
  const lines = await traceOf(async ({ openPty, open }) => {
    const { TIOCGWINSZ, TIOCSWINSZ } = require('devnode/uapi/asm/ioctls');
    const { master } = openPty();
    await master.ioctl(TIOCSWINSZ, { ws_row: 3 });
    master.ioctlSync(TIOCGWINSZ);
    await master.ioctl(0x80247009, Buffer.alloc(36)).catch(() => {});
    await master.close();
    await open('/dev/devnode-absent').catch(() => {});
  });
  const size = '{ ws_row: 3, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 }';
  expect(lines.slice(-5)).toEqual([
    `ioctl TIOCSWINSZ ${size} = 0`,
    `ioctl TIOCGWINSZ = ${size}`,
    expect.stringMatching(/^ioctl RTC_RD_TIME <00 .*>\.\.\. \(36 bytes\) = ENOTTY$/),
    'close',
    'open = ENOENT',
  ]);
});

test('text cannot steer the terminal, and long buffers are cut short', async () => {
  const lines = await traceOf(({ openSync, chars, defineRequest }) => {
    const dev = openSync('/dev/null');
    for (const data of ['AT\r\n', '\x1b[2J', 'x'.repeat(5000)]) dev.writeSync(data);
    try {
      dev.ioctlSync(defineRequest(1, { arg: 'set', type: chars(9), name: 'A\x1b' }), '\x9b2J\n');
    } catch {
      dev.closeSync();
    }
  });
  expect(lines.filter((line) => line.startsWith('write'))).toEqual([
    'write "AT\\r\\n" = 4',
    'write <1b 5b 32 4a> = 4',
    `write "${'x'.repeat(32)}"... (5000 bytes) = 5000`,
  ]);
  expect(lines.join('')).toMatch(/^[ -~]*ioctl A[ -~]*2J[ -~]*$/);
});

test('I2C and SPI read as the bus does', async () => {
  const lines = await traceOf(async () => {
    const board = require('devnode/testing').simulate();
    board.i2c(1).chip(0x76).registers.set([0x60, 0x61, 0x62], 0xd0);
    board.spi('/dev/spidev0.0').onTransfer((tx) => tx.map((_, index) => 0xa0 + index));
    const bus = await require('devnode/i2c').I2cBus.open(1);
    const spi = await require('devnode/spi').SpiDevice.open('/dev/spidev0.0');
    console.error('devnode: - start (0.000 ms)');
    await bus.writeByte(0x76, 0xf4, 0x27);
    bus.readByteSync(0x76, 0xd0);
    await bus.readWord(0x76, 0xd0, { force: true });
    await bus.readI2cBlock(0x76, 0xd0, 3);
    await bus.sendByte(0x76, 0xd1);
    await bus.receiveByte(0x76);
    await bus.transfer([
      { address: 0x76, write: Buffer.of(0xd0) },
      { address: 0x76, read: 2 },
    ]);
    await bus.readByte(0x20, 0).catch(() => undefined);
    await spi.transfer(Buffer.of(0x9f, 0));
    await spi.message([{ tx: Buffer.of(3, 0) }, { rx: 2, speedHz: 1000 }]);
  });
  expect(lines.slice(lines.indexOf('start') + 1)).toEqual([
    '0x76 write 0xf4 = 27',
    '0x76 read 0xd0 = 60',
    '0x76 read word 0xd0 = 60 61 (force)',
    '0x76 read 3 at 0xd0 = 60 61 62',
    '0x76 send d1',
    '0x76 receive = 61',
    '0x76 write d0, read 2 = 60 61',
    '0x20 read 0x00: ENXIO',
    'transfer 9f 00 = a0 a1',
    'write 03 00, read 2 = a2 a3 (1000 Hz)',
  ]);
});

test('a write is one line, in however many parts the driver took it', async () => {
  const lines = await traceOf(async ({ openPty, open }) => {
    const { master, path } = openPty();
    const dev = await open(path);
    await Promise.all([dev.write(Buffer.alloc(200_000, 'x')), master.readExactly(200_000)]);
  });
  expect(lines.filter((line) => line.startsWith('write'))).toEqual([
    `write "${'x'.repeat(32)}"... (200000 bytes) = 200000`,
  ]);
});

test('the ioctls of a trace are those that strace sees', async () => {
  const log = path.join(folder(), 'strace');
  const main = async ({ openPty }) => {
    const { SerialPort } = require('devnode/serial');
    // It must not be collected while its other end is in use.
    const { path } = (globalThis.pty = openPty());
    const port = await SerialPort.open(path, { baudRate: 9600, exclusive: false });
    await Promise.all([port.drain(), port.getQueueSizes()]);
  };
  const under = ['strace', '-f', '-qq', '-y', '-e', 'trace=ioctl', '-o', log];
  const { stderr } = await startChild(main, [], { under, env: { DEVNODE_TRACE: '1' } }).ended;
  const names = (text, pattern) => [...text.matchAll(pattern)].map(([, name]) => name);
  const traced = names(stderr, /pts\/\d+ ioctl (\w+)/g);
  const made = names(fs.readFileSync(log, 'utf8'), /ioctl\(\d+<\/dev\/pts\/\d+>, (\w+)/g);
  // setTermios reads the settings that it is to change a part of.
  const changes = (all) => all.filter((name) => name !== 'TCGETS2');
  expect(changes(traced)).toEqual(changes(made).map((name) => name.replace('FIONREAD', 'TIOCINQ')));
  expect(traced).toContain('TCSETS2');
});

test('a subscriber gets the calls of devices that are open already, until it leaves', async () => {
  const { master, dev } = await rawPty();
  dev.ioctlSync(TIOCGWINSZ);
  const events = [];
  const listener = (event) => events.push(event);
  diagnostics.subscribe('devnode:call', listener);
  try {
    await dev.batch([[TIOCSWINSZ, { ws_col: 9 }], [TIOCGWINSZ]]);
    dev.prepare(TIOCGWINSZ).runSync();
    dev.ioctlSync(TIOCGWINSZ);
    await rejection(dev.ioctl(_IO('k', 1, { name: 'MINE' })));
    await rejection(dev.read(4, { timeout: 10 }));
    const reading = dev.read(4);
    await master.write('hi');
    await reading;
  } finally {
    diagnostics.unsubscribe('devnode:call', listener);
  }
  dev.ioctlSync(TIOCGWINSZ);
  expect(events.filter((event) => event.path === dev.path)).toMatchObject([
    { call: 'ioctl', request: 'TIOCSWINSZ', value: { ws_col: 9 }, result: 0 },
    { request: 'TIOCGWINSZ', result: { ws_col: 9 } },
    { request: 'TIOCGWINSZ', result: { ws_col: 9 } },
    { request: 'TIOCGWINSZ', result: { ws_col: 9 } },
    { request: 'MINE', error: 'ENOTTY' },
    { call: 'read', error: 'ETIMEDOUT' },
    { call: 'read', result: Buffer.from('hi'), durationMs: expect.any(Number) },
  ]);
});

test('the command takes --trace before or after its name', async () => {
  const read = ['read', '/dev/zero', '--count', '2', '--hex'];
  for (const args of [
    ['--trace', ...read],
    [...read, '--trace'],
  ]) {
    expect((await run(args)).stderr).toMatch(/^devnode: \/dev\/zero read 2 = <00 00> /m);
  }
});

describe('a recording', () => {
  const useNull = ({ openSync }) => openSync('/dev/null').closeSync();

  test('does not overwrite a file that is no capture', async () => {
    const file = path.join(folder(), 'notes.txt');
    fs.writeFileSync(file, 'precious');
    const { message } = await rejection(inChild(useNull, [], { env: { DEVNODE_TRACE: file } }));
    expect(message).toMatch(/ERR_CAPTURE_INVALID.*holds something else/);
    expect(fs.readFileSync(file, 'utf8')).toBe('precious');
  });

  test('gives a child process and a Worker a file each', async () => {
    const home = folder();
    const main = async () => {
      const code = "require('devnode').openSync('/dev/null').closeSync()";
      eval(code);
      require('node:child_process').execFileSync(process.execPath, ['-e', code]);
      const { Worker } = require('node:worker_threads');
      await require('node:events').once(new Worker(code, { eval: true }), 'exit');
    };
    await inChild(main, [], { env: { DEVNODE_TRACE: path.join(home, 'a.jsonl') } });
    const names = fs.readdirSync(home).map((name) => name.replace(/\d+/, 'N'));
    expect(names.sort()).toEqual(['a.N.jsonl', 'a.jsonl', 'a.workerN.jsonl']);
  });
});
