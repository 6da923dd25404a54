'use strict';

// The same calls go through @serialport/bindings-cpp and through `autoDetect()`, each on a new pty.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const real = require('@serialport/bindings-cpp');
const { ioctlSync, openSync } = require('devnode');
const ours = require('devnode/compat/serialport');
const { staysPending, until } = require('../support/observe');
const { openPort, closeAll, makePty, stty, track } = require('../support/serial');

afterEach(closeAll);

/** The value, or all that a caller can match in the error. */
function outcome(promise) {
  return promise.then(
    (value) => ({ value }),
    ({ name, message, code, canceled }) => ({ name, message, code, canceled }),
  );
}

/** Runs `scenario` for the real binding and for ours, and gives what both saw. */
async function compare(scenario) {
  const runs = [];
  for (const subject of [real, ours]) {
    const { peer, path } = makePty();
    async function open(options) {
      const port = await subject.autoDetect().open({ path, baudRate: 9600, ...options });
      track({ close: () => port.isOpen && port.close() });
      return port;
    }
    runs.push(await scenario({ binding: subject.autoDetect(), open, path, peer }));
  }
  expect(runs[1]).toEqual(runs[0]);
  return runs[0];
}

const isFlocked = (path) => {
  try {
    return !execFileSync('flock', ['--nonblock', path, 'true']);
  } catch ({ status }) {
    return status === 1;
  }
};

test.each([
  {},
  { dataBits: '7', stopBits: '1', parity: 'None', rtscts: 0, lock: 0 },
  { parity: 'even', baudRate: '19200', rtscts: null },
  { parity: 'O', stopBits: '2', rtscts: 1, xon: 'yes', xoff: 1, xany: true, hupcl: false },
  { parity: 'bogus', dataBits: 9, stopBits: 3, vmin: 4, vtime: '2', other: 1 },
  { lock: undefined, hupcl: undefined, parity: undefined, dataBits: undefined },
  { baudRate: 250000 },
])('opening with %j leaves the same settings and the same lock', async (options) => {
  const { openOptions } = await compare(async ({ open, path }) => {
    const port = await open(options);
    const exclusive = Buffer.alloc(4);
    ioctlSync(port.fd, 0x80045440, exclusive);
    return {
      settings: stty(path, '-g'),
      rate: await port.getBaudRate(),
      locks: [isFlocked(path), exclusive[0]],
      openOptions: { ...port.openOptions, path: undefined },
    };
  });
  expect(openOptions).toMatchObject(options);
});

test('an open that fails has the same error', async () => {
  const errors = await compare(async ({ binding, open }) => {
    const seen = [await outcome(binding.open()), await outcome(binding.open([]))];
    for (const options of [
      ...['', 5, '/dev/no-such-port', '/dev/null', '/dev/null/x', '/'].map((path) => ({ path })),
      { baudRate: 0 },
      { parity: 'mark' },
      { parity: 'SPACE' },
      { stopBits: 1.5 },
    ]) {
      seen.push(await outcome(open(options)));
    }
    await open();
    return [...seen, await outcome(open())];
  });
  expect(errors.at(-1).message).toContain('Cannot lock port');
});

test('a port that SerialPort holds with TIOCEXCL has the words that retry loops match', async () => {
  const { path } = makePty();
  await openPort(path, { exclusive: true });
  await expect(ours.autoDetect().open({ path, baudRate: 300 })).rejects.toThrow('Cannot lock port');
});

test('calls give the same results and errors, while open and once closed', async () => {
  await compare(async ({ open }) => {
    const port = await open();
    const calls = [
      ['read', 'text', 0, 1],
      ['read', Buffer.alloc(1), '0', 1],
      ['read', Buffer.alloc(1), 0],
      ['read', Buffer.alloc(1), 1, 1],
      ['write', new Uint8Array(1)],
      ['write', Buffer.alloc(0)],
      ['update'],
      ['update', { baudRate: '300' }],
      ['update', { baudRate: 31250 }],
      ['getBaudRate'],
      ['set', []],
      ['set', { dtr: 0 }],
      ['get'],
      ['flush'],
      ['drain'],
      ['close'],
    ];
    const seen = [];
    for (const [method, ...args] of [...calls, ...calls, ['read', Buffer.alloc(1), 0, 1]]) {
      seen.push([method, await outcome(port[method](...args)), port.isOpen, port.fd === null]);
    }
    return seen;
  });
});

