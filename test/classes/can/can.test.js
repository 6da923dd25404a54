'use strict';

// What needs no kernel: wrong arguments, the order of calls, and the simulation's own controls.

const { CanSocket } = require('devnode/can');
const socketcan = require('devnode/compat/socketcan');
const { simulate } = require('devnode/testing');
const { framesOf } = require('../../support/can');
const { inChild, startChild } = require('../../support/child');
const cli = require('../../support/cli');
const { rejection, staysPending, thrown, until } = require('../../support/observe');

let board, bus, can, sent;
beforeEach(async () => {
  board = simulate();
  sent = [];
  bus = board.can('can0').onFrame((frame) => sent.push(frame));
  can = await CanSocket.open('can0');
});
afterEach(async () => {
  await can.close();
  board.close();
});

const idsOf = (frames) => frames.map(({ id }) => id);

test.each([
  [undefined, 'frame must be an object'],
  [{ id: 0x800 }, 'needs extended: true'],
  [{ id: 2 ** 29, extended: true }, 'id must be an integer from 0 to 536870911'],
  [{ id: 1, ext: true }, "unknown key 'ext'"],
  [{ id: 1, extended: 1 }, 'extended must be true or false'],
  [{ id: 1, data: 'ab' }, 'data must be a Buffer'],
  [{ id: 1, data: [256] }, 'a byte of data'],
  [{ id: 1, data: Buffer.alloc(9) }, '64 with canFd: true'],
  [{ id: 1, data: Buffer.alloc(65), canFd: true }, 'a CAN FD frame holds 64'],
  [{ id: 1, canFd: true }, 'opened with canFd: true'],
  [{ id: 1, canFd: true, remote: true }, 'no remote frames'],
  [{ id: 1, remote: true, data: [1] }, 'remoteLength says'],
  [{ id: 1, remoteLength: 1 }, 'needs remote: true'],
  [{ id: 1, bitRateSwitch: true }, 'need canFd: true'],
])('the frame %j is refused', async (frame, message) => {
  await expect(can.send(frame)).rejects.toThrow(message);
  expect(sent).toEqual([]);
});

test.each([
  [0, {}, 'must be a string'],
  ['can0-and-far-too-long', {}, '1 to 15 bytes'],
  ['can0', { filter: [] }, "did you mean 'filters'"],
  ['can0', { filters: { id: 1 } }, 'filters must be an array'],
  ['can0', { filters: [{ mask: 1 }] }, 'filters[0].id must be a number'],
  ['can0', { filters: [{ id: 0x800, extended: false }] }, 'from 0 to 2047'],
  ['can0', { filters: Array(1e6) }, 'from 0 to 512'],
  ['can0', { receiveOwn: true, loopback: false }, 'receiveOwn needs loopback'],
])('a wrong open is refused before any call (%#)', async (name, options, message) => {
  board.calls.length = 0;
  await expect(CanSocket.open(name, options)).rejects.toThrow(message);
  expect(board.calls).toEqual([]);
});

test('calls that wait together get a frame each, in order, from one read', async () => {
  const waiting = [can.receive(), can.receive(), can.receive()];
  for (const id of [1, 2, 3]) bus.send({ id });
  expect(idsOf(await Promise.all(waiting))).toEqual([1, 2, 3]);
});

test('a loop that is left, aborted or cancelled loses no frame', async () => {
  const cancelled = can.frames();
  const waiting = cancelled.next();
  const finished = cancelled.return();
  for (let id = 0; id < 200; id++) bus.send({ id });
  await finished;
  expect(await waiting).toEqual({ done: true });
  const frames = await framesOf(can, 70);

  const controller = new AbortController();
  const aborted = can.frames({ signal: controller.signal });
  const ahead = await Promise.all([aborted.next(), aborted.next(), aborted.next()]);
  frames.push(...ahead.map(({ value }) => value));
  controller.abort();
  expect(await rejection(aborted.next())).toMatchObject({ code: 'ABORT_ERR' });
  expect(await aborted.next()).toEqual({ done: true });
  frames.push(...(await framesOf(can, 127)));
  expect(idsOf(frames)).toEqual([...Array(200).keys()]);
});

