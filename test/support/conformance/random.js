'use strict';

// Random calls on each kind of device. A kind opens its device, and returns the calls to choose from.
// Each of those rolls its arguments and returns `[description, action]`. No roll depends on a result,
// so a seed makes the same calls in both worlds.

const { inspect } = require('node:util');
const { _IO, open } = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { SerialPort } = require('devnode/serial');
const { SpiDevice } = require('devnode/spi');
const { Dice } = require('../random/dice');
const sample = require('../sample');

const show = (value) => inspect(value, { depth: 5, breakLength: Infinity });
const times = (count, make) => Array.from({ length: count }, make);
const outcomeOf = (promise) => promise.catch(({ code, name }) => code ?? name);

/** Some of the settings, each with one of its values. */
function someOf(dice, choices) {
  const chosen = Object.entries(choices).filter(() => dice.oneIn(3));
  return Object.fromEntries(chosen.map(([key, values]) => [key, dice.pick(values)]));
}

/** A method's call, in either of its forms. */
function either(dice, target, [method, ...args]) {
  const name = dice.oneIn(2) ? `${method}Sync` : method;
  return [`${name} ${show(args)}`, () => target()[name](...args)];
}

/** Calls and transactions that are all made at once, so that their order shows in the results. */
function burst(dice, handle, rollCall) {
  const run = (target, [method, ...args]) => outcomeOf(target[method](...args));
  const inTurn = (calls) => async (tx) => {
    const results = [];
    for (const call of calls) results.push(await run(tx, call));
    return results;
  };
  const parts = times(2 + dice.below(3), () =>
    dice.oneIn(2) ? { call: rollCall() } : { transaction: times(1 + dice.below(3), rollCall) },
  );
  const start = ({ call, transaction }) =>
    call ? run(handle, call) : handle.transaction(inTurn(transaction));
  return [`at once ${show(parts)}`, () => Promise.all(parts.map(start))];
}

async function i2c(dice, { use }) {
  const bus = await use(I2cBus.open(1));
  const address = () => dice.pick([0x48, 0x48, 0x48, 0x49, 0x49, 0x50, 0x68, 0x20]);
  // Few registers, so that reads meet writes. Small values, so that some are a block's count.
  const register = () => dice.pick([0, 1, 2, 3, 0xfe, 0xff]);
  const byte = () => dice.below(dice.pick([34, 256]));
  const data = () => Buffer.from(times(1 + dice.below(5), byte));
  const message = () => ({
    address: address(),
    ...dice.pick([
      { write: data() },
      { write: data() },
      { read: 1 + dice.below(4) },
      { read: 'block' },
    ]),
  });
  const rollCall = () => {
    if (dice.oneIn(6)) return ['transfer', times(1 + dice.below(3), message)];
    const [method, ...args] = dice.pick([
      ...[
        ['quick', dice.below(2)],
        ['receiveByte'],
        ['sendByte', register()],
        ['read', 3],
        ['write', data()],
      ],
      ...['readByte', 'readWord', 'readBlock'].map((name) => [name, register()]),
      ...['writeByte', 'writeWord', 'processCall'].map((name) => [name, register(), byte()]),
      ...['writeBlock', 'writeI2cBlock', 'blockProcessCall'].map((n) => [n, register(), data()]),
      ['readI2cBlock', register(), 1 + dice.below(32)],
    ]);
    const options = { force: dice.oneIn(3), tenBit: dice.oneIn(8) };
    if (dice.oneIn(10) && /(Byte|Word|[^c]Block|Call)$/.test(method)) options.pec = true;
    const chip = options.tenBit ? dice.pick([0x2a5, 0x2a5, 0x68, 0x48]) : address();
    return [method, chip, ...args, options];
  };
  const single = () => either(dice, () => bus, rollCall());
  return [single, single, single, () => burst(dice, bus, rollCall)];
}

