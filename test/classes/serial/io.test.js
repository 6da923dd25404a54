'use strict';

const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');
const { ByteLengthParser } = require('@serialport/parser-byte-length');
const { ReadlineParser } = require('@serialport/parser-readline');
const { be16, openSync, struct, u8 } = require('devnode');
const { SerialPort } = require('devnode/serial');
const { openFiles, rejection, until } = require('../../support/observe');
const support = require('../../support/serial');

const { makePty, openPort, portOnPty, recordEvents, stty } = support;
const GONE = 'ERR_DEVICE_DISCONNECTED';
/** Far more than a pty holds, so that a write of it waits for the peer. */
const FLOOD = Buffer.alloc(1 << 20, 'f');

afterEach(support.closeAll);

const hasInput = (port, count) => until(() => port.getQueueSizesSync().input === count);

test('structs, buffers and the synchronous calls reach the peer and come back', async () => {
  const { peer, path: node } = makePty();
  const port = support.track(SerialPort.openSync(node));
  const Header = struct({ kind: u8, length: be16 }, { packed: true });
  await port.writeStruct(Header, { kind: 1, length: 0x203 });
  port.writeSync('ab');
  port.drainSync();
  expect([...(await peer.readExactly(5))]).toEqual([1, 2, 3, 97, 98]);
  await peer.write(Buffer.of(4, 5, 6, 7, 8, 9));
  expect(await port.readStruct(Header)).toEqual({ kind: 4, length: 0x506 });
  const one = new Uint8Array(1);
  expect([await port.readInto(one), one[0], port.readSync(1)[0]]).toEqual([1, 7, 8]);
  const chunks = [];
  for await (const chunk of port) {
    chunks.push(...chunk);
    await port.close();
  }
  expect(chunks).toEqual([9]);
});

test("stream() pipes into serialport's parsers", async () => {
  const { port, peer } = await portOnPty();
  const stream = port.stream();
  const parse = async (parser) => {
    const frames = [];
    stream.pipe(parser).on('data', (frame) => frames.push(String(frame)));
    await once(parser, 'end');
    return frames;
  };
  const lines = parse(new ReadlineParser({ delimiter: '\r\n' }));
  const fours = parse(new ByteLengthParser({ length: 4 }));
  let received = 0;
  stream.on('data', ({ length }) => (received += length));
  for (const piece of ['$GP', 'A\r', '\n$GPB\r\n']) await peer.write(piece);
  await until(() => received === 12);
  await port.close();
  expect(await lines).toEqual(['$GPA', '$GPB']);
  expect(await fours).toEqual(['$GPA', '\r\n$G', 'PB\r\n']);
});

test('16 MiB go each way at once against a slow peer, in bounded memory', () => {
  const args = ['--expose-gc', path.join(__dirname, 'fixtures', 'serial-flood.js')];
  const { hashes, mostBytes } = JSON.parse(execFileSync(process.execPath, args));
  for (const [sent, received] of hashes) expect(received).toBe(sent);
  expect(mostBytes).toBeGreaterThan(0);
  expect(mostBytes).toBeLessThan(4 << 20);
}, 120_000);

test('XOFF from the peer holds the output until its XON', async () => {
  const { port, peer } = await portOnPty({ xon: true });
  await peer.write('\x13.');
  expect(String(await port.read(2))).toBe('.');
  expect(await rejection(port.write('held', { timeout: 50 }))).toMatchObject({ bytesWritten: 0 });
  const writing = port.write('sent');
  await peer.write('\x11');
  await writing;
  expect(String(await peer.readExactly(4))).toBe('sent');
});

test('a change waits for earlier writes, and the writes behind it can time out or be dropped', async () => {
  // stty gets the path, because as its input the port's fd would lose O_NONBLOCK.
  const { port, peer } = await portOnPty({ baudRate: 9600, exclusive: false });
  const flood = port.write(FLOOD);
  const change = port.configure({ baudRate: 300 });
  const late = await rejection(port.write('late', { timeout: 50 }));
  expect(late).toMatchObject({ code: 'ETIMEDOUT', syscall: 'write', bytesWritten: 0 });
  expect(() => port.writeSync('early')).toThrow(/^EBUSY/);
  expect(stty(port.path, 'speed')).toBe('9600');
  await Promise.all([flood, change, peer.readExactly(FLOOD.length)]);
  expect(stty(port.path, 'speed')).toBe('300');

  const calls = [port.configure({ baudRate: 600 }), rejection(port.write('stale'))];
  calls.push(port.discard('output'), port.write('fresh'));
  expect((await Promise.all(calls))[1]).toMatchObject({ code: 'ABORT_ERR', bytesWritten: 0 });
  expect(String(await peer.readExactly(5))).toBe('fresh');
});

