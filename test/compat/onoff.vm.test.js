'use strict';

// onoff only reads and writes the files of /sys/class/gpio, so those say what its calls do.

const fs = require('node:fs');
const { Gpio } = require('devnode/compat/onoff');
const { inChild } = require('../support/child');
const { thrown, until } = require('../support/observe');
const { readRecord, resetRecord, resetSample, setControl } = require('../support/sample-record');

const CLASS = '/sys/class/gpio';
/** A line with no name, whose folder is therefore called by its number. */
const UNNAMED = 20;
const read = (file) => fs.readFileSync(file, 'utf8').trim();
const level = (line) => Number(read('/sys/kernel/debug/devnode_sample/gpio/levels')[line]);
const drive = (line, high) => setControl(high ? 'gpio/drive_high' : 'gpio/drive_low', line);

function baseOf(label) {
  const chips = fs.readdirSync(CLASS).filter((name) => name.startsWith('gpiochip'));
  return Number(chips.find((name) => read(`${CLASS}/${name}/label`) === label).slice(8));
}

const pins = [];
const take = (...args) => pins[pins.push(new Gpio(...args)) - 1];

beforeEach(resetSample);
afterEach(() => {
  delete process.env.DEVNODE_GPIO_CHIP;
  for (const pin of pins.splice(0)) pin.unexport();
  setControl('gpio/spare', 0);
  resetSample();
});

test('directions, values and activeLow do what the files in sysfs do', () => {
  const steps = [
    ['direction', 'high'],
    ['active_low', 1],
    ['value', 1],
    ['direction', 'out'],
    ['direction', 'high'],
    ['value', 1],
    ['active_low', 0],
    ['edge', 'both'],
    ['direction', 'sideways'],
    ['direction', 'in'],
    ['value', 1],
    ['edge', 'rising'],
    ['edge', 'up'],
  ];
  const run = (write, state) =>
    steps.map((step) => {
      try {
        write(...step);
        return [...step, ...state().map(String), level(UNNAMED)];
      } catch ({ code }) {
        return [...step, code];
      }
    });

  const number = baseOf('devnode-sample') + UNNAMED;
  const file = (name) => `${CLASS}/gpio${number}/${name}`;
  fs.writeFileSync(`${CLASS}/export`, String(number));
  const expected = run(
    (name, value) => fs.writeFileSync(file(name), String(value)),
    () => ['direction', 'edge', 'active_low', 'value'].map((name) => read(file(name))),
  );
  fs.writeFileSync(`${CLASS}/unexport`, String(number));

  const pin = take(number, 'in');
  const methods = { direction: 'setDirection', edge: 'setEdge', active_low: 'setActiveLow' };
  expect(
    run(
      (name, value) => pin[methods[name] ?? 'writeSync'](value),
      () => [pin.direction(), pin.edge(), Number(pin.activeLow()), pin.readSync()],
    ),
  ).toEqual(expected);
});

test('callbacks and promises read and write, and two objects share a pin', async () => {
  const [led, twin, button] = [take(0, 'out'), take('0', 'high'), take(1, 'in')];
  expect([level(0), await button.read()]).toEqual([1, 1]);
  expect(await new Promise((done) => led.write(Gpio.LOW, done))).toBeNull();
  expect(await new Promise((done) => twin.read((...results) => done(results)))).toEqual([null, 0]);
  await expect(button.write(1)).rejects.toMatchObject({ code: 'EPERM' });
  take(0, 'high', { reconfigureDirection: false });
  expect(level(0)).toBe(0);
});

test('an output starts at its level with no glitch, and unexport follows a write', async () => {
  resetRecord();
  const relay = new Gpio(2, 'high', { activeLow: true });
  expect(readRecord('gpio', 'output')).toMatchObject([{ line: 2, value: 1 }]);
  const written = relay.write(1);
  relay.unexport();
  await written;
  expect(readRecord('gpio', 'set')).toMatchObject([{ line: 2, value: 0 }]);
  expect(readRecord('gpio', 'free')).toMatchObject([{ line: 2 }]);
  expect(thrown(() => relay.readSync()).code).toBe('EBADF');
});

test('watch reports the edges that were asked for, from when it is called', async () => {
  const button = take(1, 'in', 'both');
  const [seen, dropped] = [[], jest.fn()];
  drive(1, true);
  button.watch((...results) => seen.push(results));
  button.watch(dropped);
  button.unwatch(dropped);
  for (const high of [false, true]) drive(1, high);
  await until(() => seen.length === 2);
  button.setEdge('rising');
  for (const high of [false, true]) drive(1, high);
  await until(() => seen.length >= 3);
  expect(seen).toEqual([0, 1, 1].map((value) => [null, value]));
  expect(dropped).not.toHaveBeenCalled();
});

test('debounceTimeout turns a burst into the value that it ends with', async () => {
  const button = take(1, 'in', 'both', { debounceTimeout: 20 });
  const seen = [];
  button.watch((error, value) => seen.push(error ?? value));
  for (const high of [true, false, true, false, true]) drive(1, high);
  await until(() => seen.length > 0);
  drive(1, false);
  await until(() => seen.includes(0));
  expect(seen).toEqual([1, 0]);
});

test('among several chips, a pin is a global number or a line of the one that is named', () => {
  setControl('gpio/spare', 1);
  expect(Gpio.accessible).toBe(true);
  expect(thrown(() => take(2, 'high'))).toMatchObject({
    code: 'EINVAL',
    hint: expect.stringMatching(/DEVNODE_GPIO_CHIP.*'devnode-sample' with 72 lines/),
  });
  take(baseOf('devnode-spare') + 3, 'in');
  expect(readRecord('gpio', 'request')).toEqual([]);
  take(baseOf('devnode-sample') + 4, 'high');
  process.env.DEVNODE_GPIO_CHIP = 'devnode-sample';
  take(2, 'high');
  expect([level(2), level(4), level(6)]).toEqual([1, 1, 0]);
  expect(thrown(() => take(14, 'in')).code).toBe('EBUSY');
  expect(thrown(() => take(-1, 'in')).code).toBe('EINVAL');
  process.env.DEVNODE_GPIO_CHIP = 'misspelt';
  expect(thrown(() => take(2, 'in')).message).toContain("no GPIO chip is labelled 'misspelt'");
});

test('watching keeps the process alive until unwatch', async () => {
  const main = () => {
    const { Gpio } = require('devnode/compat/onoff');
    const [led, button] = [new Gpio(0, 'out'), new Gpio(1, 'in', 'rising')];
    setTimeout(() => led.writeSync(1), 50).unref();
    return new Promise((done) => button.watch((_, value) => done(button.unwatchAll() ?? value)));
  };
  expect(await inChild(main)).toBe(1);
});