async function spi(dice, { use }) {
  const device = await use(SpiDevice.open('/dev/spidev0.0'));
  // No segment has eight, since kernels differ in which devices they allow that on.
  const lanes = [1, 1, 2, 4];
  const data = () => dice.bytes(dice.pick([4, 4, 8, 12, 1, 2, 7]));
  const options = () =>
    dice.oneIn(2)
      ? {}
      : someOf(dice, { bitsPerWord: [8, 9, 32], csChange: [true], txLanes: lanes, rxLanes: lanes });
  // Every segment sends, since the sample controller makes up bytes for one that does not.
  const segment = (tx = data()) => ({ tx, ...(dice.oneIn(2) && { rx: tx.length }), ...options() });
  const rollCall = () =>
    dice.pick([
      ['transfer', data(), options()],
      ['write', dice.oneIn(8) ? Buffer.alloc(dice.pick([4096, 4100])) : data(), options()],
      ['message', times(1 + dice.below(4), () => segment())],
    ]);
  const configure = () => {
    const settings = someOf(dice, {
      mode: [0, 1, 2, 3],
      speedHz: [1000, 8_000_000],
      bitsPerWord: [8, 8, 12, 24],
      lsbFirst: [true, false],
      threeWire: [false, false, true],
      txLanes: [...lanes, 8],
      rxLanes: [...lanes, 8],
    });
    return [show(settings), () => device.configure(settings).then(() => device.settings)];
  };
  const single = () => either(dice, () => device, rollCall());
  return [single, single, configure, () => burst(dice, device, rollCall)];
}

async function gpio(dice, { use, drive, level }) {
  const chip = await use(GpioChip.open(0));
  // The sample chip's lines are wired in pairs, so these are one of each pair.
  const GROUPS = [[2], [4, 6], [6], [8]];
  const offset = () => dice.pick([2, 4, 6, 8]);
  const held = new Map();
  const settings = () => {
    const direction = dice.pick(['input', 'input', 'output']);
    const own =
      direction === 'input'
        ? { edge: dice.pick([undefined, 'none', 'rising', 'falling', 'both', 'both']) }
        : someOf(dice, { drive: ['push-pull', 'open-drain', 'open-source'] });
    const bias = dice.pick([undefined, 'as-is', 'pull-up', 'pull-up', 'pull-down', 'disabled']);
    return { direction, bias, ...own, ...someOf(dice, { activeLow: [true, false] }) };
  };
  /** Makes the call on some lines, which are requested first unless they are held. */
  const onLines = (name, roll, call) => () => {
    const [offsets, first] = [dice.pick(GROUPS), settings()];
    const argument = roll(offsets);
    const action = async () => {
      if (!held.has(offsets)) held.set(offsets, await use(chip.request(offsets, first)));
      return [await call(held.get(offsets), argument, offsets), offsets.map(level)];
    };
    return [`${name} ${show({ offsets, first, argument })}`, action];
  };
  const none = () => undefined;
  const edgesOf = (lines) =>
    outcomeOf(
      lines
        .readEvents({ timeout: 0 })
        .then((events) => events.map(({ offset, edge, dropped }) => [offset, edge, dropped])),
    );
  const configure = onLines('configure', settings, async (lines, change) => {
    await lines.configure(change);
    return [lines.getSync(), await edgesOf(lines)];
  });
  const values = (offsets) => offsets.map(() => dice.oneIn(2));
  const outside = () => {
    const args = [offset(), dice.pick([true, false, null, null, null])];
    return [`drive ${args}`, () => void drive(...args)];
  };
  return [
    ...[configure, configure, configure, outside, outside],
    onLines('get', none, (lines) => lines.get()),
    onLines('set', values, (lines, levels) => lines.set(levels)),
    onLines('events', none, edgesOf),
    onLines('close', none, (lines, _, offsets) => (held.delete(offsets), lines.close())),
    () => either(dice, () => chip, ['lineInfo', offset()]),
  ];
}

