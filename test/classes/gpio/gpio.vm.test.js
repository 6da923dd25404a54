'use strict';

const { listDevices, open } = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { BOTH_FORMS, closeAfterEach } = require('../../support/bus-calls');
const { openFiles, rejection, thrown } = require('../../support/observe');
const { readRecord, resetRecord, resetSample, setControl } = require('../../support/sample-record');

const PATH = '/dev/gpiochip0';
const keep = closeAfterEach();
/** Every level that a line's wire has gone to. */
const history = (line) =>
  readRecord('gpio', 'level')
    .filter((entry) => entry.line === line)
    .map(({ value }) => value);

let chip;
beforeEach(() => {
  resetSample();
  chip = keep(GpioChip.openSync(PATH));
});
afterAll(resetSample);

test("a chip has its controller's driver, although sysfs gives it no device link", async () => {
  expect(await listDevices({ subsystem: 'gpio', driver: 'devnode-sample' })).toMatchObject([
    { path: PATH },
  ]);
  expect(keep(await open(PATH, { expect: { driver: 'devnode-sample' } })).closed).toBe(false);
});

describe.each(BOTH_FORMS)('%s', (_, call) => {
  const request = async (...args) => keep(await call(chip, 'request', ...args));

  test('chips are found by label and lines by name, since their numbers move', async () => {
    const before = openFiles();
    const info = { path: PATH, name: 'gpiochip0', label: 'devnode-sample', lineCount: 72 };
    expect(await call(GpioChip, 'list')).toContainEqual(info);
    expect(await call(GpioChip, 'findLine', 'IN2')).toEqual({ path: PATH, offset: 5 });
    expect((await rejection(call(GpioChip, 'open', { label: 'other' }))).code).toBe('ENOENT');
    expect((await rejection(call(chip, 'request', ['NOPE']))).message).toContain(
      "no GPIO line is named 'NOPE'",
    );
    expect((await rejection(call(GpioChip, 'open', '/dev/null'))).code).toBe('ERR_DEVICE_MISMATCH');
    expect(openFiles()).toEqual(before);
    expect(keep(await call(GpioChip, 'open', { label: 'devnode-sample' }))).toMatchObject(info);
    expect(keep(await call(GpioChip, 'open', 0))).toMatchObject(info);
    expect((await request(['IN1', 70, 'LED'], { direction: 'input' })).offsets).toEqual([3, 70, 0]);
  });

  test('a duplicate name is an error', async () => {
    await expect(call(chip, 'request', ['TWIN'])).rejects.toThrow("named 'TWIN': 10 and 11");
    await expect(call(GpioChip, 'findLine', 'TWIN')).rejects.toThrow(`10 of ${PATH} and 11 of`);
    expect(readRecord('gpio')).toEqual([]);
  });

  test('line info has the settings and the present consumer, which EBUSY names', async () => {
    const settings = {
      direction: 'input',
      activeLow: true,
      bias: 'pull-up',
      edge: 'falling',
      debounceUs: 3000,
      clock: 'realtime',
    };
    const key = await request(['BUTTON'], { ...settings, consumer: 'doorbell' });
    const info = {
      ...settings,
      offset: 1,
      name: 'BUTTON',
      used: true,
      consumer: 'doorbell',
      drive: 'push-pull',
    };
    expect(await call(chip, 'lineInfo', 'BUTTON')).toEqual(info);
    const lines = await call(chip, 'lines');
    expect([lines.length, lines[1]]).toEqual([72, info]);
    expect((await rejection(call(chip, 'request', [0, 1, 14]))).message).toContain(
      "EBUSY: line 1 ('BUTTON') is used by 'doorbell', line 14 ('HELD') is used by 'devnode-sample'",
    );
    await call(key, 'close');
    expect(await call(chip, 'lineInfo', 1)).toMatchObject({ used: false, consumer: '' });
  });

  test('64 lines are driven and read in one call each', async () => {
    const offsets = Array.from({ length: 68 }, (_, i) => i + 4).filter((n) => n < 12 || n > 15);
    // Each wire has an output and an input, and the outputs are first in one half, last in the other.
    const isOutput = (index) => index % 2 === (index < 32 ? 0 : 1);
    const level = (index) => (index >> 1) % 3 !== 2;
    const driving = (invert) =>
      offsets.map((_, i) => (isOutput(i) ? level(i) !== invert : undefined));
    const direction = offsets.map((_, i) => (isOutput(i) ? 'output' : 'input'));
    const lines = await request(offsets, { direction, values: driving(false) });
    expect(await call(lines, 'get')).toEqual(offsets.map((_, i) => level(i)));
    await call(lines, 'set', driving(true));
    await call(lines, 'configure', { bias: 'disabled' });
    expect(await call(lines, 'get')).toEqual(offsets.map((_, i) => !level(i)));
    expect([history(4), history(71)]).toEqual([
      [1, 0],
      [1, 0],
    ]);
    const error = await rejection(
      call(
        lines,
        'set',
        offsets.map(() => 1),
      ),
    );
    expect(error.message).toMatch(/^EPERM: .*not an output/);
  });

  test('bias, drive, debouncing and active-low reach the driver', async () => {
    await request([2, 4], {
      direction: 'output',
      drive: ['open-drain', 'open-source'],
      activeLow: [false, true],
      values: [1, 1],
    });
    const inputs = await request([3, 7], {
      direction: 'input',
      bias: ['pull-up', 'pull-down'],
      debounceUs: [undefined, 900],
    });
    expect(readRecord('gpio', 'drive')).toMatchObject([
      { line: 2, open_drain: 1 },
      { line: 4, open_source: 1 },
    ]);
    expect(readRecord('gpio', 'output')).toMatchObject([
      { line: 2, value: 1 },
      { line: 4, value: 0 },
    ]);
    expect(readRecord('gpio', 'bias')).toMatchObject([
      { line: 3, pull_up: 1 },
      { line: 7, pull_down: 1 },
    ]);
    expect(await call(inputs, 'get')).toEqual([true, false]);
    await call(inputs, 'configure', { debounceUs: [undefined, 0] });
    expect(readRecord('gpio', 'debounce')).toMatchObject([
      { line: 7, us: 900 },
      { line: 7, us: 0 },
    ]);
  });

  test('an output does not glitch when it is requested or reconfigured', async () => {
    await request([1], { direction: 'input', bias: 'pull-up' });
    const led = await request([0], { direction: 'output', values: [true] });
    await call(led, 'configure', { drive: 'open-drain' });
    await call(led, 'configure', { activeLow: true });
    expect(await call(led, 'get')).toEqual([false]);
    await call(led, 'configure', { direction: 'input', edge: 'both' });
    await call(led, 'configure', { direction: 'output', values: [false] });
    expect(history(0)).toEqual([1]);
    await call(led, 'set', [true]);
    await call(led, 'configure', { bias: 'disabled' });
    expect(history(0)).toEqual([1, 0]);
    expect(readRecord('gpio', 'free')).toEqual([]);
    expect(await call(chip, 'lineInfo', 0)).toMatchObject({
      activeLow: true,
      bias: 'disabled',
      drive: 'push-pull',
      edge: 'none',
    });
  });

  test('reconfiguring an open-drain output that another chip pulls low does not hold it low', async () => {
    const line = await request([0], {
      direction: 'output',
      drive: 'open-drain',
      bias: 'pull-up',
      values: [true],
    });
    setControl('gpio/drive_low', 1);
    await call(line, 'configure', { clock: 'monotonic' });
    setControl('gpio/release', 1);
    expect(await call(line, 'get')).toEqual([true]);
  });

  test('a line that is requested with no direction is left as it is', async () => {
    setControl('gpio/drive_high', 8);
    resetRecord();
    const line = await request([9]);
    expect(await call(line, 'get')).toEqual([true]);
    expect(readRecord('gpio').map((entry) => entry.call)).toEqual(['request']);
    await call(line, 'configure', { bias: 'pull-down' });
    expect(await call(chip, 'lineInfo', 9)).toMatchObject({
      direction: 'input',
      bias: 'pull-down',
    });
  });

  test.each([
    [[], {}, /lines must not be empty/],
    [[72], {}, /lines\[0\] must be an integer from 0 to 71/],
    [[0, 'LED'], {}, /line 0 twice/],
    [[''], {}, /must not be empty/],
    [Array(65).fill(0), {}, /at most 64/],
    [[0], { direction: 'out' }, /direction must be one of 'input', 'output'/],
    [[0], { activelow: true }, /did you mean 'activeLow'/],
    [[0], { direction: 'output', edge: 'both' }, /edge needs direction 'input'/],
    [[0], { direction: 'input', values: [1] }, /a value needs direction 'output'/],
    [[0], { bias: 'pull-up' }, /bias needs a direction/],
    [[0, 2], { direction: 'output', values: [1] }, /one entry a line, 2 in all, not 1/],
    [[0], { direction: 'output', values: ['0'] }, /values\[0\] must be true, false, 1 or 0/],
    [[0], { consumer: 'é'.repeat(16) }, /at most 31 bytes, not 32/],
    [
      [...Array(11).keys()],
      { debounceUs: [...Array(11).keys()].map((n) => n + 1) },
      /ERR_DEVICE_LIMIT/,
    ],
  ])(
    'bad request number %# is refused before the driver hears of it',
    async (lines, options, message) => {
      await expect(call(chip, 'request', lines, options)).rejects.toThrow(message);
      expect(readRecord('gpio')).toEqual([]);
    },
  );
});

