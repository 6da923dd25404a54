'use strict';

// Transactions among a lane's other calls. Each takes one place in a ledger for all of its calls, so
// the ledger fails if another call comes between them.

const assert = require('node:assert');
const { setImmediate: turn } = require('node:timers/promises');

const PLANNED = 'PLANNED_FAILURE';
const forEver = () => new Promise(() => {});

/** One to three steps, some in transactions of their own, with the event loop turning in between. */
async function runSteps(tx, dice, step, depth = 0) {
  for (let left = 1 + dice.below(3); left > 0; left--) {
    if (depth < 2 && dice.oneIn(4)) {
      const nested = tx.transaction((inner) => runSteps(inner, dice, step, depth + 1));
      await nested.catch((error) => (error.code === PLANNED ? undefined : Promise.reject(error)));
    } else {
      await step(tx);
    }
    if (dice.oneIn(2)) await turn();
  }
  if (dice.oneIn(6)) throw Object.assign(new Error('The function fails.'), { code: PLANNED });
}

/**
 * Runs a transaction of calls that `makeCall(tx)` makes. That returns the call's promise, and a function
 * that turns its `{ value }` or `{ error }` into an entry for the ledger. `record` gets all the entries.
 */
function transact(lane, dice, { name, device, makeCall, record, limits }) {
  const entries = [];
  let hasEnded = false;
  const step = (tx) => {
    const isLate = hasEnded;
    const [promise, entryOf] = makeCall(tx);
    const outcome = promise.then(
      (value) => ({ value }),
      (error) => ({ error }),
    );
    if (isLate) void outcome.then(({ error }) => assert(error, 'a transaction outlived its end'));
    else entries.push(outcome.then(entryOf));
    return promise;
  };
  const action = async (options) => {
    // Only its timeout ends one whose function never returns.
    const end = options.timeout !== undefined && dice.oneIn(4) ? forEver : () => true;
    lane.transactions++;
    try {
      return await device.transaction((tx) => runSteps(tx, dice, step).then(end), options);
    } finally {
      hasEnded = true;
      record(await Promise.all(entries));
      lane.transactions--;
    }
  };
  lane.call(name, action, ({ error, value }) => assert(error ?? value), {
    allowed: [PLANNED],
    limits,
  });
}

function ioctlTransaction(lane, dice) {
  const { control, value: setting } = lane;
  const makeCall = (tx) => {
    const set = dice.below(65536);
    return dice.oneIn(2)
      ? [tx.ioctl(...setting.set(set)), ({ error }) => (error ? {} : { set })]
      : [tx.ioctl(setting.get), ({ error, value }) => (error ? {} : { got: setting.of(value) })];
  };
  const record = lane.values.expect();
  transact(lane, dice, { name: 'ioctlTransaction', device: control, makeCall, record });
}

function writeTransaction(lane, dice) {
  const makeCall = (tx) => {
    const data = dice.bytes(1 + dice.below(200));
    return [
      tx.write(data),
      ({ value, error }) => data.subarray(0, value ?? error.bytesWritten ?? 0),
    ];
  };
  const recordBytes = lane.bytes.writes.expect();
  const record = (parts) => recordBytes(Buffer.concat(parts));
  // It holds up the reads of its own device, which alone make room there, so it needs a timeout.
  const limits = lane.writer === lane.reader ? 1 : undefined;
  transact(lane, dice, { name: 'writeTransaction', device: lane.writer, makeCall, record, limits });
}

/** A transaction gets its reply although a read was waiting first. The bytes are in no ledger. */
async function exchange(lane, dice) {
  await lane.drain();
  lane.read('read', (options) => lane.reader.read(99, options), { limits: 2 });
  if (dice.oneIn(2)) await turn();
  const message = dice.bytes(1 + dice.below(40));
  const [reply] = await lane.reader.transaction((tx) => {
    const writer = lane.writer === lane.reader ? tx : lane.writer;
    return Promise.all([tx.readExactly(message.length), writer.write(message)]);
  });
  assert.deepStrictEqual(reply, message);
}

/** Starts a transaction that only a close ends. */
async function holdForEver(lane, dice) {
  const device = dice.pick([lane.control, lane.writer, lane.reader]);
  lane.transactions++;
  lane.call(
    'transaction',
    () => device.transaction(forEver),
    ({ error }) => assert(error),
  );
  await turn();
}

module.exports = { exchange, holdForEver, ioctlTransaction, writeTransaction };
