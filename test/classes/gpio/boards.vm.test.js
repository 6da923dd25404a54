'use strict';

// Chips with the habits of real boards: no debouncer, a short one, and pins that a UART has.

const { GpioChip } = require('devnode/gpio');
const { closeAfterEach } = require('../../support/bus-calls');
const { cleanUp, failure, output } = require('../../support/cli');
const { take } = require('../../support/device-classes');
const { rejection, sleep, thrown, until } = require('../../support/observe');
const { readRecord, resetSample, setControl } = require('../../support/sample-record');

const KINDS = { 'no debouncer': 1, 'an expander': 2, 'a short debouncer': 3, 'strict pins': 4 };
const UART_PIN = 3;
const keep = closeAfterEach();
const toggle = (times = 1) => setControl('board/toggle', times);
const edgesOf = (events) => events.map(({ edge }) => edge);

function openBoard(kind) {
  setControl('board/kind', KINDS[kind]);
  return keep(GpioChip.openSync({ label: 'devnode-board' }));
}

beforeEach(resetSample);
afterEach(cleanUp);
afterAll(resetSample);

test.each(['no debouncer', 'an expander'])(
  'with %s, a period below the tick loses no edge',
  async (kind) => {
    const key = keep(await openBoard(kind).request([0], { edge: 'both', debounceUs: 100 }));
    setControl('board/gap_us', 1500);
    toggle(200);
    const events = await take(key.events({ timeout: 30_000 }), 200);
    expect(edgesOf(events)).toEqual(events.map((_, at) => (at % 2 ? 'falling' : 'rising')));
    expect(events.filter(({ dropped }) => dropped > 0)).toEqual([]);
  },
);

test.each(['no debouncer', 'an expander', 'a short debouncer'])(
  'with %s, bounces are left out of events and of values',
  async (kind) => {
    const key = keep(openBoard(kind).requestSync([0], { edge: 'rising', debounceUs: 400_000 }));
    const waiting = key.readEvents({ timeout: 30_000 });
    const startNs = process.hrtime.bigint();
    toggle(5);
    await until(() => key.getSync()[0]);
    expect(process.hrtime.bigint() - startNs).toBeGreaterThanOrEqual(400_000_000n);
    expect(edgesOf(await waiting)).toEqual(['rising']);
    // The line drops out for a moment, and later falls for good.
    toggle(2);
    await sleep(410);
    toggle();
    await until(async () => !(await key.get())[0]);
    expect(thrown(() => key.readEventsSync({ timeout: 0 })).code).toBe('ETIMEDOUT');
    toggle(3);
    expect(edgesOf(key.readEventsSync({ timeout: 30_000 }))).toEqual(['rising']);
  },
);

test("a chip's own debouncer is used as far as it goes, and is switched off beyond that", async () => {
  const chip = openBoard('a short debouncer');
  const key = keep(await chip.request([0], { edge: 'both', debounceUs: 7936 }));
  expect(await chip.lineInfo(0)).toMatchObject({ edge: 'both', debounceUs: 7936 });
  await key.configure({ debounceUs: 400_000 });
  expect(readRecord('board', 'debounce').at(-1).us).toBe(0);
  toggle(3);
  expect(edgesOf(await key.readEvents())).toEqual(['rising']);
  await key.configure({ debounceUs: 0, edge: 'falling' });
  toggle(3);
  expect(edgesOf(await key.readEvents())).toEqual(['falling', 'falling']);
});

test('debouncing can begin while a loop waits, and leaves the other lines alone', async () => {
  const keys = keep(await openBoard('no debouncer').request([0, 1], { edge: 'both' }));
  const events = take(keys.events({ timeout: 30_000 }), 4);
  await keys.configure({ debounceUs: [400_000, undefined], activeLow: [true, undefined] });
  toggle(3);
  expect((await events).map(({ offset, edge }) => `${offset} ${edge}`)).toEqual([
    ...['1 rising', '1 falling', '1 rising', '0 falling'],
  ]);
});

test('events that get() has had to read are limited as those in the kernel are', async () => {
  const options = { edge: 'both', debounceUs: 1, eventBufferSize: 4 };
  const key = keep(await openBoard('an expander').request([0], options));
  for (let edges = 1; edges <= 6; edges++) {
    toggle();
    await until(() => key.getSync()[0] === (edges % 2 === 1));
  }
  expect((await key.readEvents()).map(({ dropped }) => dropped)).toEqual([2, 0, 0, 0]);
});

test('a pin that a strict controller has given to another function is EBUSY', async () => {
  expect(await rejection(openBoard('strict pins').request([0, UART_PIN]))).toMatchObject({
    code: 'EBUSY',
    message: expect.stringContaining('line 3 is used by the kernel'),
    hint: expect.stringContaining('another function'),
  });
});

test('the command takes such a pin from a lenient controller only by force', async () => {
  openBoard('no debouncer');
  const command = ['gpio', 'get', 'devnode-board', '0', `${UART_PIN}`];
  expect(await failure(1, command)).toMatch(/line 3 has the function 'uart'[^]*--force/);
  expect(readRecord('board', 'mux')).toEqual([]);
  expect(await output([...command, '--force'])).toBe('0 0\n');
  expect(readRecord('board', 'mux')).toMatchObject([{ pin: 0 }, { pin: UART_PIN }]);
});