test('reconfiguring keeps the last value, whatever mix of calls came before', async () => {
  const led = keep(chip.requestSync([0], { direction: 'output' }));
  const calls = [led.set([true]), led.configure({ bias: 'disabled' })];
  led.setSync([false]);
  await Promise.all(calls);
  await rejection(led.set([true], { signal: AbortSignal.abort() }));
  thrown(() => led.setSync([true], { signal: AbortSignal.abort() }));
  led.configureSync({ bias: 'pull-down' });
  expect(history(0)).toEqual([1, 0]);
});

test('a reconfiguration repeats the values of the calls before it, and not of those after it', async () => {
  const led = keep(chip.requestSync([0], { direction: 'output' }));
  resetRecord();
  const change = () => led.configure({ bias: 'disabled' });
  const calls = [change(), led.set([true]), change(), change(), led.set([false])];
  expect(led.getSync()).toEqual([false]);
  await Promise.all(calls);
  const driven = readRecord('gpio').filter(({ call }) => call === 'output' || call === 'set');
  expect(driven.map(({ call, value }) => `${call} ${value}`)).toEqual([
    ...['output 0', 'set 1', 'output 1', 'output 1', 'set 0'],
  ]);
});

test('lines outlive their chip, and are released by disposal', () => {
  const led = chip.requestSync([0], { direction: 'output' });
  chip.closeSync();
  led.setSync([1]);
  led[Symbol.dispose]();
  expect(history(0)).toEqual([1, 0]);
  expect(thrown(() => led.setSync([1])).code).toBe('ERR_DEVICE_CLOSED');
});

test.each([{ direction: 'input' }, {}])(
  'a request for %j that completes although it was aborted leaks no fd',
  async (config) => {
    const before = openFiles();
    const controller = new AbortController();
    const pending = chip.request([0], { ...config, signal: controller.signal });
    // A synchronous call comes after the request, which has thus completed and not yet settled.
    expect(chip.lineInfoSync(0).used).toBe(true);
    controller.abort();
    await pending.then(
      (lines) => lines.close(),
      (error) => expect(error.code).toBe('ABORT_ERR'),
    );
    expect(chip.lineInfoSync(0).used).toBe(false);
    expect(openFiles()).toEqual(before);
  },
);
