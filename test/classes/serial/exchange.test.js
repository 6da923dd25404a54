'use strict';

const { rejection, sleep, staysPending, until } = require('../../support/observe');
const support = require('../../support/serial');

let port, peer;
beforeEach(async () => ({ port, peer } = await support.portOnPty()));
afterEach(support.closeAll);

const LINE = { until: '\n' };
const request = async () => String(await peer.readUntil('\n'));
const arrives = async (text) => {
  await peer.write(text);
  await until(() => port.getQueueSizesSync().input >= text.length);
};

/** An exchange that the peer gets and does not answer. */
async function failOne() {
  const stop = new AbortController();
  const failure = rejection(port.exchange('first\n', { ...LINE, signal: stop.signal }));
  await request();
  stop.abort();
  expect((await failure).code).toBe('ABORT_ERR');
}

test.each([
  ['ab', 'xab'],
  [0x61, 'xa'],
  [Buffer.from('bc'), 'xabc'],
  [['c', Buffer.from('ab')], 'xab'],
  [{ length: 2 }, 'xa'],
  [{ idleMs: 20 }, 'xabc'],
  [(bytes) => bytes.indexOf('b') + 1 || undefined, 'xab'],
])('until %p ends the reply, and input from before is dropped', async (end, reply) => {
  await arrives('abc old');
  const exchange = port.exchange('ask\n', { until: end });
  expect(await request()).toBe('ask\n');
  await peer.write('xabc');
  expect(String(await exchange)).toBe(reply);
  expect(String(await port.readExactly(4 - reply.length))).toBe('xabc'.slice(reply.length));
});

test('a crowd takes turns, and replyTimeout does not run in the queue as timeout does', async () => {
  const first = port.exchange('first\n', LINE);
  const names = Array.from({ length: 50 }, (_, index) => `${index}\n`);
  const hasty = rejection(port.exchange('never\n', { ...LINE, timeout: 10 }));
  const crowd = names.map((name) =>
    port.exchange(name, { ...LINE, replyTimeout: 1000, quietMs: 2 ** 30 }),
  );
  await sleep(1100);
  for (const name of ['first\n', ...names]) {
    expect(await request()).toBe(name);
    await peer.write(`re ${name}`);
  }
  expect([String(await first), (await hasty).code]).toEqual(['re first\n', 'ETIMEDOUT']);
  expect((await Promise.all(crowd)).map(String)).toEqual(names.map((name) => `re ${name}`));
});

test('a reply that does not come is a timeout, which shows what did come', async () => {
  const failure = rejection(port.exchange('ask\n', { ...LINE, replyTimeout: 300 }));
  await request();
  await peer.write('half');
  expect(await failure).toMatchObject({
    code: 'ETIMEDOUT',
    hint: expect.stringContaining('"half"'),
  });
});

test.each([false, true])(
  'a late reply is not the next one (a loop listens: %p)',
  async (listens) => {
    let heard = '';
    const listening =
      listens &&
      (async () => {
        for await (const chunk of port) heard += chunk;
      })();
    await peer.write('RING\n');
    await until(() => !listens || heard);
    await failOne();
    const second = port.exchange('second\n', { ...LINE, quietMs: 300 });
    await sleep(5);
    await peer.write('late\n');
    expect(await request()).toBe('second\n');
    await peer.write('own\n');
    expect([String(await second), port.device.bufferedBytes]).toEqual(['own\n', 0]);
    expect(heard).toBe(listens ? 'RING\nlate\n' : '');
    // A success ends the need for a silence.
    const third = port.exchange('third\n', { ...LINE, quietMs: 2 ** 30 });
    await peer.write(await request());
    expect(String(await third)).toBe('third\n');
    await port.close();
    await listening;
  },
);

test('on a line that never falls silent, replyTimeout ends the wait and nothing is sent', async () => {
  await failOne();
  const failure = rejection(
    port.exchange('second\n', { ...LINE, quietMs: 60_000, replyTimeout: 20 }),
  );
  while (await staysPending(failure, 5)) await peer.write('.');
  expect((await failure).message).toContain('never silent for 60000 ms');
  await port.write('end\n');
  expect(await request()).toBe('end\n');
});

test("exchanges on a transaction's tx keep the others out", async () => {
  const both = port.transaction(async (tx) => [
    await tx.exchange('a\n', LINE),
    await tx.exchange('b\n', LINE),
  ]);
  const other = port.exchange('c\n', LINE);
  for (const name of ['a\n', 'b\n', 'c\n']) {
    expect(await request()).toBe(name);
    await peer.write(name);
  }
  expect([...(await both), await other].join('')).toBe('a\nb\nc\n');
});

test('what comes between the exchanges of a transaction goes to a stream on the port', async () => {
  let heard = '';
  port.stream().on('data', (chunk) => (heard += chunk));
  const both = port.transaction(async (tx) => [
    await tx.exchange('a\n', LINE),
    await tx.exchange('b\n', LINE),
  ]);
  for (const news of ['RING\n', 'BUSY\n']) await peer.write(`${await request()}${news}`);
  expect((await both).join('')).toBe('a\nb\n');
  await until(() => heard.endsWith('BUSY\n'));
  expect(heard).toBe('RING\nBUSY\n');
});

test.each([2, 300])('a loop of reads gets all %i lines behind each reply', async (count) => {
  const news = Array.from({ length: count }, (_, index) => `${index}\n`).join('');
  let heard = '';
  const listening = (async () => {
    while (!heard.endsWith('end\n')) heard += await port.readUntil('\n');
  })();
  const names = ['a\n', 'b\n', 'c\n'];
  const crowd = names.map((name) => port.exchange(name, LINE));
  for (const last of ['', '', 'end\n']) await peer.write(`${await request()}${news}${last}`);
  expect((await Promise.all(crowd)).map(String)).toEqual(names);
  await listening;
  expect(heard).toBe(`${news.repeat(3)}end\n`);
});

test('input from before is dropped however much has been gathered', async () => {
  const writing = peer.write(Buffer.alloc(2 ** 20, 'x'));
  expect((await rejection(port.readUntil('\n'))).code).toBe('ERR_DEVICE_LIMIT');
  await writing;
  await peer.write('old\n');
  const exchange = port.exchange('ask\n', LINE);
  await peer.write(await request());
  expect(String(await exchange)).toBe('ask\n');
});

test.each([
  [undefined, 'options must be an object'],
  [{}, 'until must be a string'],
  [{ until: [] }, 'empty list'],
  [{ until: {} }, 'either length or idleMs'],
  [{ until: { length: -1 } }, 'until.length'],
  [{ until: { idleMs: 0 } }, 'until.idleMs'],
  [{ ...LINE, limit: -1 }, 'limit'],
  [{ ...LINE, quietMs: '1' }, 'quietMs'],
  [{ ...LINE, replyTimeout: -1 }, 'replyTimeout'],
  [{ ...LINE, replyTimout: 1 }, "did you mean 'replyTimeout'"],
])('the options %j are refused, and nothing is sent', async (options, message) => {
  expect((await rejection(port.exchange('ask\n', options))).message).toContain(message);
  await port.write('end\n');
  expect(await request()).toBe('end\n');
});
