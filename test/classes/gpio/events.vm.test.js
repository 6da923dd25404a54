'use strict';

const { setImmediate: nextTurn } = require('node:timers/promises');
const { GpioChip } = require('devnode/gpio');
const { closeAfterEach } = require('../../support/bus-calls');
const { rejection, staysPending, thrown, until } = require('../../support/observe');
const { readRecord, resetSample } = require('../../support/sample-record');

const keep = closeAfterEach();
const edgeNumber = (i) => (i % 2 === 0 ? 'rising' : 'falling');
const edgesOf = (events) => events.map(({ edge }) => edge);
const alternating = (length) => Array.from({ length }, (_, i) => edgeNumber(i));

let chip, led, level;
beforeEach(() => {
  resetSample();
  chip = keep(GpioChip.openSync(0));
  led = keep(chip.requestSync(['LED'], { direction: 'output' }));
  level = false;
});
afterAll(resetSample);

const watch = (options) => keep(chip.requestSync(['BUTTON'], { edge: 'both', ...options }));

function toggle(times = 1) {
  for (let i = 0; i < times; i++) led.setSync([(level = !level)]);
}

test('cancelling a loop that waits ends it at once, and leaves the next edge', async () => {
  const key = watch();
  const events = key.events({ timeout: 60_000 });
  const waiting = events.next();
  await events.return();
  toggle();
  expect([(await waiting).done, edgesOf(await key.readEvents())]).toEqual([true, ['rising']]);
});

describe('edges are not lost or out of order', () => {
  test("1,000 paced edges arrive in order, with the kernel's timestamps", async () => {
    const key = watch();
    const pacing = (async () => {
      for (let i = 0; i < 1000; i++) await nextTurn(toggle());
    })();
    const events = [];
    for await (const event of key.events()) if (events.push(event) === 1000) break;
    await pacing;
    expect(edgesOf(events)).toEqual(alternating(1000));
    expect(events.filter(({ offset, dropped }) => offset !== 1 || dropped !== 0)).toEqual([]);
    // The module notes the time of a change just before the kernel stamps its event.
    const changes = readRecord('gpio', 'level').filter(({ line }) => line === 1);
    const isOutside = ({ timestampNs }, i) =>
      timestampNs < changes[i].ns || timestampNs > (changes[i + 1]?.ns ?? process.hrtime.bigint());
    expect(events.filter(isOutside)).toEqual([]);
    expect(typeof events[0].timestampNs).toBe('bigint');
  });

  test('a burst is read in one batch', async () => {
    const key = watch();
    toggle(300);
    expect(edgesOf(await key.readEvents())).toEqual(alternating(300));
    toggle(2);
    expect(edgesOf(key.readEventsSync())).toEqual(alternating(2));
  });

  test('an overflow is reported with the count of events that it cost', async () => {
    const key = watch({ eventBufferSize: 16 });
    for (const lost of [34, 0, 1]) {
      toggle(16 + lost);
      expect((await key.readEvents()).map(({ dropped }) => dropped)).toEqual([
        lost,
        ...Array(15).fill(0),
      ]);
    }
  });

  test("an overflow that cost another line's only event is reported too", async () => {
    const other = keep(chip.requestSync([2], { direction: 'output' }));
    const keys = keep(chip.requestSync([1, 3], { edge: 'both', eventBufferSize: 4 }));
    other.setSync([true]);
    toggle(4);
    expect((await keys.readEvents())[0]).toMatchObject({ offset: 1, dropped: 1 });
  });
});

describe('an event that was read is not lost', () => {
  test('to an abort', async () => {
    const key = watch();
    const controller = new AbortController();
    const events = [];
    toggle(5);
    const loop = async () => {
      for await (const event of key.events({ signal: controller.signal })) {
        if (events.push(event) > 1) continue;
        controller.abort();
        toggle();
      }
    };
    expect((await rejection(loop())).code).toBe('ABORT_ERR');
    expect(events).toHaveLength(5);
    expect(edgesOf([...events, ...(await key.readEvents())])).toEqual(alternating(6));
  });

  test('to a close', async () => {
    const key = watch();
    const events = [];
    toggle(5);
    for await (const event of key.events()) if (events.push(event) === 1) await key.close();
    expect(edgesOf(events)).toEqual(alternating(5));
    expect((await rejection(key.events().next())).code).toBe('ERR_DEVICE_CLOSED');
  });

  test('to a break', async () => {
    const key = watch();
    const events = [];
    toggle(5);
    for await (const event of key.events()) if (events.push(event) === 2) break;
    expect(edgesOf([...events, ...key.readEventsSync()])).toEqual(alternating(5));
  });
});

test('a waiting loop holds up no other call, and ends when the lines are closed', async () => {
  const key = watch();
  const next = key.events().next();
  expect(await key.get()).toEqual([false]);
  expect(await staysPending(next)).toBe(true);
  await key.close();
  expect(await next).toEqual({ done: true, value: undefined });
});

test('a wait for an edge can time out', async () => {
  const key = watch();
  expect((await rejection(key.events({ timeout: 5 }).next())).code).toBe('ETIMEDOUT');
  expect(thrown(() => key.readEventsSync({ timeout: 5 })).code).toBe('ETIMEDOUT');
});

test('edges can be turned on in place, and follow active-low and the chosen clock', async () => {
  const key = watch({ direction: 'input', edge: 'none' });
  await expect(key.readEvents()).rejects.toThrow('the lines have no events');
  await key.configure({ edge: 'rising', activeLow: true, clock: 'realtime' });
  toggle();
  const before = Date.now();
  toggle();
  const events = await key.readEvents();
  expect(edgesOf(events)).toEqual(['rising']);
  expect(Number(events[0].timestampNs / 1_000_000n)).toBeGreaterThanOrEqual(before);
});

test('a debounced line ignores a bounce', async () => {
  const key = watch({ debounceUs: 500_000 });
  toggle(5);
  await until(() => key.getSync()[0]);
  expect(edgesOf(await key.readEvents())).toEqual(['rising']);
});
