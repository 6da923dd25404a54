'use strict';

// devnode/input on the kernel's uinput and evdev. It needs no other program, so it runs on ARM too.

const fs = require('node:fs');
const path = require('node:path');
const { waitForDevice } = require('devnode');
const { InputDevice, VirtualInput } = require('devnode/input');
const {
  asNobody,
  eventsOf,
  keystrokes,
  take,
  useHandles,
} = require('../../support/device-classes');
const { openFiles, rejection, staysPending, thrown, until } = require('../../support/observe');
const { readText } = require('../../support/stock-drivers');
const { loadModule } = require('../../support/vm-control');

const keep = useHandles();
const range = (max) => ({ min: 0, max });
const PAD = {
  name: 'test pad',
  vendorId: 0x1234,
  productId: 0xabcd,
  keys: ['KEY_A', 'KEY_B', 'BTN_LEFT'],
  relativeAxes: ['REL_X'],
  absoluteAxes: { ABS_X: { min: -100, max: 100, flat: 3, resolution: 7 } },
  switches: ['SW_LID'],
  leds: ['LED_MAIL'],
};
const SCREEN = {
  name: 'test screen',
  relativeAxes: ['REL_X'],
  absoluteAxes: {
    ABS_MT_SLOT: range(3),
    ABS_MT_POSITION_X: range(999),
    ABS_MT_TRACKING_ID: range(99),
  },
};

async function pair(description, options) {
  const source = await keep(VirtualInput.create(description));
  const send = (values) => source.emitSync(eventsOf(values));
  return { source, send, reader: await keep(InputDevice.open(source.path, options)) };
}

/** More than the kernel keeps for any device here. */
const flood = (source) => source.emitSync(Array(1000).fill({ code: 'REL_X', value: 1 }));
const pairs = (events) => events.map(({ code, value }) => `${code} ${value}`);
const sysfs = (node, name) => `/sys/class/input/${path.basename(node)}/device/${name}`;

beforeAll(() => ['evdev', 'uinput'].forEach((name) => loadModule(name)));

test('a virtual device is what sysfs says, and is read back as it was described', async () => {
  const { source, reader } = await pair(PAD);
  const facts = ['name', 'id/vendor', 'id/product', 'capabilities/sw', 'capabilities/led'];
  expect(facts.map((name) => readText(sysfs(source.path, name)))).toEqual([
    ...['test pad', '1234', 'abcd', '1', '200'],
  ]);
  const { name, vendorId, productId, capabilities } = reader;
  expect({ name, vendorId, productId, ...capabilities }).toMatchObject(PAD);
  await source.close();
  expect(fs.existsSync(source.path)).toBe(false);
});

test('events have names, signed values and the time of hrtime, and come in reports', async () => {
  const { source, send, reader } = await pair(PAD);
  const before = process.hrtime.bigint() - 1000n;
  await source.emit(eventsOf({ BTN_MOUSE: 1, REL_X: -5 }));
  const after = process.hrtime.bigint();
  send({ ABS_X: -70, SW_LID: 1 });
  const [first] = await take(reader.events(), 1);
  expect(first).toEqual({
    type: 'EV_KEY',
    code: 'BTN_LEFT',
    value: 1,
    timestampNs: first.timestampNs,
  });
  expect([first.timestampNs >= before, first.timestampNs <= after]).toEqual([true, true]);
  expect((await take(reader.reports(), 2)).map(pairs)).toEqual([
    ['REL_X -5'],
    ['ABS_X -70', 'SW_LID 1'],
  ]);
});

test('a code with no name has its number, both ways', async () => {
  const { send, reader } = await pair({ name: 'odd', keys: ['KEY_0x2fe'] });
  send({ KEY_0x2fe: 1 });
  expect(pairs(await take(reader.events(), 1))).toEqual(['KEY_0x2fe 1']);
});

