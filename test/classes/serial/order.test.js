'use strict';

// Transactions, and the order of a port's calls when they are not awaited.

const { subscribe, unsubscribe } = require('node:diagnostics_channel');
const { spawnSync } = require('node:child_process');
const { openSync } = require('devnode');
const { SerialPort } = require('devnode/serial');
const { rejection, thrown, until } = require('../../support/observe');
const support = require('../../support/serial');

const { makePty, openPort, portOnPty, stty, sttyWords, track } = support;

afterEach(support.closeAll);

/** Has the peer answer each line with the same in capitals. */
async function answerLines(peer, count) {
  for (let i = 0; i < count; i++) {
    await peer.write(String(await peer.readUntil('\n')).toUpperCase());
  }
}

const ask = (port, request) =>
  port.transaction(async (tx) => {
    await tx.write(request.slice(0, 2));
    await tx.write(request.slice(2));
    return String(await tx.readUntil('\n'));
  });

/** A port whose output the peer has stopped with XOFF. */
async function stoppedPort() {
  const { port, peer } = await portOnPty({ xon: true, baudRate: 9600, exclusive: false });
  await peer.write('\x13!');
  await port.readExactly(1);
  return { port, peer };
}

describe('a transaction', () => {
  test('gets its own reply, although others ask and a listener reads', async () => {
    const { port, peer } = await portOnPty();
    let heard = '';
    port.stream().on('data', (chunk) => (heard += chunk));
    await peer.write('ring ');
    await until(() => heard === 'ring ');
    const requests = Array.from({ length: 20 }, (_, i) => `request ${i}\n`);
    const [replies] = await Promise.all([
      Promise.all(requests.map((request) => ask(port, request))),
      answerLines(peer, requests.length),
    ]);
    expect(replies).toEqual(requests.map((request) => request.toUpperCase()));
    await peer.write('again');
    await until(() => heard.endsWith('again'));
    expect(heard).toBe('ring again');
  });

  test("has the port's calls and settings, and holds back those on the port", async () => {
    const { port, peer } = await portOnPty({ baudRate: 9600, exclusive: false });
    let kept;
    await Promise.all([
      port.write('a'),
      port.transaction(async (tx) => {
        kept = tx;
        await tx.configure({ baudRate: 300 });
        expect([port.settings.baudRate, stty(port.path, 'speed')]).toEqual([300, '300']);
        expect(thrown(() => port.writeSync('x')).code).toBe('EBUSY');
        tx.writeSync('b');
        // None of these is awaited.
        void [tx.sendBreak(1), tx.configure({ stopBits: 2 }), tx.write('c'), tx.drain()];
      }),
      port.configure({ baudRate: 600 }),
      port.write('d'),
    ]);
    expect(String(await peer.readExactly(4))).toBe('abcd');
    expect(port.settings).toMatchObject({ baudRate: 600, stopBits: 2 });
    for (const call of [kept.write('x'), kept.configure({ xon: false }), kept.discard()]) {
      expect((await rejection(call)).code).toBe('ERR_DEVICE_CLOSED');
    }
    expect(port.closed).toBe(false);
  });

  test('holds up neither a discard nor the end of flow control', async () => {
    const { port, peer } = await stoppedPort();
    let dropped;
    const done = port.transaction(async (tx) => {
      dropped = rejection(tx.write('dropped'));
      await dropped;
      await tx.write('held');
    });
    await until(() => dropped !== undefined);
    await port.discard('output');
    expect((await dropped).code).toBe('ABORT_ERR');
    await Promise.all([port.configure({ xon: false }), done]);
    expect(String(await peer.readExactly(4))).toBe('held');
  });
});

describe('switching flow control off', () => {
  test('has the last word over an earlier change that it overtakes', async () => {
    const { port, peer } = await stoppedPort();
    await Promise.all([
      port.write('held'),
      port.configure({ xon: true, baudRate: 300 }),
      port.configure({ xon: false }),
    ]);
    expect(String(await peer.readExactly(4))).toBe('held');
    expect(port.settings).toMatchObject({ xon: false, baudRate: 300 });
    expect(sttyWords(port.path)).toEqual(expect.arrayContaining(['-ixon', '300']));
    expect((await port.configure({ xon: true })).xon).toBe(true);
  });

  test.each([0, 30])('%i ms into a break is all or nothing', async (delayMs) => {
    const { port } = await portOnPty({ xon: true, exclusive: false });
    const breaking = port.sendBreak(300);
    if (delayMs > 0) await new Promise((resolve) => setTimeout(resolve, delayMs));
    const [{ status }] = await Promise.allSettled([
      port.configure({ xon: false }, { timeout: 100 }),
      breaking,
    ]);
    await port.drain();
    const isOn = status === 'rejected';
    expect([port.settings.xon, sttyWords(port.path).includes('ixon')]).toEqual([isOn, isOn]);
  });
});

describe('a close that nothing was awaited for', () => {
  test.each([
    [[{ baudRate: 300 }], ['300', 'ixon']],
    [[{ xon: false }], ['9600', '-ixon']],
    [
      [{ baudRate: 300 }, { xon: false }],
      ['300', '-ixon'],
    ],
  ])('lets the changes %j and the write behind them finish', async (changes, words) => {
    const { peer, path } = makePty();
    track(openSync(path));
    const port = await openPort(path, { baudRate: 9600, xon: true });
    const calls = changes.map((change) => port.configure(change));
    await Promise.all([...calls, port.write('hello'), port.close()]);
    expect(String(await peer.readExactly(5))).toBe('hello');
    expect(sttyWords(path)).toEqual(expect.arrayContaining(words));
  });

  test('discards while it still has the lock', async () => {
    const { port, path } = await portOnPty();
    const seen = [];
    const look = ({ request }) =>
      seen.push([request, spawnSync('flock', ['-n', path, 'true']).status]);
    subscribe('devnode:call', look);
    try {
      await port.close({ discard: true });
    } finally {
      unsubscribe('devnode:call', look);
    }
    expect(seen).toContainEqual(['TCFLSH', 1]);
    track(SerialPort.openSync(path));
  });
});

test('a synchronous write behind a change repeats none of its ioctls', async () => {
  const { port } = await portOnPty();
  const calls = [];
  const note = ({ call, request }) => calls.push(request ?? call);
  subscribe('devnode:call', note);
  try {
    const changing = port.configure({ baudRate: 300 });
    port.writeSync('x');
    await changing;
  } finally {
    unsubscribe('devnode:call', note);
  }
  expect(calls).toEqual(['TCGETS2', 'TCSETS2', 'TCGETS2', 'write']);
});

test('writes that wait behind a break count towards the limit on calls', async () => {
  const { port } = await portOnPty();
  const breaking = rejection(port.sendBreak(600_000));
  const writes = Array.from({ length: 65_600 }, () => port.write('x').catch(({ code }) => code));
  expect(await writes.at(-1)).toBe('ERR_DEVICE_LIMIT');
  await port.discard('output');
  expect(new Set(await Promise.all(writes))).toEqual(new Set(['ABORT_ERR', 'ERR_DEVICE_LIMIT']));
  await port.close();
  expect((await breaking).code).toBe('ERR_DEVICE_CLOSED');
});
