'use strict';

// The measure of right is a plain C program with a blocking fd. Each row of the tables in
// support/sweep/drivers is played by such a program and by devnode, and the outcomes must agree.

const fs = require('node:fs');
const { program } = require('../../scripts/vm/programs');
const { guestState, useBench } = require('../support/sweep/bench');
const { Caller } = require('../support/sweep/caller');
const { BENCHES } = require('../support/sweep/drivers');
const { expectedOfC, play } = require('../support/sweep/play');
const { read, write } = require('../support/sweep/steps');
const { traceProcess } = require('../support/sweep/trace');
const { plugUsbSerial } = require('../support/vm-control');

/** A timeout takes a synchronous call down another path. This one is never reached. */
const GENEROUS_MS = 25_000;

let c, devnode, trace, found;

async function startCallers() {
  c = new Caller(program('blocking-io'));
  devnode = new Caller(process.execPath, require.resolve('../support/sweep/devnode-io'));
  await devnode.ask({ call: 'ping' });
  trace = traceProcess(devnode.pid);
}

async function stopCallers() {
  trace.stop();
  await Promise.all([c.stop(), devnode.stop()]);
}

async function playWithDevnode(row, text, form) {
  await devnode.ask({ call: 'form', text });
  return play(
    { ...row, ...row.differs },
    { name: `devnode's ${text} methods`, caller: devnode, ...form },
  );
}

async function playAll(row) {
  try {
    return {
      c: await play(row, { name: 'C', caller: c }),
      async: await playWithDevnode(row, 'async', { hasLoop: true, trace }),
      sync: await playWithDevnode(row, 'sync'),
      timed: await playWithDevnode(row, 'sync', { timeout: GENEROUS_MS }),
    };
  } catch (error) {
    // A caller that is stuck, or has the device open, would fail the rows that follow.
    await stopCallers();
    await startCallers();
    throw error;
  }
}

/** For each call that worked or was seen, whether the JavaScript thread entered the driver. */
function threadsOf(traced) {
  return traced.flatMap(({ call, ends, made }) => {
    const same = made.filter((entry) => entry.call === call);
    // The fd's number may have been another file's before the open, and may be after the close.
    const own = { open: same.slice(-1), close: same.slice(0, 1) }[call] ?? same;
    if (call === 'ioctl' || (own.length === 0 && ends !== 'works')) return [];
    if (own.length === 0) return `${call} was not seen`;
    return `${call} on ${own.some((entry) => entry.onMainThread) ? 'the main' : 'another'} thread`;
  });
}

async function compare(row) {
  const played = await playAll(row);
  expect(played.c.outcomes.map((line) => line.split(':')[0])).toEqual(expectedOfC(row));

  const { outcomes = played.c.outcomes } = row.differs ?? {};
  const io = row.inline ? 'poll' : 'thread';
  const threads = row.inline ? [] : threadsOf(played.async.traced);
  expect({
    async: played.async.outcomes,
    sync: played.sync.outcomes,
    timed: played.timed.outcomes,
    io: played.async.io,
    stalls: threads.filter((line) => !line.endsWith('on another thread')),
  }).toEqual({
    async: outcomes,
    sync: outcomes,
    timed: outcomes,
    io: outcomes[0] === 'open works' ? io : undefined,
    stalls: [],
  });
}

beforeAll(async () => {
  await plugUsbSerial();
  found = guestState();
  await startCallers();
});
afterAll(stopCallers);

test('the trace tells the main thread from the others', async () => {
  const row = { path: '/dev/ptmx', steps: [write('\n'), read(1)] };
  const { traced } = await playWithDevnode(row, 'sync', { trace });
  expect(threadsOf(traced)).toEqual(
    expect.arrayContaining(['write on the main thread', 'read on the main thread']),
  );
});

test('docs/drivers-tested.md names the rows of each bench, and those that are inline', () => {
  const page = fs.readFileSync(require.resolve('../../docs/drivers-tested.md'), 'utf8');
  const [, , ...lines] = page.match(/^\|.*/gm);
  const cells = (line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim());
  const names = (rows) => rows.map(({ driver }) => driver).join(', ');
  expect(lines.map(cells)).toEqual(
    Object.entries(BENCHES).map(([bench, { rows }]) => [
      bench,
      names(rows.filter(({ inline }) => !inline)),
      names(rows.filter(({ inline }) => inline)),
    ]),
  );
  for (const { differs } of Object.values(BENCHES).flatMap(({ rows }) => rows)) {
    if (differs) expect(page.replaceAll('\n', ' ')).toContain(differs.why);
  }
});

describe.each(Object.entries(BENCHES))('%s', (_name, bench) => {
  useBench(bench);
  test.each(bench.rows.map((row) => [row.driver, row]))('%s', (_driver, row) => compare(row));
});

describe('afterwards', () => {
  test('the guest is as it was found', () => expect(guestState()).toEqual(found));
});