test('asking for the state loses no event, and leaves no fd behind', async () => {
  const { source, send, reader } = await pair(PAD);
  send({ KEY_B: 1 });
  send({ KEY_B: 0, KEY_A: 1, SW_LID: 1, ABS_X: 9 });
  expect(reader.pressedKeys()).toEqual(['KEY_A']);
  expect(['KEY_B', 'SW_LID', 'ABS_X'].map((code) => reader.get(code))).toEqual([0, 1, 9]);
  expect(pairs(await take(reader.events(), 4))).toEqual([
    'KEY_B 1',
    'KEY_B 0',
    'KEY_A 1',
    'SW_LID 1',
  ]);
  expect(() => reader.get('KEY_C')).toThrow("'test pad' has no KEY_C");
  await reader.close();
  expect(openFiles()).not.toContain(source.path);
  expect(thrown(() => reader.pressedKeys()).code).toBe('ERR_DEVICE_CLOSED');
});

test('after a loss, keys, switches and axes come to their true state', async () => {
  const { source, send, reader } = await pair(PAD);
  send({ KEY_A: 1, BTN_LEFT: 1 });
  await take(reader.reports(), 1);
  send({ KEY_A: 0, KEY_B: 1, SW_LID: 1, ABS_X: 42 });
  flood(source);
  const [report] = await take(reader.reports(), 1);
  expect(pairs(report).sort()).toEqual(['ABS_X 42', 'KEY_A 0', 'KEY_B 1', 'SW_LID 1']);
  expect(report.map(({ resync }) => resync)).toEqual([true, true, true, true]);
  send({ KEY_B: 0 });
  expect(pairs(await take(reader.events(), 1))).toEqual(['KEY_B 0']);
});

test('after a loss, old touches end before new ones begin, and the slot is the true one', async () => {
  const { source, send, reader } = await pair(SCREEN);
  const touch = (slot, id, x) =>
    send({ ABS_MT_SLOT: slot, ABS_MT_TRACKING_ID: id, ABS_MT_POSITION_X: x });
  [0, 1, 2].forEach((slot) => touch(slot, 10 + slot, 100));
  await take(reader.reports(), 3);
  touch(0, -1, 100);
  touch(2, 12, 222);
  touch(1, -1, 100);
  touch(1, 20, 111);
  flood(source);
  const short = (report) => pairs(report).join(', ').replaceAll('ABS_MT_', '');
  expect((await take(reader.reports(), 2)).map(short)).toEqual([
    'SLOT 0, TRACKING_ID -1, SLOT 1, TRACKING_ID -1',
    'TRACKING_ID 20, POSITION_X 111, SLOT 2, POSITION_X 222, SLOT 1',
  ]);
  expect(reader.get('ABS_MT_POSITION_X', 2)).toBe(222);
});

test('a device is found by its name or its ids, and a guess is never made', async () => {
  const first = await keep(VirtualInput.create(PAD));
  const second = await keep(VirtualInput.createSync({ ...PAD, name: 'other pad' }));
  expect((await keep(InputDevice.open({ name: 'test pad' }))).path).toBe(first.path);
  const ids = { vendorId: 0x1234, productId: 'abcd' };
  expect((await InputDevice.list(ids)).map(({ name }) => name)).toEqual(['test pad', 'other pad']);
  expect(await rejection(InputDevice.open(ids))).toMatchObject({
    code: 'ERR_DEVICE_AMBIGUOUS',
    candidates: [{ path: first.path }, { path: second.path }],
  });
  await first.close();
  expect((await keep(InputDevice.openSync(ids))).name).toBe('other pad');
  expect(await rejection(InputDevice.open({ name: 'test pad' }))).toMatchObject({
    code: 'ENOENT',
    hint: expect.stringContaining(`${second.path} ('other pad')`),
  });
});

test('a grab keeps events from others until it is let go', async () => {
  const { source, send, reader } = await pair(PAD, { grab: true });
  const other = await keep(InputDevice.open(source.path));
  expect((await rejection(other.grab())).code).toBe('EBUSY');
  await reader.grab();
  send({ KEY_A: 1 });
  await reader.grab(false);
  send({ KEY_B: 1 });
  expect(pairs(await take(other.events(), 1))).toEqual(['KEY_B 1']);
  expect(pairs(await take(reader.events(), 2))).toEqual(['KEY_A 1', 'KEY_B 1']);
});

