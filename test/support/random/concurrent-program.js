'use strict';

// Random programs whose tasks run side by side, with timers and timeouts. Which calls a task makes
// follows from the seed and from its answers, never from the clock. The hardware is not seeded: it
// answers late and differently on every run, so only a capture can make two runs agree.

const { _IOR, open, u32 } = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { SerialPort } = require('devnode/serial');
const { SpiDevice } = require('devnode/spi');
const { Dice } = require('./dice');

const MEASURE = _IOR('k', 1, u32, { name: 'MEASURE' });
const [MUX, BEHIND_MUX, SENSORS] = [0x70, 0x48, [0x76, 0x77]];
const ROUNDS = 25;

const random = (limit) => Math.floor(Math.random() * limit);
const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const show = (value) => (Buffer.isBuffer(value) ? value.toString('hex') : (value ?? null));
const outcome = (promise) => promise.then(show, ({ code, message }) => `!${code ?? message}`);

/** Makes `ROUNDS` random steps, and returns their outcomes. */
async function task(dice, sleep, steps) {
  const seen = [];
  for (let round = 0; round < ROUNDS; round++) {
    if (dice.oneIn(2)) await sleep(dice.below(8));
    seen.push(await outcome(dice.pick(steps)(round)));
  }
  return seen;
}

/** The far end of a port. It answers each line after a while, in two pieces. */
async function servePort(master) {
  for (;;) {
    await master.readUntil('\n');
    await wait(random(8));
    await master.write(`a${random(1000)}`);
    await wait(random(4));
    await master.write(`b${random(1000)}\n`);
  }
}

function talkAlone(port, dice, sleep) {
  const limit = () => ({ timeout: 1 + dice.below(12) });
  const ask = (read) => async () => {
    await port.write('?\n');
    return read();
  };
  return task(dice, sleep, [
    ask(() => port.readUntil('\n', limit())),
    ask(() => port.readUntilIdle(1 + dice.below(3), limit())),
    ask(() => port.readExactly(3, limit())),
    ask(() => port.device.poll('in', limit())),
    ask(async () => port.readSync(4, limit())),
    // The second read can time out before its turn has come.
    ask(() =>
      Promise.all(
        [port.readUntil('\n', { timeout: 20 }), port.read(2, { timeout: 3 })].map(outcome),
      ),
    ),
    ask(() => {
      const controller = new AbortController();
      void sleep(dice.below(8)).then(() => controller.abort());
      return port.read(64, { signal: controller.signal });
    }),
    async () => {
      const first = await outcome(port.read(64, limit()));
      return first === '!ETIMEDOUT' ? port.write('again\n') : first;
    },
    () => Promise.all([port.write('x'), port.getQueueSizes(), port.write('\n')]),
    () => port.drain(),
  ]);
}

function takeTurns(port, name, dice, sleep) {
  const exchange = (round) => async (tx) => {
    tx.device.discardBuffered();
    await tx.write(`${name}${round}\n`);
    await sleep(round % 3);
    return tx.readUntil('\n', { timeout: 4 + (round % 9) });
  };
  return task(dice, sleep, [(round) => port.transaction(exchange(round))]);
}

/** Two ports have a task each, and two more tasks share a third. */
async function onPorts(paths, nextDice, sleep) {
  const ports = [];
  for (const path of paths) ports.push(await SerialPort.open(path, { exclusive: false }));
  const seen = await Promise.all([
    talkAlone(ports[0], nextDice(), sleep),
    talkAlone(ports[1], nextDice(), sleep),
    takeTurns(ports[2], 'A', nextDice(), sleep),
    takeTurns(ports[2], 'B', nextDice(), sleep),
  ]);
  for (const port of ports) await port.close();
  return seen;
}

/** Gives a simulated board the devices that `onBoard` uses. */
function equip(board) {
  const noise = (length) => Array.from({ length }, () => random(256));
  board.i2c(1).chip(MUX);
  for (const address of [BEHIND_MUX, ...SENSORS]) {
    const chip = board.i2c(1).chip(address);
    chip.onTransfer((_, length) => {
      if (random(10) === 0) throw chip.error('EIO');
      return noise(length);
    });
  }
  board.spi('/dev/spidev0.0').onTransfer(({ length }) => noise(length));
  board.device('/dev/meter').onIoctl(MEASURE, () => wait(random(10)).then(() => random(1000)));
  const pins = board.gpio('/dev/gpiochip0', { lines: 2 });
  let level = false;
  setInterval(() => random(3) === 0 && pins.drive(0, (level = !level)), 3).unref();
}

async function onBoard(_, nextDice, sleep) {
  const [bus, spi] = [await I2cBus.open(1), await SpiDevice.open('/dev/spidev0.0')];
  const [meter, chip] = [await open('/dev/meter'), await GpioChip.open('/dev/gpiochip0')];
  const button = await chip.request([0], { edge: 'both' });
  const run = (stepsFor) => {
    const dice = nextDice();
    const limit = () => ({ timeout: 1 + dice.below(12) });
    return task(dice, sleep, stepsFor(dice, limit));
  };
  const sensor = (address) => (dice) => [
    () => bus.readWord(address, dice.below(4)),
    async () => bus.writeByte(address, 1, await bus.readByte(address, 0)),
    () =>
      bus.transfer([
        { address, write: Buffer.of(2) },
        { address, read: 3 },
      ]),
  ];
  const behindMux = (channel) => () => [
    () =>
      bus.transaction(async (tx) => {
        await tx.sendByte(MUX, 0);
        await tx.sendByte(MUX, 1 << channel);
        await sleep(channel);
        return tx.readWord(BEHIND_MUX, 0);
      }),
  ];
  const seen = await Promise.all([
    ...SENSORS.map((address) => run(sensor(address))),
    ...[1, 2].map((channel) => run(behindMux(channel))),
    run((dice) => [() => spi.transfer(dice.bytes(3)), async () => spi.readSync(2)]),
    run((_, limit) => [
      () => meter.ioctl(MEASURE, undefined, limit()),
      () => meter.batch([[MEASURE], [MEASURE]], limit()),
      () =>
        Promise.all([limit(), limit()].map((one) => outcome(meter.ioctl(MEASURE, undefined, one)))),
      () =>
        meter.transaction(async (tx) => {
          await sleep(3);
          return [
            await outcome(tx.ioctl(MEASURE, undefined, { timeout: 6 })),
            await tx.ioctl(MEASURE),
          ];
        }, limit()),
    ]),
    run((_, limit) => [async () => (await button.readEvents(limit())).map(({ edge }) => edge)]),
  ]);
  for (const handle of [button, chip, meter, spi, bus]) await handle.close();
  return seen;
}

/**
 * Returns what each task saw, as plain JSON. With no `paths` of ports it uses the board's devices.
 * `pace` stretches each of its timers.
 */
async function runProgram({ seed, paths, pace = (ms) => ms }) {
  let count = 0;
  const nextDice = () => new Dice(100 * seed + ++count);
  const seen = await (paths ? onPorts : onBoard)(paths, nextDice, (ms) => wait(pace(ms)));
  return JSON.parse(JSON.stringify(seen));
}

module.exports = { equip, runProgram, servePort };
