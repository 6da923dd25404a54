'use strict';

const { spawnSync } = require('node:child_process');
const { TIOCGWINSZ, TIOCSWINSZ } = require('devnode/uapi/asm/ioctls');
const { inChild } = require('../../support/child');
const { rejection, sleep, staysPending, thrown, until } = require('../../support/observe');
const { fifo, openForTest, rawPty, stty } = require('../../support/terminals');

const FIFO = { expect: { type: 'fifo' } };
const text = async (reading) => String(await reading);
const code = async (promise) => (await rejection(promise)).code;
const never = () => new Promise(() => {});
const rows = async (dev) => (await dev.ioctl(TIOCGWINSZ)).ws_row;
const setRows = (dev, ws_row) => dev.ioctl(TIOCSWINSZ, { ws_row });

/** A transaction that has started, and that lasts until `end` is called. */
async function begin(dev, options) {
  let end, ended;
  const tx = await new Promise((started, failed) => {
    const use = (given) => (started(given), new Promise((resolve) => (end = resolve)));
    (ended = dev.transaction(use, options)).catch(failed);
  });
  return { tx, ended, end: (value) => (end(value), ended) };
}

/** Whether flock(1) finds the node locked against a lock of that kind. */
const isLocked = (path, kind = '-x') => spawnSync('flock', ['-n', kind, path, 'true']).status !== 0;

describe('order', () => {
  test('concurrent read-modify-writes lose no update', async () => {
    const { dev, path } = await rawPty();
    const increment = async (tx) => setRows(tx, (await rows(tx)) + 1);
    await Promise.all(Array.from({ length: 300 }, () => dev.transaction(increment)));
    expect(stty(path, 'size')).toBe('300 0');
  });

  test('it starts after earlier writes and ioctls, and later ones wait for it', async () => {
    const { master, dev } = await rawPty();
    const long = 'a'.repeat(200_000);
    const calls = [
      dev.write(long),
      setRows(dev, 1),
      dev.transaction(async (tx) => {
        await tx.write('b');
        await sleep(20);
        await tx.write('c');
        return rows(tx);
      }),
      dev.write('d'),
      setRows(dev, 2),
    ];
    expect(await text(master.readUntil('d'))).toBe(`${long}bcd`);
    expect((await Promise.all(calls))[2]).toBe(1);
  });

  test('a value is encoded when its ioctl is made, although that has to wait', async () => {
    const { dev } = await rawPty();
    const { end } = await begin(dev);
    const value = { ws_row: 7 };
    const calls = [dev.ioctl(TIOCSWINSZ, value), rows(dev), setRows(dev, 8)];
    value.ws_row = 9;
    await end();
    expect((await Promise.all(calls))[1]).toBe(7);
  });

  test('it does not wait for a read or a poll', async () => {
    const { dev } = await rawPty();
    const waiting = [dev.read(1), dev.poll('pri')].map(code);
    expect(await dev.transaction(() => 5)).toBe(5);
    await dev.close();
    expect(await Promise.all(waiting)).toEqual(['ERR_DEVICE_CLOSED', 'ERR_DEVICE_CLOSED']);
  });

  test('nested ones take turns, and unawaited calls finish before the outer one ends', async () => {
    const { master, dev } = await rawPty();
    const inner = (name) => async (tx) => {
      await tx.write(`<${name}`);
      await sleep(10);
      void tx.write('>');
    };
    const outer = dev.transaction((tx) => {
      void tx.transaction(inner('a'));
      void tx.transaction(inner('b'));
      void tx.write('c');
    });
    await Promise.all([outer, dev.write(';')]);
    expect(await text(master.readUntil(';'))).toBe('<a><b>c;');
  });

  test('a sampler takes no sample meanwhile, and is not starved by one after another', async () => {
    const { dev } = await rawPty();
    let isSampling = true;
    const seen = new Set();
    const sampling = (async () => {
      const samples = dev.prepare(TIOCGWINSZ).sample({ rateHz: 2000, blockSize: 1, count: 50 });
      for await (const { data } of samples) seen.add(data.readUInt16LE());
      isSampling = false;
    })();
    const keepBusy = async () => {
      while (isSampling) {
        await dev.transaction(async (tx) => (await setRows(tx, 1), await sleep(1), setRows(tx, 0)));
      }
    };
    await Promise.all([sampling, keepBusy(), keepBusy()]);
    expect([...seen]).toEqual([0]);
  });

  test('waiting behind one counts towards the limit on calls', async () => {
    const { dev } = await rawPty();
    const { end } = await begin(dev);
    const writes = Array.from({ length: 65_536 }, () => code(dev.write('x')));
    expect(await writes.pop()).toBe('ERR_DEVICE_LIMIT');
    dev.abortWrites();
    expect(new Set(await Promise.all(writes))).toEqual(new Set(['ABORT_ERR']));
    await end();
  });
});