test('grabs that are not awaited take turns, and each reports its own outcome', async () => {
  const { source, reader } = await pair(PAD, { grab: true });
  const other = await keep(InputDevice.open(source.path));
  const errors = await Promise.all([other.grab(), other.grab()].map(rejection));
  expect(errors.map(({ code }) => code)).toEqual(['EBUSY', 'EBUSY']);
  const calls = [reader.grab(false), reader.grab()];
  reader.grabSync(false);
  await Promise.all([...calls, other.grab()]);
});

test('a grab lets others see the release of a key that is down', async () => {
  const { source, send, reader: desktop } = await pair(PAD);
  const reader = await keep(InputDevice.open(source.path));
  send({ KEY_A: 1, KEY_B: 1 });
  const grabbing = reader.grab();
  send({ KEY_A: 0 });
  await grabbing;
  // This one was never let go, and for the grabber it is still down.
  expect(reader.pressedKeys()).toEqual(['KEY_B']);
  expect(pairs(await take(desktop.events(), 4))).toEqual([
    'KEY_A 1',
    'KEY_B 1',
    'KEY_A 0',
    'KEY_B 0',
  ]);
  expect((await rejection(desktop.events({ timeout: 0 }).next())).code).toBe('ETIMEDOUT');
});

test('the state can be asked for after the process has given up root', async () => {
  const { send, reader } = await pair(PAD);
  send({ KEY_A: 1, SW_LID: 1 });
  expect(await asNobody(() => [reader.pressedKeys(), reader.get('SW_LID')])).toEqual([
    ['KEY_A'],
    1,
  ]);
});

test('a virtual keyboard repeats, and every event from it can be sent on', async () => {
  const keyboard = { name: 'keyboard', keys: ['KEY_A'] };
  const [first, copy] = [await pair({ ...keyboard, repeat: true }), await pair(keyboard)];
  first.send({ REP_DELAY: 10, REP_PERIOD: 60_000 });
  first.send({ KEY_A: 1 });
  const reports = await take(first.reader.reports(), 3);
  expect(reports.map(pairs)).toEqual([
    ['REP_DELAY 10', 'REP_PERIOD 60000'],
    ['KEY_A 1'],
    ['KEY_A 2'],
  ]);
  for (const report of reports) await copy.source.emit(report);
  copy.send({ SND_BELL: 1, FF_0x0: 1, FF_STATUS_0x1: 1, PWR_0x0: 1, KEY_A: 0 });
  expect(pairs(await take(copy.reader.events(), 3))).toEqual(['KEY_A 1', 'KEY_A 2', 'KEY_A 0']);
});

test('a node of the old interfaces is refused, with the event node to open', async () => {
  const mouse = { name: 'old mouse', keys: ['BTN_LEFT'], relativeAxes: ['REL_X', 'REL_Y'] };
  const stick = { name: 'old stick', keys: ['BTN_TRIGGER'], absoluteAxes: { ABS_X: range(9) } };
  loadModule('joydev');
  for (const description of [mouse, stick]) {
    const source = await keep(VirtualInput.create(description));
    const old = fs.readdirSync(sysfs(source.path, '')).find((name) => /^(js|mouse)/.test(name));
    for (const target of [`/dev/input/${old}`, await waitForDevice(`/dev/input/${old}`)]) {
      expect(await rejection(InputDevice.open(target))).toMatchObject({
        code: 'ERR_DEVICE_MISMATCH',
        hint: expect.stringContaining(`${source.path},`),
      });
    }
  }
  expect((await rejection(InputDevice.open('/dev/input/mice'))).hint).toMatch('InputDevice.list');
});

test("an LED's change reaches the device", async () => {
  const { source, reader } = await pair(PAD);
  await reader.setLed('LED_MAIL', true);
  const { input_event, EV_LED, LED_MAIL } = require('devnode/uapi/linux/input');
  expect(await source.device.readStruct(input_event)).toMatchObject({
    type: EV_LED,
    code: LED_MAIL,
    value: 1,
  });
  expect(reader.get('LED_MAIL')).toBe(1);
});

