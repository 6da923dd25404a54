'use strict';

// The measure of right is a plain C program with a blocking fd. Each row of the tables in
// support/sweep/drivers is played by such a program and by devnode, and the outcomes must agree.

const fs = require('node:fs');
const { program } = require('../../scripts/vm/programs');
const { until } = require('../support/observe');
const { resetSample } = require('../support/sample-record');
const { guestState, useBench } = require('../support/sweep/bench');
const { Caller } = require('../support/sweep/caller');
const { BENCHES } = require('../support/sweep/drivers');
const { expectedOfC, play } = require('../support/sweep/play');
const { read, write } = require('../support/sweep/steps');
const { traceProcess } = require('../support/sweep/trace');
const { plugUsbSerial } = require('../support/vm-control');

/** A timeout takes a synchronous call down another path. This one is never reached. */
const GENEROUS_MS = 25_000;

/** Longer than any timer that could make a waiting read start again. */
const LONG_WAIT_MS = 1200;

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

/** Whether a row has a transfer on a thread that gets past the driver's checks. */
const canOverlap = ({ inline, steps }) =>
  !inline && steps.some(({ call, ends }) => ['read', 'write'].includes(call) && ends !== 'fails');

async function playAll(row) {
  try {
    return {
      c: await play(row, { name: 'C', caller: c }),
      async: await playWithDevnode(row, 'async', { hasLoop: true, trace }),
      sync: await playWithDevnode(row, 'sync'),
      timed: await playWithDevnode(row, 'sync', { timeout: GENEROUS_MS }),
      overlapped: canOverlap(row)
        ? await playWithDevnode(row, 'overlapped', { hasLoop: true })
        : undefined,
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

/** How many system calls each read took, of those that took more than one. */
function repeatedReads(traced) {
  return traced
    .filter(({ call }) => call === 'read')
    .map(({ made }) => made.filter(({ call }) => call === 'read').length)
    .filter((count) => count > 1);
}

/** Whether the first call of a row is a read that waits on a thread, and needs nothing set up. */
function startsByWaiting({ inline, steps }) {
  const [first] = steps.filter((step) => step !== resetSample && step.call !== 'open');
  return !inline && first?.call === 'read' && first.ends === 'waits';
}

/** All wait at once, so that a bench takes only a second longer. */
async function waitLong(rows) {
  resetSample();
  const reads = [];
  for (const { path, steps } of rows) {
    const size = steps.find(({ call }) => call === 'read').text;
    reads.push({ path: typeof path === 'string' ? path : await until(path), size });
  }
  trace.take();
  const text = JSON.stringify(reads);
  const { codes, fds } = await devnode.ask({ call: 'wait', timeout: LONG_WAIT_MS, text });
  // Until a device is open, its fd's number may be that of a file in sysfs.
  const made = trace.take();
  const count = (fd) => {
    const calls = made.filter((entry) => entry.fd === fd).map(({ call }) => call);
    return calls.slice(calls.lastIndexOf('open')).filter((call) => call === 'read').length;
  };
  expect(
    rows.map(({ driver }, at) => `${driver}: ${codes[at]} after ${count(fds[at])} read`),
  ).toEqual(rows.map(({ driver }) => `${driver}: ETIMEDOUT after 1 read`));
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
    overlapped: played.overlapped?.outcomes ?? outcomes,
    repeatedReads: row.inline ? [] : repeatedReads(played.async.traced),
    io: played.async.io,
    stalls: threads.filter((line) => !line.endsWith('on another thread')),
  }).toEqual({
    async: outcomes,
    sync: outcomes,
    timed: outcomes,
    overlapped: outcomes,
    repeatedReads: [],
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

test('docs/internals/drivers-tested.md names the rows of each bench, and those that are inline', () => {
  const page = fs.readFileSync(require.resolve('../../docs/internals/drivers-tested.md'), 'utf8');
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

  const waiting = bench.rows.filter(startsByWaiting);
  if (waiting.length > 0) test('a wait of over a second is one read', () => waitLong(waiting));
});

describe('afterwards', () => {
  test('the guest is as it was found', () => expect(guestState()).toEqual(found));
});
