'use strict';

// devnode/input and `devnode input` beside evtest.

const { spawnSync } = require('node:child_process');
const { InputDevice, VirtualInput } = require('devnode/input');
const { cleanUp, jsonLines, start, startProgram } = require('../../support/cli');
const { eventsOf, take, useHandles } = require('../../support/device-classes');
const { loadModule } = require('../../support/vm-control');

const keep = useHandles();

beforeAll(() => ['evdev', 'uinput'].forEach((name) => loadModule(name)));
afterEach(cleanUp);

async function startEvtest(path) {
  const evtest = startProgram(['evtest', path]);
  await evtest.stdout.shows('Testing ...');
  return evtest;
}

test('every key has the name that evtest gives it', async () => {
  const keys = Array.from({ length: 0x2fe }, (_, index) => `KEY_0x${(index + 1).toString(16)}`);
  const source = await keep(VirtualInput.create({ name: 'all keys', keys }));
  const ours = (await keep(InputDevice.open(source.path))).capabilities.keys;
  const { text } = (await startEvtest(source.path)).stdout;
  const theirs = [...text.matchAll(/Event code (\d+) \(((?:KEY|BTN)_\w+)\)/g)];
  expect(theirs.length).toBeGreaterThan(500);
  const differing = theirs.filter(([, code, name]) => ours[code - 1] !== name);
  // For these, evtest has a name that the header now calls old.
  expect(differing.map(([, code, name]) => `${name} is ${ours[code - 1]}`)).toEqual([
    'KEY_HANGUEL is KEY_HANGEUL',
    'KEY_SCREENLOCK is KEY_COFFEE',
    'KEY_DIRECTION is KEY_ROTATE_DISPLAY',
    'KEY_DASHBOARD is KEY_ALL_APPLICATIONS',
    'KEY_BRIGHTNESS_ZERO is KEY_BRIGHTNESS_AUTO',
    'KEY_WIMAX is KEY_WWAN',
    'KEY_ZOOM is KEY_FULL_SCREEN',
    'KEY_SCREEN is KEY_ASPECT_RATIO',
  ]);
});

test('evtest, the library and the command see the same ranges, events and state', async () => {
  const absoluteAxes = { ABS_Y: { min: -5, max: 500, fuzz: 2, flat: 4, resolution: 9 } };
  const description = { name: 'stick', keys: ['BTN_SOUTH'], relativeAxes: ['REL_WHEEL'] };
  const source = await keep(VirtualInput.create({ ...description, absoluteAxes }));
  const reader = await keep(InputDevice.open(source.path));
  const command = start(['input', 'stick', '--count', '3', '--json']);
  const evtest = await startEvtest(source.path);
  await command.stderr.shows('Watching');
  expect(evtest.stdout.text).toMatch(/Min +-5\s+Max +500\s+Fuzz +2\s+Flat +4\s+Resolution +9/);
  expect(reader.capabilities.absoluteAxes).toEqual(absoluteAxes);

  await source.emit(eventsOf({ BTN_A: 1, REL_WHEEL: -1, ABS_Y: 300 }));
  await evtest.stdout.shows('SYN_REPORT');
  const seen = [
    ...evtest.stdout.text.matchAll(/\((EV_\w+)\), code \d+ \((\w+)\), value (\S+)/g),
  ].map(([, type, code, value]) => ({ type, code, value: Number(value) }));
  expect(await take(reader.events(), 3)).toMatchObject(seen);
  expect(jsonLines((await command.done).stdout)).toMatchObject(seen);
  // Its exit status is 10 for a key that is down.
  expect(spawnSync('evtest', ['--query', source.path, 'EV_KEY', 'BTN_SOUTH']).status).toBe(10);
  expect(reader.pressedKeys()).toEqual(['BTN_SOUTH']);
});