test('switching flow control off does not wait for the write that it holds up', async () => {
  const { port, peer } = await portOnPty({ xon: true });
  await peer.write('\x13.');
  await port.read(1);
  await Promise.all([port.write('held'), port.configure({ xon: false })]);
  expect(String(await peer.readExactly(4))).toBe('held');
});

test('closing ends what waits, emits only close, and may be repeated', async () => {
  const { port } = await portOnPty();
  const { events, closed } = recordEvents(port);
  await expect(port.close({ discrad: true })).rejects.toThrow(/did you mean 'discard'/);
  const calls = [port.read(1), port.write(FLOOD), port.drain(), port.sendBreak()].map(rejection);
  const closing = port.close({ discard: true });
  expect(port.closed).toBe(true);
  await Promise.all([closing, closed, port.close({ discard: true })]);
  port.closeSync();
  calls.push(rejection(port.configure({ baudRate: 300 })), rejection(port.getSignals()));
  for (const error of await Promise.all(calls)) expect(error.code).toBe('ERR_DEVICE_CLOSED');
  expect(events).toEqual(['close']);
});

test('a port that is forgotten is collected, unless it has a listener', () => {
  const script = `
    const { SerialPort } = require('devnode/serial');
    const [a, b] = (globalThis.ptys = [0, 1].map(() => require('devnode').openPty()));
    const timer = setInterval(gc, 10);
    SerialPort.openSync(a.path).once('disconnect', () => {
      console.log('heard');
      clearInterval(timer);
    });
    SerialPort.openSync(b.path);
    process.once('warning', ({ message }) => {
      console.log(String(message.includes(b.path + '"')));
      a.master.closeSync();
    });`;
  const args = ['--expose-gc', '--no-warnings', '-e', script];
  const options = { cwd: __dirname, encoding: 'utf8', timeout: 30_000 };
  expect(execFileSync(process.execPath, args, options)).toBe('true\nheard\n');
});