test('a loop ends by return, timeout, close or removal, each in its own way', async () => {
  const { source, reader } = await pair(PAD);
  const loop = reader.events();
  const waiting = loop.next();
  expect(await staysPending(waiting)).toBe(true);
  await loop.return();
  expect((await waiting).done).toBe(true);
  expect((await rejection(reader.events({ timeout: 20 }).next())).code).toBe('ETIMEDOUT');

  const other = await keep(InputDevice.open(source.path));
  const closed = other.events().next();
  await other.close();
  expect((await closed).done).toBe(true);

  const removed = rejection(reader.events().next());
  await source.close();
  expect((await removed).code).toBe('ERR_DEVICE_DISCONNECTED');
  expect(reader.closed).toBe(true);
});

test('a virtual device still emits close to its listeners', async () => {
  const source = await VirtualInput.create(PAD);
  const closed = require('node:events').once(source, 'close');
  await source.close();
  expect(await closed).toEqual([]);
});

test('a bad event stops its whole report', async () => {
  const { source, send, reader } = await pair(PAD);
  expect(() => send({ KEY_A: 1, KEY_C: 1 })).toThrow('not created with KEY_C');
  expect(() => send({ KEY_A: 3 })).toThrow('events[0].value');
  expect((await rejection(source.emit('KEY_A'))).message).toMatch('must be an array');
  expect(reader.pressedKeys()).toEqual([]);
});

describe('a barcode scanner', () => {
  const SCANS = [
    ['LEFTSHIFT+A B 1 RIGHTSHIFT+2+SLASH SPACE MINUS ENTER ENTER', 'Ab1@? -'],
    ['CAPSLOCK A LEFTSHIFT+B 1 CAPSLOCK A KPENTER', 'Ab1a'],
    ['KP4 LEFTCTRL+RIGHTBRACE 2 TAB LEFTALT+KP0+KP6+KP5 B BACKSPACE LEFTCTRL+M', '4\x1d2\tA'],
  ];
  const keys = SCANS.flatMap(([text]) => keystrokes(text).map(({ code }) => code));

  async function scanner() {
    const description = { name: 'scanner', keys, relativeAxes: ['REL_X'] };
    const { source, reader } = await pair(description, { grab: true });
    return { source, reader, type: (text) => source.emitSync(keystrokes(text)) };
  }

  test('gives lines of text', async () => {
    const { reader, type } = await scanner();
    for (const [text, line] of SCANS) {
      type(text);
      expect(await take(reader.lines(), 1)).toEqual([line]);
    }
  });

  test("is read while the loop's body waits", async () => {
    const { reader, type } = await scanner();
    const lines = reader.lines();
    type('A ENTER');
    await lines.next();
    // 200 keys, where the kernel has room for about 30.
    for (let round = 0; round < 20; round++) {
      type('1 2 1 2 1 2 1 2 1 2');
      await until(() => reader.device.poll('in', { timeout: 0 }).then(() => false, Boolean));
    }
    type('ENTER');
    expect((await lines.next()).value).toBe('12'.repeat(100));
    await lines.return();
  });

  test('gives no part of a line that lost keys', async () => {
    const { source, reader, type } = await scanner();
    type('1 2');
    flood(source);
    // The rest of the line follows, and the next barcode.
    const failure = reader
      .lines()
      .next()
      .catch((error) => (type('2 ENTER A B ENTER'), error));
    expect((await failure).code).toBe('ERR_DEVICE_LIMIT');
    expect(await take(reader.lines(), 1)).toEqual(['ab']);
  });

  test('gives the next line at once if the lost one has ended, whatever became of Caps Lock', async () => {
    const { source, reader, type } = await scanner();
    type('A ENTER CAPSLOCK A');
    expect(await take(reader.lines(), 1)).toEqual(['a']);
    flood(source);
    type('CAPSLOCK ENTER');
    expect((await rejection(reader.lines().next())).code).toBe('ERR_DEVICE_LIMIT');
    type('A B ENTER');
    expect(await take(reader.lines(), 1)).toEqual(['ab']);
  });

  test('gives a line to a new loop while an earlier one is left unfinished', async () => {
    const { reader, type } = await scanner();
    for (const key of ['1', '2', '4']) {
      const waiting = reader.lines().next();
      expect(await staysPending(waiting)).toBe(true);
      type(`${key === '4' ? 'KP4' : key} ENTER`);
      expect((await waiting).value).toBe(key);
    }
  });
});
