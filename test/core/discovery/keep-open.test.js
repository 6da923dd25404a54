'use strict';

const { EventEmitter, once } = require('node:events');
const { DeviceError, keepOpen } = require('devnode');
const { I2cBus } = require('devnode/i2c');
const { SerialPort } = require('devnode/serial');
const { simulate } = require('devnode/testing');
const { inChild } = require('../../support/child');
const { rejection, staysPending, until } = require('../../support/observe');

let board, modem, kept, events;
beforeEach(() => {
  board = simulate();
  modem = board.serial('/dev/ttyUSB0', { serialNumber: 'A1' });
});
afterEach(async () => {
  await kept?.close();
  board.close();
});

const openModem = () => SerialPort.open({ serialNumber: 'A1' });

function keep(open, options) {
  events = [];
  kept = keepOpen(open, options).on('open', () => events.push('open'));
  for (const name of ['lost', 'retry']) kept.on(name, ({ code }) => events.push(`${name} ${code}`));
}

/** A handle of no class of devnode's, which does not close by itself. */
class Handle extends EventEmitter {
  closes = 0;
  close() {
    if (this.closes++ === 0) this.emit('close');
  }
}

test('it outlasts an unplug and the EBUSY after a plug, and sets up each handle before its use', async () => {
  const prepared = [];
  keep(openModem, {
    setUp: async (port) => prepared.push(await port.configure({}).then(() => port)),
  });
  const looped = [];
  const loop = (async () => {
    for await (const port of kept) looped.push(port);
  })();
  const use = () => kept.use((port) => prepared.indexOf(port));
  expect(await use()).toBe(0);
  modem.unplug();
  await until(() => events.includes('retry ENOENT'));
  const waiting = use();
  modem.plug();
  modem.failNext('open', 'EBUSY');
  expect(await waiting).toBe(1);
  await kept.close();
  await loop;
  expect(events.filter((name) => name !== 'retry ENOENT')).toEqual([
    'open',
    'lost ERR_DEVICE_DISCONNECTED',
    'retry EBUSY',
    'open',
  ]);
  expect(looped.map((port) => [prepared.indexOf(port), port.closed])).toEqual([
    [0, true],
    [1, true],
  ]);
  expect((await rejection(use())).code).toBe('ERR_DEVICE_CLOSED');
});

test('a function that loses its handle fails, and is not run again', async () => {
  keep(openModem);
  const fn = jest.fn((port) => Promise.all([port.read(1), modem.unplug(), modem.plug()]));
  expect((await rejection(kept.use(fn))).code).toBe('ERR_DEVICE_DISCONNECTED');
  expect(await kept.use((port) => port.closed)).toBe(false);
  expect(fn).toHaveBeenCalledTimes(1);
});

test('a hotplug event starts a try at once', async () => {
  modem.unplug();
  keep(openModem);
  // The fifth try is followed by a wait of 800 ms, and the sixth by a longer one.
  while (events.length < 5) await once(kept, 'retry');
  await new Promise(setImmediate);
  modem.plug();
  for (let turn = 0; turn < 1000 && !events.includes('open'); turn++)
    await new Promise(setImmediate);
  expect(events.at(-1)).toBe('open');
});

test('a timeout says why the device is not open, and covers the function too', async () => {
  keep(() => I2cBus.open(1));
  await once(kept, 'retry');
  const fn = jest.fn();
  const error = await rejection(kept.use(fn, { timeout: 10 }));
  expect(error).toMatchObject({ code: 'ETIMEDOUT', cause: { code: 'ENOENT' } });
  expect(error.message).toContain('/dev/i2c-1');
  const stop = new AbortController();
  const aborted = rejection(kept.use(fn, { signal: stop.signal }));
  stop.abort();
  expect((await aborted).code).toBe('ABORT_ERR');
  board.i2c(1);
  expect(await kept.use((bus) => bus.number)).toBe(1);
  const endless = kept.use(() => new Promise(() => {}), { timeout: 10 });
  expect((await rejection(endless)).code).toBe('ETIMEDOUT');
  expect(fn).not.toHaveBeenCalled();
});

test('it closes a handle that fails its set-up or hangs up, and replaces one that is closed', async () => {
  const handles = [];
  const setUp = () => {
    if (handles.length === 1) throw new DeviceError('EIO', 'no answer');
  };
  keep(() => (handles[handles.length] = new Handle()), { setUp });
  await kept.use((handle) => handle.emit('disconnect'));
  await once(kept, 'open');
  await kept.use((handle) => handle.close());
  await once(kept, 'open');
  expect(events).toEqual([
    'retry EIO',
    'open',
    'lost ERR_DEVICE_DISCONNECTED',
    'open',
    'lost ERR_DEVICE_CLOSED',
    'open',
  ]);
  expect(handles.map(({ closes }) => closes > 0)).toEqual([true, true, true, false]);
});

test.each([
  [() => SerialPort.open('/dev/ttyUSB0', { baudRate: 'fast' }), undefined, 'baudRate'],
  [openModem, () => JSON.parse('{'), 'JSON'],
  [() => 5, undefined, 'open must return a handle'],
])('any other error ends it, and rejects use and the loop (%#)', async (open, setUp, message) => {
  keep(open, { setUp });
  const waiting = [kept.use(() => {}), kept[Symbol.asyncIterator]().next()].map(rejection);
  const [error] = await once(kept, 'error');
  expect(error.message).toContain(message);
  expect(await Promise.all([...waiting, rejection(kept.use(() => {}))])).toEqual([
    error,
    error,
    error,
  ]);
  expect([events, modem.isOpen]).toEqual([[], false]);
});

test('close ends a set-up that hangs, and closes a handle that arrives late', async () => {
  const [stuck, late] = [new Handle(), new Handle()];
  await new Promise((started) => keep(() => stuck, { setUp: () => new Promise(started) }));
  const waiting = rejection(kept.use(() => {}));
  await kept.close();
  expect([stuck.closes, (await waiting).code]).toEqual([1, 'ERR_DEVICE_CLOSED']);
  const arrive = await new Promise((started) => keep(() => new Promise(started)));
  const closing = kept.close();
  arrive(late);
  await closing;
  expect([late.closes, events]).toEqual([1, []]);
});

test('leaving a loop that waits ends it at once, and closes nothing', async () => {
  keep(openModem);
  const loop = kept[Symbol.asyncIterator]();
  const { value: port } = await loop.next();
  const next = loop.next();
  expect(await staysPending(next, 5)).toBe(true);
  await loop.return();
  expect([(await next).done, port.closed]).toEqual([true, false]);
});

test('one that a test has left behind does not go on outside its simulation', async () => {
  const open = jest.fn(() => Promise.reject(new DeviceError('ENOENT', 'no such device')));
  keep(open);
  await once(kept, 'retry');
  board.close();
  expect((await rejection(kept.use(() => {}))).message).toContain('has ended');
  expect(open).toHaveBeenCalledTimes(1);
});

test('it is loaded by its first call, and keeps the process alive while it tries', async () => {
  const main = async ({ DeviceError, keepOpen, open }) => {
    const isLoaded = () => Object.keys(require.cache).some((file) => file.includes('keep-open'));
    const before = isLoaded();
    let tries = 0;
    const zero = keepOpen(() =>
      ++tries < 3 ? Promise.reject(new DeviceError('EBUSY', 'busy')) : open('/dev/zero'),
    );
    await new Promise((resolve) => zero.on('open', resolve));
    return [before, isLoaded(), tries];
  };
  expect(await inChild(main)).toEqual([false, true, 3]);
});