test('open, flush and a change to a standard rate discard input', async () => {
  const kept = await compare(async ({ open, path, peer }) => {
    track(openSync(path));
    stty(path, 'raw', 'echo');
    const send = (text) => peer.write(text).then(() => peer.readUntil(text));
    await send('early');
    const port = await open();
    const take = () => {
      const byte = Buffer.alloc(1);
      fs.readSync(port.fd, byte);
      return String(byte) === '.' ? '.' : byte + take();
    };
    stty(path, 'echo');
    const seen = [];
    for (const step of [
      () => undefined,
      () => send('a').then(() => port.flush()),
      () => send('b').then(() => port.update({ baudRate: 300 })),
      () => send('c').then(() => port.update({ baudRate: 31250 })),
    ]) {
      await step();
      await send('.');
      seen.push(take());
    }
    return seen;
  });
  expect(kept).toEqual(['.', '.', '.', 'c.']);
});

test("the poller's waits end at readiness, at a close and at a hang-up", async () => {
  await compare(async ({ open, peer }) => {
    const wait = (port, event) =>
      outcome(new Promise((done, fail) => port.poller.once(event, (e) => (e ? fail(e) : done()))));
    const [first, second] = [await open(), await open({ lock: false })];
    const seen = [await wait(first, 'writable')];
    seen.push((await Promise.all([wait(first, 'readable'), first.close()]))[0]);
    return [...seen, (await Promise.all([wait(second, 'disconnect'), peer.close()]))[0]];
  });
});

test('bytes pass both ways, a write follows an unawaited flush, and a close cancels a read', async () => {
  const { peer, path } = makePty();
  const port = await ours.autoDetect().open({ path, baudRate: 9600 });
  await Promise.all([port.flush(), port.write(Buffer.from('ping'))]);
  expect(String(await peer.readExactly(4))).toBe('ping');
  const buffer = Buffer.from('...');
  const [read] = await Promise.all([port.read(buffer, 1, 1), peer.write('!')]);
  expect([read.bytesRead, String(buffer)]).toEqual([1, '.!.']);
  const ends = [port.read(buffer, 0, 1), port.flush(), port.close()];
  const [cancelled, ...others] = await Promise.allSettled(ends);
  expect(cancelled.reason).toBeInstanceOf(ours.BindingsError);
  expect(cancelled.reason.canceled).toBe(true);
  expect(others.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled']);
});

test("it has the package's bindings, of which those for other systems refuse", async () => {
  const lacking = Object.keys(real).filter((name) => !(name in ours));
  expect(lacking.sort()).toEqual(['DarwinPortBinding', 'WindowsPortBinding']);
  expect(ours.autoDetect()).toBe(ours.LinuxBinding);
  await expect(ours.WindowsBinding.list()).rejects.toThrow(/no binding for Windows/);
});

test('a close cancels the drain of a write that flow control holds', async () => {
  const [, drained] = await compare(async ({ open, peer }) => {
    const port = await open({ xon: true });
    await peer.write('\x13!');
    await port.read(Buffer.alloc(1), 0, 1);
    const calls = [port.write(Buffer.from('held')), port.drain()].map(outcome);
    expect(await staysPending(calls[0], 200)).toBe(true);
    await port.close();
    return Promise.all(calls);
  });
  expect(drained).toMatchObject({ canceled: true });
});

test('fd is null after a hang-up, when its number may go to another file', async () => {
  const { peer, path } = makePty();
  const port = await ours.autoDetect().open({ path, baudRate: 9600 });
  await peer.close();
  await until(() => port.fd === null);
  expect(port.isOpen).toBe(true);
  await port.close();
});
