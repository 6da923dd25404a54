'use strict';

const { createHash, randomBytes } = require('node:crypto');
const fs = require('node:fs');
const { struct, u16, u64, u8 } = require('devnode');
const {
  loopUseDuring,
  rejection,
  sleep,
  staysPending,
  systemCallsDuring,
  thrown,
  until,
} = require('../../support/observe');
const { fifo, fileWith, openForTest, pty, rawPty, stty } = require('../../support/terminals');

const FILE = { expect: { type: 'file' } };
const FIFO = { expect: { type: 'fifo' } };
const text = async (reading) => String(await reading);
const code = async (promise) => (await rejection(promise)).code;
const hash = (data) => createHash('sha256').update(data).digest('hex');

describe.each(['auto', 'thread'])("a pty with io '%s'", (io) => {
  test('read takes no more from the kernel than it is asked for', async () => {
    const { master, dev, path } = await rawPty({ io });
    await master.write('abcdef');
    expect(await text(dev.read(2))).toBe('ab');
    expect(await text((await openForTest(path)).readExactly(4))).toBe('cdef');
  });

  test('reads are served in order, and one that gives up lets the next one go', async () => {
    const { master, dev } = await rawPty({ io });
    const first = rejection(dev.readExactly(2, { timeout: 30 }));
    const second = rejection(dev.readExactly(2, { timeout: 5 }));
    const rest = [dev.readExactly(2), dev.readUntil('\n'), dev.read(1)].map(text);
    expect([(await second).code, (await first).code]).toEqual(['ETIMEDOUT', 'ETIMEDOUT']);
    await master.write('abcd\ne');
    expect(await Promise.all(rest)).toEqual(['ab', 'cd\n', 'e']);
  });

  test('a timeout or an abort loses and repeats no byte', async () => {
    const { master, dev } = await rawPty({ io });
    const sent = randomBytes(3000);
    const sending = (async () => {
      for (let at = 0; at < sent.length; at += 30) {
        await master.write(sent.subarray(at, at + 30));
        await sleep(at % 4);
      }
    })();
    const chunks = [];
    let stops = 0;
    for (let left = sent.length, turn = 0; left > 0; turn++) {
      const options = turn % 2 ? { timeout: 1 } : { signal: AbortSignal.timeout(1) };
      const reading =
        turn % 3 ? dev.readExactly(Math.min(100, left), options) : dev.read(7, options);
      const chunk = await reading.catch((error) => {
        expect(error.code).toBe(turn % 2 ? 'ETIMEDOUT' : 'ABORT_ERR');
        stops++;
        return Buffer.alloc(0);
      });
      chunks.push(chunk);
      left -= chunk.length;
    }
    await sending;
    expect(Buffer.concat(chunks)).toEqual(sent);
    expect(stops).toBeGreaterThan(0);
  });

  test('the timeout is one deadline for the whole call', async () => {
    const { master, dev } = await rawPty({ io });
    const dripping = setInterval(() => master.writeSync('x'), 5);
    expect(await code(dev.readUntil('\n', { timeout: 100 }))).toBe('ETIMEDOUT');
    clearInterval(dripping);
    expect(await text(dev.read(1))).toBe('x');
  });

  test('readUntil finds a delimiter that is split at any offset', async () => {
    const { master, dev } = await rawPty({ io });
    const message = 'ok\r\r\n>';
    for (let cut = 1; cut < message.length; cut++) {
      const reading = text(dev.readUntil('\r\n>'));
      await master.write(message.slice(0, cut));
      await until(() => dev.bufferedBytes === cut);
      await master.write(`${message.slice(cut)}!`);
      expect([await reading, await text(dev.readUntil(0x21))]).toEqual([message, '!']);
    }
  });

  test('readUntil stops at its limit and keeps the bytes, until they are discarded', async () => {
    const { master, dev } = await rawPty({ io });
    await master.write('12345\n678');
    expect(await code(dev.readUntil('\n', { limit: 5 }))).toBe('ERR_DEVICE_LIMIT');
    expect(await text(dev.readUntil('\n', { limit: 6 }))).toBe('12345\n');
    const reading = text(dev.readUntil('\n'));
    await until(() => dev.bufferedBytes === 3);
    dev.discardBuffered();
    await master.write('\nlater');
    expect(await reading).toBe('\n');
  });

  test('readUntilIdle waits for a first byte, and ends at a silence', async () => {
    const { master, dev } = await rawPty({ io });
    const reading = text(dev.readUntilIdle(20));
    expect(await staysPending(reading, 60)).toBe(true);
    await master.write('frame');
    expect(await reading).toBe('frame');
  });

  test('both directions run at once, and waiting to write does not cancel the wait to read', async () => {
    const { master, dev } = await rawPty({ io });
    const [up, down] = [randomBytes(1 << 20), randomBytes(1 << 20)];
    const receiving = dev.readExactly(down.length);
    const sending = dev.write(up);
    expect(await staysPending(sending)).toBe(true);
    expect(dev.getTermios().c_lflag).toBe(0);
    await master.write(down);
    expect(hash(await receiving)).toBe(hash(down));
    expect(hash(await master.readExactly(up.length))).toBe(hash(up));
    expect(await sending).toBe(up.length);
  });

  test('a write that times out says how much went', async () => {
    const { master, dev } = await rawPty({ io });
    const data = randomBytes(1 << 20);
    const { code, bytesWritten } = await rejection(dev.write(data, { timeout: 100 }));
    expect(code).toBe('ETIMEDOUT');
    expect(await master.readExactly(bytesWritten)).toEqual(data.subarray(0, bytesWritten));
    expect((await rejection(master.read(1, { timeout: 20 }))).code).toBe('ETIMEDOUT');
  });

  test('a buffer detached during a write or a read is a clear error, and no byte is lost', async () => {
    const { master, dev } = await rawPty({ io });
    const target = new Uint8Array(8);
    const reading = rejection(dev.readInto(target));
    structuredClone(target.buffer, { transfer: [target.buffer] });
    await master.write('kept');
    expect((await reading).message).toMatch(/detached/);
    expect(await text(dev.read(8))).toBe('kept');

    const data = new Uint8Array(1 << 20).fill(7);
    const writing = dev.write(data).catch((error) => error);
    structuredClone(data.buffer, { transfer: [data.buffer] });
    const draining = master.readExactly(1 << 20).catch(() => undefined);
    // A thread has its own copy, and finishes.
    if (io === 'thread') expect(hash(await draining)).toBe(hash(Buffer.alloc(await writing, 7)));
    else expect((await writing).message).toMatch(/detached/);
  });

  test('VMIN 0 is "nothing yet", and does not spin', async () => {
    const { master, dev, path } = await rawPty({ io });
    stty(path, 'min', '0', 'time', '0');
    const reading = text(dev.read(1));
    // On Deno each retry is woken through one more thread.
    expect(await systemCallsDuring(200)).toBeLessThan(process.versions.deno ? 500 : 100);
    await master.write('x');
    expect(await reading).toBe('x');
  });

  test('Ctrl-D is end of file', async () => {
    const { master, path } = pty();
    const dev = await openForTest(path, { io });
    await master.write('\x04more\n');
    expect([await dev.read(9), await text(dev.read(9))]).toEqual([null, 'more\n']);
  });

  test('a hang-up settles all calls, is announced once, frees the fd and keeps what was read', async () => {
    const { master, dev } = await rawPty({ io });
    const events = [];
    dev
      .on('disconnect', (error) => events.push(error.code))
      .on('close', () => events.push('close'));
    const link = `/proc/self/fd/${dev.fd}`;
    const calls = [dev.readUntil('\n'), dev.readExactly(9), dev.write(Buffer.alloc(1 << 20))].map(
      code,
    );
    await master.write('half');
    await until(() => dev.bufferedBytes === 4);
    master.closeSync();
    expect(await Promise.all(calls)).toEqual(Array(3).fill('ERR_DEVICE_DISCONNECTED'));
    await until(() => events.length === 2);
    expect([events, fs.existsSync(link)]).toEqual([['ERR_DEVICE_DISCONNECTED', 'close'], false]);
    expect(await text(dev.read(9))).toBe('half');
    expect(await code(dev.read(9))).toBe('ERR_DEVICE_DISCONNECTED');
    expect(await dev.poll('in')).toEqual(['err', 'hup']);
  });

  test('the synchronous forms wait, time out, and do not overtake', async () => {
    const { master, dev } = await rawPty({ io });
    expect(thrown(() => dev.readSync(1, { timeout: 20 })).code).toBe('ETIMEDOUT');
    expect(master.writeSync('héllo')).toBe(6);
    expect(String(dev.readSync(9))).toBe('héllo');
    // On a busy machine the time can run out before the first byte.
    await until(() => {
      const error = thrown(() => dev.writeSync(Buffer.alloc(1 << 20), { timeout: 50 }));
      expect(error.code).toBe('ETIMEDOUT');
      return error.bytesWritten > 0;
    });
    dev.read(1).catch(() => undefined);
    expect(thrown(() => dev.readSync(1)).code).toBe('EBUSY');
  });

  test('structs and views go through whole', async () => {
    const { master, dev } = await rawPty({ io });
    const Sample = struct({ channel: u8, value: u16 });
    await dev.writeStruct(Sample, { channel: 1, value: 0x302 });
    expect((await master.readExactly(4)).toString('hex')).toBe('01000203');
    const reading = dev.readStruct(u64);
    await master.write(Uint16Array.of(1, 0));
    await master.write(new DataView(Uint8Array.of(9, 0, 0, 0, 0x80, 0x61).buffer, 1));
    expect(await reading).toBe(2n ** 63n + 1n);
    const target = Buffer.from('....');
    expect([await dev.readInto(target.subarray(1, 3)), String(target)]).toEqual([1, '.a..']);
  });
});

