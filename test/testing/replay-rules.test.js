'use strict';

// What a replay accepts and refuses. Each program is recorded on a simulated board, in a child.

const fs = require('node:fs');
const path = require('node:path');
const devnode = require('devnode');
const { replay } = require('devnode/testing');
const { inChild } = require('../support/child');
const { rejection, thrown } = require('../support/observe');
const { closeLater, folder } = require('../support/terminals');

/** What a program may use, since it is sent to the child as text. */
function toolsOf(load) {
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const classes = ['i2c', 'serial', 'gpio', 'input', 'pwm'].map((name) => load(`devnode/${name}`));
  return Object.assign({ sleep, codeOf: (error) => error.code }, load('devnode'), ...classes);
}

/** Returns what the program saw, the capture's lines, and a function that replays it with other arguments. */
async function record(equip, program, ...args) {
  const file = path.join(folder(), 'capture.jsonl');
  const main = `(_, ...args) => {
    (${equip})(require('devnode/testing').simulate());
    return (${program})((${toolsOf})(require), ...args);
  }`;
  const seen = await inChild(main, args, { env: { DEVNODE_TRACE: file } });
  async function again(...others) {
    const recorded = closeLater(replay(file));
    try {
      const result = await program(toolsOf(require), ...others);
      recorded.done();
      return result && JSON.parse(JSON.stringify(result));
    } finally {
      recorded.close();
    }
  }
  return { seen, again, file, lines: fs.readFileSync(file, 'utf8').trim().split('\n') };
}

/** Each chip answers with a number that is one more each time, on any of them. */
function countingChips(board) {
  let count = 0;
  for (const address of [0x48, 0x70, 0x76]) {
    board
      .i2c(1)
      .chip(address)
      .onTransfer((_, length) => Array(length).fill(length && ++count));
  }
}

const silentPort = (board) => board.serial('/dev/ttyS0');

describe('on I2C', () => {
  test('the order is kept for each chip, and not for the bus', async () => {
    const program = async ({ I2cBus }, reads) => {
      const bus = I2cBus.openSync(1);
      const seen = reads.map(([address, register]) => bus.readByteSync(address, register));
      await bus.close();
      return seen;
    };
    const [a, b, c] = [
      [0x48, 0],
      [0x76, 0xd0],
      [0x48, 1],
    ];
    const { seen, again } = await record(countingChips, program, [a, b, c]);
    expect(seen).toEqual([1, 2, 3]);
    expect(await again([a, c, b])).toEqual([1, 3, 2]);
    expect((await rejection(again([c, a, b]))).message).toMatch(
      /recorded: \/dev\/i2c-1 0x48 read 0x00\n +made: +\/dev\/i2c-1 0x48 read 0x01$/,
    );
  });

  test('a transaction is matched as a unit', async () => {
    const program = async ({ I2cBus }, channels, register = 0) => {
      const bus = await I2cBus.open(1);
      const seen = [];
      for (const channel of channels) {
        const behindMux = async (tx) => {
          await tx.sendByte(0x70, 0);
          await tx.sendByte(0x70, channel);
          return tx.readByte(0x48, register);
        };
        seen.push(await bus.transaction(behindMux));
      }
      await bus.close();
      return seen;
    };
    const { seen, again } = await record(countingChips, program, [1, 2, 1, 4]);
    expect(seen).toEqual([1, 2, 3, 4]);
    expect(await again([4, 1, 1, 2])).toEqual([4, 1, 3, 2]);
    expect((await rejection(again([1, 2, 1, 4], 9))).message).toMatch(/read 0x00\n.*read 0x09/);
    expect((await rejection(again([1, 2, 1]))).code).toBe('ERR_REPLAY_MISMATCH');
  });

  test('a capture has a line for each transfer, and no lookup twice', async () => {
    const program = async ({ I2cBus }) => {
      const bus = await I2cBus.open(1);
      for (let i = 0; i < 50; i++)
        await bus.readByte(i % 2 ? 0x48 : 0x20, 0).catch(() => undefined);
      await bus.close();
    };
    const { lines } = await record(countingChips, program);
    expect(lines.filter((line) => line.includes('I2C_SMBUS'))).toHaveLength(50);
    expect(lines.length).toBeLessThan(60);
  });
});

