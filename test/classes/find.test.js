'use strict';

// Every class lists by a match, and opens by a match or by an entry of a list.

const { waitForDevice } = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { InputDevice } = require('devnode/input');
const { Pwm } = require('devnode/pwm');
const { simulate } = require('devnode/testing');
const { UioDevice } = require('devnode/uio');
const { rejection } = require('../support/observe');

let board;
beforeEach(() => void (board = simulate()));
afterEach(() => board.close());

describe.each([
  [GpioChip, '/dev/gpiochip', 'label', (path, label) => board.gpio(path, { label })],
  [InputDevice, '/dev/input/event', 'name', (path, name) => board.input(path, { name })],
  [UioDevice, '/dev/uio', 'name', (path, name) => board.uio(path, { name })],
])('%p', (Class, stem, key, add) => {
  test('finds one of two, and opens whatever describes it', async () => {
    add(`${stem}0`, 'first');
    add(`${stem}1`, 'second');
    const match = { [key]: 'second' };
    expect((await Class.list()).map((entry) => entry[key])).toEqual(['first', 'second']);
    const listed = Class.listSync(match);
    expect(listed).toMatchObject([{ path: `${stem}1` }]);
    const awaited = await waitForDevice(`${stem}1`);
    for (const target of [match, listed[0], awaited, JSON.parse(JSON.stringify(awaited))]) {
      const opened = await Class.open(target);
      expect(opened.path).toBe(`${stem}1`);
      await opened.close();
    }
    expect((await rejection(Class.open({ driver: awaited.driver }))).code).toBe(
      'ERR_DEVICE_AMBIGUOUS',
    );
  });

  test('refuses an entry whose device is another by now, or is of another class', async () => {
    add(`${stem}0`, 'first');
    const [entry] = await Class.list();
    expect((await rejection(Class.open({ ...entry, [key]: 'gone' }))).code).toBe('ENOENT');
    const other = await waitForDevice(board.device('/dev/other').path);
    expect((await rejection(Class.open(other))).code).toBe('ERR_DEVICE_MISMATCH');
  });
});

test('GpioChip.list still takes the options of a call in the first place', async () => {
  board.gpio('/dev/gpiochip0');
  expect(await GpioChip.list({ timeout: 60_000 })).toHaveLength(1);
  expect((await rejection(GpioChip.list({ signal: AbortSignal.abort() }))).code).toBe('ABORT_ERR');
});

test('Pwm opens a channel of a chip that matches, or that was listed', async () => {
  board.pwm(0, { name: 'fan' });
  board.pwm(2, { name: 'servo' });
  const listed = await Pwm.list({ name: 'servo' });
  expect(listed).toMatchObject([{ chip: 2 }]);
  for (const target of [{ name: 'servo' }, listed[0], { chip: listed[0] }]) {
    const pwm = await Pwm.open({ ...target, channel: 1 });
    expect(pwm.path).toBe('/sys/class/pwm/pwmchip2/pwm1');
    await pwm.close();
  }
});