test('a read at once after a timer of zero still gives what is there', async () => {
  const { master, dev } = await rawPty();
  await master.write('x');
  await dev.poll('in');
  expect(await text(dev.read(1, { timeout: 0 }))).toBe('x');
  expect(await code(dev.read(1, { timeout: 0 }))).toBe('ETIMEDOUT');
});

test("a pty's master reports that its other end closed, and works again for the next opener", async () => {
  const { master, dev, path } = await rawPty();
  await dev.write('last');
  await dev.close();
  expect(await text(master.readExactly(4))).toBe('last');
  expect(await code(master.read(1))).toBe('ERR_DEVICE_DISCONNECTED');
  expect(await loopUseDuring(200)).toBeLessThan(0.5);
  await (await openForTest(path)).write('next');
  expect(await text(master.readExactly(4))).toBe('next');
});

test('a FIFO waits for a writer, ends when it leaves, and breaks when the reader leaves', async () => {
  const file = fifo();
  const reader = await openForTest(file, { ...FIFO, access: 'r' });
  const reading = rejection(reader.readExactly(4));
  expect(await staysPending(reading)).toBe(true);
  fs.writeFileSync(file, 'abc');
  expect((await reading).code).toBe('ERR_DEVICE_EOF');
  expect([await text(reader.read(9)), await reader.read(9)]).toEqual(['abc', null]);
  expect(await reader.poll(['in'])).toEqual(['hup']);

  const writer = await openForTest(file, { ...FIFO, access: 'w' });
  expect(await code(writer.read(1))).toBe('EBADF');
  const writing = rejection(writer.write(Buffer.alloc(1 << 20)));
  await reader.close();
  expect(await writing).toMatchObject({ code: 'EPIPE', bytesWritten: 65536 });
});