describe('a mismatch says how the calls differ', () => {
  const program = async (
    { open, codeOf },
    { size = 8, timeout = 5, last = 1, idleMs = 5, isSwapped } = {},
  ) => {
    const dev = await open('/dev/ttyS0');
    await dev.write(Buffer.alloc(100).fill(last, 99));
    await (idleMs ? dev.readUntilIdle(idleMs) : dev.readUntil('never'));
    await dev.read(size, { timeout }).catch(codeOf);
    const calls = [() => dev.writeSync('a'), () => dev.getTermiosSync()];
    for (const call of isSwapped ? calls.reverse() : calls) call();
    await dev.close();
  };

  test('in a byte, a size, an ending or their order', async () => {
    const equip = (board) => {
      const port = board.serial('/dev/ttyS0');
      port.onWrite(({ length }) => length > 1 && port.send('reply'));
    };
    const { again } = await record(equip, program);
    const messageFor = async (change) => (await rejection(again(change))).message;
    await again();
    expect(await messageFor({ last: 2 })).toMatch(
      /byte 99 of the value: <01> was recorded, and <02> made/,
    );
    expect(await messageFor({ size: 9 })).toMatch(/the size: 8 was recorded, and 9 made/);
    expect(await messageFor({ timeout: Infinity })).toMatch(
      /read timed out, and this one has no timeout/,
    );
    expect(await messageFor({ idleMs: 0 })).toMatch(
      /ended at a silence, and this one waits for none/,
    );
    expect(await messageFor({ isSwapped: true })).toMatch(
      /recorded: .* write .*\n.*TCGETS2\n.*later, on line/,
    );
  });
});

test("a class's new request is unsupported in another release's capture, and a mismatch in this one's", async () => {
  const program = async ({ SerialPort, codeOf }, asks) => {
    const port = await SerialPort.open('/dev/ttyS0');
    const seen = asks && (await port.getSignals().catch(codeOf));
    await port.close();
    return seen;
  };
  const { again, file, lines } = await record(silentPort, program, false);
  const header = JSON.parse(lines[0]);
  expect(header).toMatchObject({ version: 2, release: require('../../package.json').version });
  expect((await rejection(again(true))).code).toBe('ERR_REPLAY_MISMATCH');
  fs.writeFileSync(file, lines.with(0, JSON.stringify({ ...header, release: 'older' })).join('\n'));
  expect(await again(true)).toBe('ERR_DEVICE_UNSUPPORTED');
});

test('a timeout that passed between two steps of a call does so again', async () => {
  const equip = (board) => {
    const block = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
    board.i2c(1).chip(0x48).onTransfer(block);
  };
  const program = async ({ I2cBus, codeOf }) => {
    const bus = await I2cBus.open(1);
    const seen = await (async () => bus.scanSync({ first: 0x47, timeout: 200 }))().catch(codeOf);
    await bus.close();
    return seen;
  };
  const { seen, again } = await record(equip, program);
  expect([seen, await again()]).toEqual(['ETIMEDOUT', 'ETIMEDOUT']);
});

test("an attribute's values and changes come in their order", async () => {
  const equip = (board) => {
    const meter = board.device('/dev/meter', { attributes: { gain: '0' } });
    let gain = 0;
    setInterval(() => meter.attribute('gain').set(++gain), 10).unref();
  };
  const program = async ({ open, sleep }) => {
    const dev = await open('/dev/meter');
    const gain = dev.attribute('gain');
    const seen = [await gain.read(), await sleep(30), gain.readSync()];
    for await (const value of gain.changes()) if (seen.push(value) === 6) break;
    await dev.close();
    return seen;
  };
  const { seen, again } = await record(equip, program);
  expect(new Set(seen).size).toBeGreaterThan(4);
  expect(await again()).toEqual(seen);
});

test('a read that waits for a write that never comes is a mismatch, and does not hang', async () => {
  const equip = (board) => {
    const port = board.serial('/dev/ttyS0');
    port.onWrite(() => port.send('OK\n'));
  };
  const program = async ({ open }, asks) => {
    const dev = await open('/dev/ttyS0');
    if (asks) await dev.write('AT\n');
    await dev.readUntil('\n');
  };
  const { again } = await record(equip, program, true);
  expect((await rejection(again(false))).message).toMatch(
    /recorded: .* write "AT\\n"\n +made: .* read/,
  );
});

test('the capture says when a timeout passes, however long it is', async () => {
  const program = async ({ open, waitForDevice, codeOf }, timeout) => {
    const dev = await open('/dev/ttyS0');
    const seen = [await dev.read(1, { timeout }).catch(codeOf)];
    seen.push(await dev.transaction(() => new Promise(() => {}), { timeout: 30 }).catch(codeOf));
    await dev.close();
    return [...seen, await waitForDevice('/dev/ttyS1', { timeout: 30 }).catch(codeOf)];
  };
  const { seen, again } = await record(silentPort, program, 5);
  expect(seen).toEqual(['ETIMEDOUT', 'ETIMEDOUT', 'ETIMEDOUT']);
  expect(await again(3_600_000)).toEqual(seen);
});

test('a listener in the background gets what it got, beside transactions', async () => {
  const equip = (board) => {
    const port = board.serial('/dev/ttyS0');
    port.onWrite((data) => {
      port.send(`reply ${data}`);
      setTimeout(() => port.send('RING\n'), 5);
    });
  };
  const program = async ({ SerialPort, sleep }) => {
    const port = await SerialPort.open('/dev/ttyS0');
    const seen = [];
    for (const command of ['a\n', 'b\n']) {
      const heard = port.readUntil('\n');
      await sleep(2);
      const ask = (tx) => tx.write(command).then(() => tx.readUntil('\n'));
      seen.push(String(await port.transaction(ask)), String(await heard));
    }
    await port.close();
    return seen;
  };
  const { seen, again } = await record(equip, program);
  expect(seen).toEqual(['reply a\n', 'RING\n', 'reply b\n', 'RING\n']);
  expect(await again()).toEqual(seen);
});