describe('field faults', () => {
  const states = {
    idle: () => [],
    reading: (port) => [port.read(1), port.readUntil('\n'), port.readUntilIdle(5)],
    writing: (port) => [port.write(FLOOD), port.write('more'), port.drain()],
  };

  test.each(Object.keys(states))('an unplug is noticed while %s', async (state) => {
    const { port, peer, path: node } = await portOnPty();
    const { events, closed } = recordEvents(port);
    const calls = states[state](port).map(rejection);
    await peer.close();
    await closed;
    calls.push(rejection(port.write('late')), rejection(port.configure({ baudRate: 300 })));
    for (const error of await Promise.all(calls)) expect(error.code).toBe(GONE);
    expect(events).toEqual([`disconnect ${GONE}`, 'close']);
    expect(openFiles().map((name) => name.replace(' (deleted)', ''))).not.toContain(node);
  });

  test('an unplug is noticed while paused, and what was received is delivered', async () => {
    const { port, peer } = await portOnPty();
    const { events, closed } = recordEvents(port);
    const stream = port.stream();
    await peer.write('last words');
    stream.read(0);
    await until(() => stream.readableLength === 10);
    await peer.close();
    await closed;
    const chunks = [];
    const [error] = await once(
      stream.on('data', (chunk) => chunks.push(chunk)),
      'error',
    );
    expect([String(Buffer.concat(chunks)), error.code]).toEqual(['last words', GONE]);
    expect(events).toEqual([`disconnect ${GONE}`, 'close']);
  });

  test('an unplug keeps the part of a reply that had come', async () => {
    const { port, peer } = await portOnPty();
    const reply = rejection(port.readUntil('\n'));
    await peer.write('half');
    await until(() => port.device.bufferedBytes === 4);
    await peer.close();
    expect((await reply).code).toBe(GONE);
    expect(String(await port.read(9))).toBe('half');
  });

  test.each(['sane', 'raw icrnl', 'raw istrip', 'raw isig', 'raw ixon'])(
    'open discards the input that came while the port was %s',
    async (flags) => {
      const { peer, path: node } = makePty();
      // With nobody at this end, the peer could read a hang-up before the echo is there.
      support.track(openSync(node));
      stty(node, ...flags.split(' '), 'echo');
      await peer.write(Buffer.from('a\r\x7f\x03\x11\xff!', 'latin1'));
      await peer.readUntil('!');
      const port = await openPort(node);
      await peer.write('\r\n');
      expect(String(await port.readUntil('\r\n'))).toBe('\r\n');
    },
  );

  test.each([
    ['a change of rate', (port) => port.configure({ baudRate: 9600 })],
    ['a break', (port) => port.sendBreak(1)],
  ])(
    'switching flow control off frees a write, although %s is between them',
    async (_, between) => {
      const { port, peer } = await portOnPty({ xon: true });
      await peer.write('\x13!');
      await port.readExactly(1);
      await Promise.all([port.write('held'), between(port), port.configure({ xon: false })]);
      expect([String(await peer.readExactly(4)), port.settings.xon]).toEqual(['held', false]);
    },
  );

  test('a discard that is not awaited spares the write after it', async () => {
    const { port, peer } = await portOnPty();
    for (let round = 0; round < 500; round++) {
      await Promise.all([port.discard('output'), port.write('b')]);
      expect(String(await peer.readExactly(1, { timeout: 20_000 }))).toBe('b');
    }
    expect((await port.getQueueSizes()).output).toBe(0);
  });

  test('neither open nor a rate change discards input that came raw', async () => {
    const { peer, path: node } = makePty();
    stty(node, 'raw', '-echo');
    await peer.write('early ');
    const port = await openPort(node, { baudRate: 9600 });
    await peer.write('bird');
    await hasInput(port, 10);
    await port.configure({ baudRate: 250000 });
    expect(String(await port.readExactly(10))).toBe('early bird');
  });

  test.each(['discard', 'discardSync'])('%s leaves no stale input anywhere', async (discard) => {
    const { port, peer } = await portOnPty();
    await peer.write('one\nstale');
    await hasInput(port, 9);
    await port.readUntil('\n');
    await peer.write('too');
    await hasInput(port, 8);
    await port[discard]('output');
    await rejection((async () => port[discard]('input', { signal: AbortSignal.abort() }))());
    expect(await port.getQueueSizes()).toEqual({ input: 8, output: 0 });
    await port[discard]('input');
    await peer.write('fresh\n');
    expect(String(await port.readUntil('\n'))).toBe('fresh\n');
  });

  test('discard leaves no stale output in writes that wait, and a stream goes on', async () => {
    const { port, peer } = await portOnPty();
    const stream = port.stream();
    const writes = [port.write(FLOOD), port.write('stale')].map(rejection);
    stream.write('stale');
    const drained = port.drain();
    await port.discard('output');
    await drained;
    const [first, second] = await Promise.all(writes);
    expect(second).toMatchObject({ code: 'ABORT_ERR', bytesWritten: 0 });
    stream.write('fresh\n');
    const received = String(await peer.readUntil('\n'));
    expect(received).toMatch(/^f*fresh\n$/);
    expect(received.length - 6).toBeLessThanOrEqual(first.bytesWritten);
  });

  test('drain waits for earlier writes, and honours its timeout and signal', async () => {
    const { port, peer } = await portOnPty();
    const order = [];
    void port.write(FLOOD).then(() => order.push('written'));
    await expect(port.drain({ timeout: 30 })).rejects.toThrow(/^ETIMEDOUT.*did not drain/);
    const aborted = await rejection(port.drain({ signal: AbortSignal.timeout(30) }));
    expect(aborted.code).toBe('ABORT_ERR');
    const drained = port.drain().then(() => order.push('drained'));
    await Promise.all([drained, peer.readExactly(FLOOD.length)]);
    expect(order).toEqual(['written', 'drained']);
  });

  test.each([
    ['length', (port) => port.readExactly(9)],
    ['delimiter', (port) => port.readUntil('\r\n')],
  ])('a reply in pieces is framed by %s, split at any offset', async (_, read) => {
    const { port, peer } = await portOnPty();
    const reply = '+OK\r\r 1\r\n';
    for (let offset = 1; offset < reply.length; offset++) {
      const reading = read(port);
      await peer.write(reply.slice(0, offset));
      await until(() => port.device.bufferedBytes === offset);
      await peer.write(`${reply.slice(offset)}>`);
      expect([String(await reading), String(await port.read(9))]).toEqual([reply, '>']);
    }
  });

  test('a reply in pieces is framed by an idle gap, split at any offset', async () => {
    const frame = Buffer.from('010302002a399b', 'hex');
    const splits = Array.from(frame.subarray(1), async (_, index) => {
      const { port, peer } = await portOnPty();
      const reading = port.readUntilIdle(1000);
      await peer.write(frame.subarray(0, index + 1));
      await until(() => port.device.bufferedBytes === index + 1);
      await peer.write(frame.subarray(index + 1));
      expect(await reading).toEqual(frame);
      await peer.write('next');
      expect(String(await port.readExactly(4))).toBe('next');
    });
    await Promise.all(splits);
  });
});
