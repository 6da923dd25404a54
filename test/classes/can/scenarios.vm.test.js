'use strict';

// Each scenario runs on vcan while it is recorded. The simulation and the replay have to agree.

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { replay, simulate } = require('devnode/testing');
const { inChild } = require('../../support/child');
const scenarios = require('../../support/conformance/can');
const { transcriptOf } = require('../../support/conformance/transcript');

const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-can-'));
const capture = path.join(folder, 'can.jsonl');
afterAll(() => fs.rmSync(folder, { recursive: true }));

async function runAll(scenarios, transcriptOf, addBus) {
  const transcripts = {};
  for (const [name, scenario] of Object.entries(scenarios)) {
    transcripts[name] = await transcriptOf(scenario, addBus());
  }
  return JSON.parse(JSON.stringify(transcripts));
}

let real;
beforeAll(async () => {
  const main = `() => (${runAll})(
    require('./test/support/conformance/can'),
    require('./test/support/conformance/transcript').transcriptOf,
    () => ((bus) => ({ bus, close: bus.unplug }))(require('./test/support/can').addVcan('can0')),
  )`;
  real = await inChild(main, [], { env: { DEVNODE_TRACE: capture } });
});

const resultsOf = (name) => real[name].map(([, result]) => result?.code ?? result);

test('filters, canFd, errorFrames, receiveOwn and loopback choose the frames', () => {
  const results = resultsOf('which sockets get which frames');
  expect(results.slice(0, 9).map((frames) => frames.map(({ id }) => id))).toEqual([
    [0x123, 0x123, 0x1fff_ffff, 0x7ff],
    [0x123, 0x123, 0x1fff_ffff, 0x7ff, 0x456, 0x44],
    [],
    [0x123, 0x123],
    [0x123],
    [0x123],
    [0x1fff_ffff, 0x7ff],
    [0x1fff_ffff, 0x7ff, 0x456],
    [0x123, 0x123, 0x1fff_ffff, 0x7ff, 0x456],
  ]);
  expect([results[4][0].extended, results[5][0].extended]).toEqual([false, true]);
  expect([results[1][0], results[8][0]]).toMatchObject([
    { own: false, isStamped: true },
    { own: true },
  ]);
  expect(results.slice(9)).toMatchObject([{ id: 2, data: '' }, 'ETIMEDOUT', 'ETIMEDOUT']);
});

test('calls fail while the interface is down, after the frames from before, and then work again', () => {
  const DOWN = 'ENETDOWN';
  expect(resultsOf('an interface that goes down and comes up again')).toEqual([
    ...[DOWN, [DOWN, DOWN], 1, DOWN, DOWN, DOWN, [['can0', false, true]]],
    ...[null, [3, 3], [4, 5]],
  ]);
});

test('a removal closes every socket, also an idle one, whose frames can still be taken', () => {
  const [GONE, message] = ['ERR_DEVICE_DISCONNECTED', expect.stringContaining('was removed')];
  expect(resultsOf('an interface that is removed')).toEqual([
    ...[GONE, [message, message, []], [true, true, true], [1, 2], GONE, GONE],
    ...['ENODEV', GONE, null],
  ]);
});

test('the simulation agrees with the kernel', async () => {
  const addBus = () => {
    const board = simulate();
    return { bus: board.can('can0'), close: () => board.close() };
  };
  expect(await runAll(scenarios, transcriptOf, addBus)).toEqual(real);
});

test('the capture replays', async () => {
  const recorded = replay(capture);
  try {
    const addBus = () => ({ bus: { setUp() {}, plug() {}, unplug() {} }, close() {} });
    expect(await runAll(scenarios, transcriptOf, addBus)).toEqual(real);
    recorded.done();
  } finally {
    recorded.close();
  }
});