async function serial(dice, { use, setInput, outputs }) {
  const openPort = () => use(SerialPort.open('/dev/ttySAMPLE0'));
  let port = await openPort();
  const level = [true, false];
  // The far end echoes, and each call takes back all that it sent.
  const echo = (target, data) => target.write(data).then(() => target.readExactly(data.length));
  const data = () => dice.bytes(1 + dice.below(40));
  const rolled = (name, roll, action) => () => {
    const argument = roll();
    return [`${name} ${show(argument)}`, () => action(argument)];
  };
  const settings = () =>
    someOf(dice, {
      baudRate: [300, 9600, 115_200, 250_000],
      dataBits: [5, 6, 7, 8],
      parity: ['none', 'even', 'odd'],
      stopBits: [1, 2],
      hupcl: level,
      rs485: [
        true,
        false,
        { rtsOnSend: false },
        { delayAfterSendMs: 5 },
        { delayAfterSendMs: 500 },
      ],
    });
  const exchanges = (messages) =>
    Promise.all(messages.map((bytes) => port.transaction((tx) => echo(tx, bytes))));
  return [
    rolled('echo', data, (bytes) => echo(port, bytes)),
    rolled('transactions', () => times(3, data), exchanges),
    rolled('configure', settings, (change) =>
      port.configure(change).then(() => [port.settings, outputs()]),
    ),
    rolled(
      'setSignals',
      () => someOf(dice, { dtr: level, rts: level }),
      (signals) => port.setSignals(signals).then(() => [port.getSignalsSync(), outputs()]),
    ),
    rolled(
      'input',
      () => [dice.pick(['cts', 'dsr', 'dcd', 'ri']), dice.pick(level)],
      (change) => (setInput(...change), port.getSignals()),
    ),
    () => either(dice, () => port, [dice.pick(['getCounts', 'getQueueSizes', 'drain'])]),
    rolled(
      'reopen, or else read in vain',
      () => dice.oneIn(2),
      async (reopens) => {
        if (!reopens) return port.read(1, { timeout: 1 });
        const closed = await port.close().then(outputs);
        port = await openPort();
        return [closed, outputs(), port.settings];
      },
    ),
  ];
}

async function custom(dice, { use, setPriority }) {
  const device = await use(open('/dev/devnode-ioctl'));
  const queue = await use(open('/dev/devnode-queue'));
  const request = () =>
    dice.pick([
      [sample.SAMPLE_GET_CONFIG],
      [sample.SAMPLE_GET_CONFIG],
      [sample.SAMPLE_SET_CONFIG, { mode: 1, rate: 1 + dice.below(9000), label: 'random' }],
      [sample.SAMPLE_ECHO, dice.below(1000)],
      [sample.SAMPLE_SCRAMBLE, { data: dice.bytes(3) }],
      [sample.SAMPLE_DIVIDE, { dividend: dice.below(100), divisor: dice.below(4) }],
      [_IO('k', 99)],
    ]);
  const rollCall = () => (dice.oneIn(4) ? ['batch', times(3, request)] : ['ioctl', ...request()]);
  let unread = 0;
  const transfer = () => {
    const count = 1 + dice.below(20);
    const isRead = count <= unread;
    unread += isRead ? -count : count;
    return either(dice, () => queue, isRead ? ['read', count] : ['write', dice.bytes(count)]);
  };
  const poll = () => {
    const isPending = dice.oneIn(2);
    return [`poll ${isPending}`, () => (setPriority(isPending), queue.poll(['in', 'out', 'pri']))];
  };
  const single = () => either(dice, () => device, rollCall());
  return [single, single, () => burst(dice, device, rollCall), transfer, transfer, poll];
}

const KINDS = { i2c, spi, gpio, serial, custom };

/** A scenario of `count` random calls on one kind of device. */
function randomScenario(kind, seed, count) {
  return async (world) => {
    const dice = new Dice(seed);
    const rolls = await KINDS[kind](dice, world);
    for (let i = 0; i < count; i++) {
      const [description, action] = dice.pick(rolls)();
      await world.see(action, description);
    }
  };
}

module.exports = { KINDS, randomScenario };