describe.each(['auto', 'thread'])("input with io '%s'", (io) => {
  test('a listener keeps what it had, misses the reply and gets what is left', async () => {
    const { master, dev } = await rawPty({ io });
    const listening = text(dev.readUntil('\n'));
    await master.write('RI');
    await until(() => dev.bufferedBytes === 2);
    const reply = dev.transaction(async (tx) => (await tx.write('AT'), text(tx.readUntil('\n'))));
    await master.readExactly(2);
    await master.write('OK\nNG\n');
    expect([await reply, await listening]).toEqual(['OK\n', 'RING\n']);
  });

  test('reads on the handle go on until it first writes or reads', async () => {
    const { master, dev } = await rawPty({ io });
    const { tx, end } = await begin(dev);
    await master.write('a');
    expect(await text(dev.read(9))).toBe('a');
    await tx.write('?');
    await master.write('b');
    const error = await rejection(dev.read(9, { timeout: 30 }));
    expect(error.message).toMatch(/ETIMEDOUT.*behind a transaction/);
    await end();
    expect(await text(dev.read(9))).toBe('b');
  });

  test('with no listener, it reads what was buffered before it', async () => {
    const { master, dev } = await rawPty({ io });
    await master.write('a;b;c;');
    expect(await text(dev.readUntil(';'))).toBe('a;');
    expect(await dev.transaction((tx) => text(tx.readUntil(';')))).toBe('b;');
    expect(await text(dev.readUntil(';'))).toBe('c;');
  });

  test('bufferedBytes and poll see the bytes that its first read would get', async () => {
    const { master, dev } = await rawPty({ io });
    await master.write('a;b;');
    await dev.readUntil(';');
    const look = async (tx) => [tx.bufferedBytes, await tx.poll(['in', 'out'])];
    expect(await dev.transaction((tx) => tx.transaction(look))).toEqual([2, ['in', 'out']]);
    const listening = text(dev.readUntil('!'));
    expect(await dev.transaction(look)).toEqual([0, ['out']]);
    await master.write('!');
    expect(await listening).toBe('b;!');
  });

  test('a single read that takes a part of what it left leaves the rest to the next one', async () => {
    const { master, dev } = await rawPty({ io });
    const listening = text(dev.readUntil(';'));
    const first = dev.transaction(async (tx) => (await tx.write('?'), text(tx.readUntil(';'))));
    const second = dev.transaction((tx) => text(tx.readUntil(';')));
    await master.read(1);
    await master.write('a;b;c;');
    expect(await Promise.all([first, listening, second])).toEqual(['a;', 'b;', 'c;']);
  });

  test('a synchronous read gets the bytes of a listener that is inside the driver', async () => {
    const path = fifo();
    const dev = await openForTest(path, { ...FIFO, io });
    const target = Buffer.alloc(8, '.');
    const listening = dev.readInto(target);
    await staysPending(listening);
    const reply = await dev.transaction((tx) => (tx.writeSync('abc'), tx.readSync(2)));
    expect([String(reply), await listening, String(target)]).toEqual(['ab', 1, 'c.......']);
  });
});

test('what a terminal had received goes to an open loop, although that was busy', async () => {
  const { master, dev, path } = await rawPty();
  const loop = dev[Symbol.asyncIterator]();
  await master.write('first');
  await loop.next();
  await master.write('news');
  await (await openForTest(path)).poll('in');
  const reply = dev.transaction(async (tx) => (await tx.write('?'), text(tx.read(99))));
  await master.read(1);
  await master.write('reply');
  expect([await reply, String((await loop.next()).value)]).toEqual(['reply', 'news']);
});