test('a close ends a loop quietly, although frames are left', async () => {
  for (const id of [1, 2]) bus.send({ id });
  const frames = [];
  for await (const frame of can.frames()) {
    frames.push(frame);
    await can.close();
  }
  expect([idsOf(frames), bus.isOpen]).toEqual([[1], false]);
  expect(await rejection(can.receive())).toMatchObject({ code: 'ERR_DEVICE_CLOSED' });
});

test('a simulated node answers, and its queue can be full', async () => {
  expect(board.can('can0')).toBe(bus);
  bus.onFrame(({ id, data }) => bus.send({ id: id + 8, data })).setQueueFull(true);
  expect(await rejection(can.send({ id: 1 }, { timeout: 5 }))).toMatchObject({ code: 'ETIMEDOUT' });
  const sending = can.send({ id: 0x7e0, data: [2, 1] });
  expect(await staysPending(sending)).toBe(true);
  bus.setQueueFull(false);
  expect(await can.receive()).toMatchObject({ id: 0x7e8, data: Buffer.of(2, 1) });
});

test('a trace shows frames as can-utils writes them', async () => {
  const main = async () => {
    const bus = require('devnode/testing').simulate().can('can0');
    const can = await require('devnode/can').CanSocket.open('can0');
    await can.send({ id: 0x123, data: [0xde, 0xad] });
    bus.send({ id: 1, extended: true }).send({ id: 2, remote: true });
    await can.receive();
  };
  const { stderr } = await startChild(main, [], { env: { DEVNODE_TRACE: '1' } }).ended;
  expect(stderr).toMatch(/can0 send 123#DEAD \(.*\n.*can0 receive = 00000001# 002#R \(/);
});

test.each([
  ['12#00', 'is no frame'],
  ['123#0', 'is no frame'],
  ['800#00', 'with 8 digits'],
  ['40000000#', 'more than 29 bits'],
  [`123#${'00'.repeat(9)}`, 'has 9 bytes'],
])('`devnode can send` refuses %s before it opens anything', async (text, message) => {
  expect(await cli.failure(2, ['can', 'send', 'devnode-none', '123#00', text])).toContain(message);
});

describe('the stand-in for socketcan', () => {
  test('its signal database says that it is not included', () => {
    for (const use of [
      () => socketcan.parseNetworkDescription('a.kcd'),
      () => new socketcan.DatabaseService(),
    ]) {
      expect(thrown(use).message).toMatch(/signal database, which is not included/);
    }
  });

  test('a channel opens and goes on while its interface is down', async () => {
    bus.setUp(false);
    const log = [];
    const channel = socketcan
      .createRawChannel('can0')
      .addListener('onMessage', ({ id }) => log.push(id));
    channel.addListener('onStopped', () => log.push('stopped')).start();
    expect(channel.send({ id: 1, data: Buffer.of() })).toBe(-1);
    await rejection(can.receive());
    bus.setUp(true);
    bus.send({ id: 2 });
    await until(() => log.length > 0);
    channel.stop();
    expect(log).toEqual([2, 'stopped']);
  });

  test('a listener that throws stops nothing, and a channel that is dropped closes quietly', async () => {
    const main = async ({ until }) => {
      const bus = require('devnode/testing').simulate().can('can0');
      const log = [];
      process.on('uncaughtException', ({ message }) => log.push(message));
      process.on('warning', ({ code }) => log.push(code));
      let channel = require('devnode/compat/socketcan').createRawChannel('can0').start();
      channel.addListener('onMessage', ({ id }) => {
        throw new Error(id);
      });
      bus.send({ id: 1 }).send({ id: 2 });
      await until(() => log.length === 2);
      channel = void channel.stop();
      await until(() => (global.gc(), !bus.isOpen));
      return [log, channel];
    };
    expect(await inChild(main, [], { flags: ['--expose-gc'] })).toEqual([['1', '2'], null]);
  });
});