test('a device that comes, and one that goes with no call failing, do so again', async () => {
  const equip = (board) => {
    setTimeout(() => {
      const pins = board.gpio('/dev/gpiochip0', { lines: 2 });
      process.once('waiting', () => setTimeout(() => pins.unplug(), 20));
    }, 100);
  };
  const program = async ({ GpioChip, waitForDevice, codeOf }) => {
    const { path } = await waitForDevice('/dev/gpiochip0');
    const chip = await GpioChip.open(path);
    const lines = await chip.request([0], { edge: 'both' });
    process.emit('waiting');
    const seen = [path, await lines.readEvents().catch(codeOf)];
    await Promise.all([lines.close(), chip.close()]);
    return seen;
  };
  const { seen, again } = await record(equip, program);
  expect(seen).toEqual(['/dev/gpiochip0', 'ERR_DEVICE_DISCONNECTED']);
  expect(await again()).toEqual(seen);
});

test("a scanner's line that silence ended is ended by it again", async () => {
  const equip = (board) => {
    const scanner = board.input('/dev/input/event0', { name: 'scanner', keys: ['KEY_A', 'KEY_B'] });
    setInterval(() => scanner.type('ab'), 60).unref();
  };
  const program = async ({ InputDevice }) => {
    const scanner = await InputDevice.open('/dev/input/event0');
    const seen = [];
    for await (const line of scanner.lines({ idleMs: 20 })) if (seen.push(line) === 3) break;
    await scanner.close();
    return seen;
  };
  const { seen, again } = await record(equip, program);
  expect(seen.join('')).toMatch(/^(ab){3,}$/);
  expect(await again()).toEqual(seen);
});

test('a PWM output and a refused open replay with their errors whole', async () => {
  const equip = (board) => {
    board.pwm(0, { name: 'fan', channelCount: 1 });
    board.device('/dev/meter').failNext('open', 'EACCES');
  };
  const program = async ({ Pwm, open }) => {
    const pwm = await Pwm.open({ chip: 0, channel: 0 }, { periodNs: 1000, dutyNs: 100 });
    await pwm.set({ periodNs: 4000 });
    const { settings } = pwm;
    await pwm.close();
    const facts = (error) => ({ ...error, name: error.name, message: error.message });
    const opens = [['/dev/meter'], ['/dev/absent'], ['/dev/meter', { expect: { major: 1 } }]];
    return [settings, ...(await Promise.all(opens.map((args) => open(...args).catch(facts))))];
  };
  const { seen, again } = await record(equip, program);
  expect(seen).toMatchObject([
    { dutyNs: 400 },
    ...['EACCES', 'ENOENT', 'ERR_DEVICE_MISMATCH'].map((code) => ({ code })),
  ]);
  expect(await again()).toEqual(seen);
});

test('a capture has what a write sent, and little of what it did not', async () => {
  const main = async ({ open, openPty }, file) => {
    const recorded = file && require('devnode/testing').replay(file);
    const { master, path } = openPty();
    const [dev, sink] = [await open(path), await open('/dev/null')];
    const seen = [await sink.write(Buffer.alloc(17 << 20, 1))];
    for (let i = 0; i < 5; i++) {
      seen.push(
        await dev.write(Buffer.alloc(1 << 20), { timeout: 5 }).catch((e) => e.bytesWritten),
      );
    }
    for (const one of [sink, master, dev]) await one.close();
    if (recorded) recorded.done();
    return seen;
  };
  const file = path.join(folder(), 'capture.jsonl');
  const seen = await inChild(main, [], { env: { DEVNODE_TRACE: file } });
  const sent = seen.reduce((sum, count) => sum + count);
  expect(seen[0]).toBe(17 << 20);
  expect(fs.statSync(file).size).toBeLessThan(2 * sent + 10_000);
  expect(await inChild(main, [file])).toEqual(seen);
});

test('closing a replay fails the calls that wait, and its devices can only be closed', async () => {
  const program = async ({ open, codeOf }) => {
    const dev = await open('/dev/ttyS0');
    await Promise.all([dev.read(1).catch(codeOf), dev.close()]);
  };
  const recorded = closeLater(replay((await record(silentPort, program)).file));
  const dev = await devnode.open('/dev/ttyS0');
  const reading = rejection(dev.read(1));
  recorded.close();
  expect((await reading).message).toMatch(
    /ERR_DEVICE_CLOSED.*replay that it belonged to has ended/,
  );
  expect(thrown(() => dev.writeSync('x')).code).toBe('ERR_DEVICE_CLOSED');
  await dev.close();
  expect(thrown(recorded.done).message).toMatch(/left over.*\n.*close/);
});