test('/dev/null, zero, full and urandom behave as in C', async () => {
  const [nothing, zero, full, random] = await Promise.all(
    ['null', 'zero', 'full', 'urandom'].map((name) =>
      openForTest(`/dev/${name}`, { access: name === 'urandom' ? 'r' : 'rw' }),
    ),
  );
  expect([await nothing.read(1), nothing.readSync(1), await nothing.write('')]).toEqual([
    null,
    null,
    0,
  ]);
  expect(await nothing.poll(['in', 'out'])).toEqual(['in', 'out']);
  expect(await zero.read(0)).toHaveLength(0);
  expect(hash(await zero.readExactly(20 << 20))).toBe(hash(Buffer.alloc(20 << 20)));
  expect(await rejection(full.write('x'))).toMatchObject({
    code: 'ENOSPC',
    syscall: 'write',
    bytesWritten: 0,
  });
  expect(await random.readExactly(32)).not.toEqual(await random.readExactly(32));
});

test('past a limit the refusal comes before any reading', async () => {
  const zero = await openForTest('/dev/zero');
  expect(await code(zero.read((16 << 20) + 1))).toBe('ERR_DEVICE_LIMIT');
  expect(await code(zero.readExactly(2 ** 40))).toBe('ERR_DEVICE_LIMIT');
  expect(zero.bufferedBytes).toBe(0);
  expect(await code(zero.readUntil('\n'))).toBe('ERR_DEVICE_LIMIT');
  expect(zero.bufferedBytes).toBe(1 << 20);
});