describe('its end', () => {
  test('it rejects with what the function throws, and tx is refused afterwards', async () => {
    const { dev } = await rawPty();
    const error = new Error('mine');
    let kept;
    const failing = dev.transaction((tx) => ((kept = tx), Promise.reject(error)));
    expect(await rejection(failing)).toBe(error);
    for (const call of [kept.write('x'), rows(kept), kept.read(1), kept.transaction(() => 1)]) {
      expect((await rejection(call)).message).toMatch(/^ERR_DEVICE_CLOSED: the transaction has/);
    }
    expect(thrown(() => kept.ioctlSync(TIOCGWINSZ)).code).toBe('ERR_DEVICE_CLOSED');
    expect(await code(kept[Symbol.asyncIterator]().next())).toBe('ERR_DEVICE_CLOSED');
    expect(thrown(() => kept.stream()).code).toBe('ERR_DEVICE_CLOSED');
    expect(await rows(dev)).toBe(0);
  });

  test('a timeout, an abort and a close end it although its function never does', async () => {
    const { dev } = await rawPty();
    const controller = new AbortController();
    let reading;
    const use = (tx) => ((reading = code(tx.read(1))), never());
    expect(await code(dev.transaction(use, { timeout: 30 }))).toBe('ETIMEDOUT');
    expect(await reading).toBe('ETIMEDOUT');

    const aborted = await begin(dev, { signal: controller.signal });
    const inner = rejection(aborted.tx.read(1));
    controller.abort('enough');
    for (const error of [await rejection(aborted.ended), await inner]) {
      expect(error).toMatchObject({ code: 'ABORT_ERR', cause: 'enough' });
    }

    const closed = await begin(dev);
    const next = jest.fn();
    const behind = [dev.write('x'), dev.transaction(next), closed.ended].map(code);
    dev.closeSync();
    expect(new Set(await Promise.all(behind))).toEqual(new Set(['ERR_DEVICE_CLOSED']));
    expect(next).not.toHaveBeenCalled();
  });

  test('its timeout bounds a synchronous call inside, and says what that waited for', async () => {
    const { master, dev } = await rawPty();
    expect(await code(dev.transaction((tx) => tx.readSync(1), { timeout: 30 }))).toBe('ETIMEDOUT');
    await master.write('OK\r');
    const error = await rejection(dev.transaction((tx) => tx.readUntil('\n'), { timeout: 300 }));
    expect(error.message).toContain('3 bytes came: "OK\\r"');
  });

  test('using the handle inside is EBUSY, or a timeout that names the transaction', async () => {
    const { dev } = await rawPty();
    const { end } = await begin(dev);
    const calls = [
      () => dev.ioctlSync(TIOCGWINSZ),
      () => dev.writeSync('x'),
      () => dev.readSync(1),
    ];
    for (const call of calls) expect(thrown(call).message).toMatch(/^EBUSY.*transaction/);
    const soon = { timeout: 10 };
    const later = [dev.ioctl(TIOCGWINSZ, undefined, soon), dev.write('x', soon)];
    for (const error of await Promise.all(
      [...later, dev.transaction(never, soon)].map(rejection),
    )) {
      expect(error.message).toMatch(/^ETIMEDOUT.*behind a transaction/);
    }
    await end();
  });

  test('wrong arguments are refused', async () => {
    const { dev } = await rawPty();
    await expect(dev.transaction()).rejects.toThrow('needs a function');
    await expect(dev.transaction(never, { lock: 1 })).rejects.toThrow('lock');
    await expect(dev.transaction(never, { locks: true })).rejects.toThrow('locks');
  });

  test('a loop of them lets timers fire, and leaves nothing to keep the process alive', async () => {
    const main = async ({ open }) => {
      const dev = await open('/dev/null');
      let hasFired = false;
      setTimeout(() => (hasFired = true), 5);
      while (!hasFired) await dev.transaction(() => {}, { timeout: 100_000 });
      return 'done';
    };
    expect(await inChild(main)).toBe('done');
  });
});

describe('lock', () => {
  test('it keeps out the transactions of another handle', async () => {
    const { dev, path } = await rawPty();
    const handles = [dev, await openForTest(path)];
    const increment = async (tx) => setRows(tx, (await rows(tx)) + 1);
    const run = (_, i) => handles[i % 2].transaction(increment, { lock: true });
    await Promise.all(Array.from({ length: 100 }, run));
    expect(stty(path, 'size')).toBe('100 0');
  });

  test('it is left as it was found', async () => {
    const { dev, path } = await rawPty();
    const state = () => [isLocked(path, '-s'), isLocked(path)];
    const during = () => dev.transaction(state, { lock: true });
    expect([await during(), state()]).toEqual([
      [true, true],
      [false, false],
    ]);
    await dev.lock({ shared: true });
    expect([await during(), state()]).toEqual([
      [true, true],
      [false, true],
    ]);
    await dev.lock();
    expect([await during(), state()]).toEqual([
      [true, true],
      [true, true],
    ]);
  });

  test('a timeout ends the wait for it, and one that comes later releases it', async () => {
    const { dev, path } = await rawPty();
    const other = await openForTest(path, { exclusive: 'flock' });
    const options = { lock: true, timeout: 50 };
    expect((await rejection(dev.transaction(never, options))).hint).toMatch(/held the lock/);
    other.unlock();
    expect(await code(dev.transaction(never, options))).toBe('ETIMEDOUT');
    expect(isLocked(path)).toBe(false);
  });
});