test('positions and seek reach past 32 bits, and leave each other alone', async () => {
  const file = fileWith('one\ntwo\n');
  const dev = await openForTest(file, FILE);
  const far = 2 ** 33 + 1;
  await dev.write('far', { position: far });
  expect(fs.statSync(file).size).toBe(far + 3);
  expect(await text(dev.readUntil('\n'))).toBe('one\n');
  expect(String(dev.readSync(3, { position: BigInt(far) }))).toBe('far');
  expect([dev.seek(0, 'cur'), await text(dev.read(3))]).toEqual([4, 'two']);
  expect([dev.seek(-2n, 'end'), await text(dev.read(9))]).toEqual([BigInt(far + 1), 'ar']);
  expect(thrown(() => pty().master.seek(0)).code).toBe('ESPIPE');
});

test('poll sees the bytes that another read takes from the driver and leaves', async () => {
  const dev = await openForTest(fifo(), FIFO);
  const polling = dev.poll('in', { timeout: 10_000 });
  // The event loop does not turn between these, so the kernel never reports the input.
  dev.writeSync('a\nb');
  expect(await text(dev.readUntil('\n'))).toBe('a\n');
  expect(await polling).toEqual(['in']);
  expect(await text(dev.read(9))).toBe('b');
});

test('poll waits for what it is asked, and counts buffered bytes as input', async () => {
  const { master, dev } = await rawPty();
  expect(await dev.poll(['in', 'out'])).toEqual(['out']);
  expect(await code(dev.poll(['in', 'pri'], { timeout: 10 }))).toBe('ETIMEDOUT');
  const polling = dev.poll('in');
  await master.write('a\nb');
  expect(await polling).toEqual(['in']);
  await dev.readUntil('\n');
  expect(await dev.poll('in')).toEqual(['in']);
  expect(await rejection(dev.poll(['err']))).toBeInstanceOf(TypeError);
});

test('a device that is always ready does not starve timers', async () => {
  const dev = await openForTest(fifo(), FIFO);
  let fired = false;
  setTimeout(() => (fired = true), 1);
  let rounds = 0;
  for (; !fired && rounds < 1e6; rounds++) {
    await dev.write('x');
    await dev.read(1);
  }
  expect(fired).toBe(true);
});

test.each([
  [(dev) => dev.read(), TypeError],
  [(dev) => dev.read(-1), RangeError],
  [(dev) => dev.read(1, { timeOut: 5 }), TypeError],
  [(dev) => dev.read(1, { position: -1 }), RangeError],
  [(dev) => dev.readUntil(''), RangeError],
  [(dev) => dev.readUntilIdle(0), RangeError],
  [(dev) => dev.readInto([]), TypeError],
  [(dev) => dev.readStruct({}), TypeError],
  [(dev) => dev.write(5), TypeError],
  [(dev) => dev.writeStruct(u8, 256), RangeError],
])('misuse rejects: %s', async (action, type) => {
  expect(await rejection(action(await openForTest('/dev/zero')))).toBeInstanceOf(type);
});

test('a write to a file follows the last byte that was given, and is seen by the next read', async () => {
  const file = fileWith('one\ntwo\nthree\nfour\n');
  const dev = await openForTest(file, FILE);
  await dev.readUntil('\n');
  await dev.write('TWO\n');
  await dev.readUntil('\n');
  dev.writeSync('FO', { position: 14 });
  expect(String(await dev.read(99))).toBe('FOur\n');
  expect(fs.readFileSync(file, 'utf8')).toBe('one\nTWO\nthree\nFOur\n');
});

test('a timeout shows the bytes that did come, as text', async () => {
  const { master, dev } = await rawPty();
  await master.write(Buffer.from('OK\r\x1b[2J\x9b', 'latin1'));
  await dev.poll('in');
  const { hint } = await rejection(dev.readUntil('\n', { timeout: 50 }));
  expect(hint).toContain(String.raw`8 bytes came: "OK\r\u001b[2J`);
  expect(hint).toMatch(/^[ -~]*$/);
  expect((await rejection(master.readExactly(1, { timeout: 1 }))).hint).toMatch(/did not answer/);
});
