'use strict';

// What can happen to a lane, each with how often it does. None of these waits for its call.

const assert = require('node:assert');
const { DELIMITER } = require('./lane');
const { ioctlTransaction, writeTransaction } = require('./transactions');

const BUSY = { allowed: ['EBUSY'] };
const sizeOf = (dice) => 1 + dice.below(dice.pick([4, 64, 64, 600, 6000]));

function write(lane, dice) {
  const data = dice.bytes(dice.oneIn(300) ? 70_000 : sizeOf(dice));
  lane.write('write', data).buffer = data.buffer;
}

function readInto(lane, dice) {
  const target = new Uint8Array(sizeOf(dice));
  const record = lane.bytes.reads.expect();
  const onOutcome = ({ value }, { moved }) =>
    record(Buffer.from(moved ?? target.buffer, 0, value ?? 0));
  const action = (options) => lane.reader.readInto(target, options);
  lane.call('readInto', action, onOutcome).buffer = target.buffer;
}

const reading = (name, argument, settings) => (lane, dice) =>
  void lane.read(name, (options) => lane.reader[name](argument(dice), options), settings);

function readUntilIdle(lane) {
  const action = (options) => lane.reader.readUntilIdle(1, { ...options, limit: 3000 });
  lane.read('readUntilIdle', action, { allowed: ['ERR_DEVICE_LIMIT'] });
}

function ioctl(lane, dice) {
  const { control, value } = lane;
  const name = dice.pick(['ioctl', 'ioctl', 'ioctlSync']);
  const set = dice.oneIn(2) ? dice.below(65536) : undefined;
  const [request, argument] = set === undefined ? [value.get] : value.set(set);
  const record = lane.values.expect();
  const onOutcome = (outcome) =>
    record(outcome.error ? {} : set === undefined ? { got: value.of(outcome.value) } : { set });
  lane.call(name, (options) => control[name](request, argument, options), onOutcome);
}

function batch(lane, dice) {
  const { control, value } = lane;
  const name = dice.pick(['batch', 'batch', 'batchSync']);
  const set = dice.below(65536);
  const record = lane.values.expect();
  const onOutcome = ({ value: results, error }) =>
    record(results ? { set, got: value.of(results[1]) } : error.index === 1 ? { set } : {});
  lane.call(name, (options) => control[name]([value.set(set), [value.get]], options), onOutcome);
}

/** The loop is left after its first block, or runs until it has its count or is stopped. */
function sample(lane, dice) {
  const plan = { rateHz: dice.pick([2000, 50_000]), blockSize: 1 + dice.below(4), count: 8 };
  const leaves = dice.oneIn(3);
  const action = async (options) => {
    let total = 0;
    for await (const block of lane.control
      .prepare(lane.value.get)
      .sample({ ...plan, ...options })) {
      assert.strictEqual(block.data.length, block.count * lane.value.get.type.size);
      assert((total += block.count + block.dropped) <= plan.count);
      if (leaves) break;
    }
  };
  lane.call('sample', action, () => {});
}

function sleep(lane, dice) {
  if (!lane.sleep) return batch(lane, dice);
  const action = (options) => lane.control.ioctl(lane.sleep, dice.below(3), options);
  lane.call('sleep', action, () => {});
}

function poll(lane, dice) {
  const [dev, event] = dice.oneIn(2) ? [lane.reader, 'in'] : [lane.writer, 'out'];
  const onOutcome = ({ value }) => assert(value === undefined || value.length > 0);
  const allowed = lane.sleep ? ['ERR_DEVICE_UNSUPPORTED'] : [];
  lane.call('poll', (options) => dev.poll(event, options), onOutcome, { allowed });
}

function lock(lane, dice) {
  const { locks, files } = lane;
  const mine = dice.below(2);
  if (locks[mine] !== 'free') {
    if (locks[mine] === 'held') files[mine].unlock();
    if (locks[mine] === 'held') locks[mine] = 'free';
    return;
  }
  locks[mine] = 'asked';
  const onOutcome = ({ error }) => {
    if (locks[mine] === 'closed') return;
    locks[mine] = error ? 'free' : 'held';
    assert(locks.join() !== 'held,held', 'two devices hold one lock');
  };
  lane.call('lock', (options) => files[mine].lock(options), onOutcome);
}

function map(lane, dice) {
  const [position, word] = [4 * dice.below(1024), dice.below(2 ** 32)];
  lane.mapping?.close();
  assert(!lane.view?.length, 'a view outlived its mapping');
  lane.mapping = lane.files[0].map({ length: 4096 });
  lane.mapping.write32(position, word);
  assert.strictEqual(lane.files[1].readSync(4, { position }).readUInt32LE(), word);
  lane.view = dice.oneIn(2) ? lane.mapping.view(position, 4) : undefined;
  if (lane.view) assert.strictEqual(lane.view.readUInt32LE(), word);
}

function transfer(lane, dice) {
  const entry = dice.pick([...lane.waiting].filter(({ buffer, moved }) => buffer && !moved));
  if (entry) entry.moved = structuredClone(entry.buffer, { transfer: [entry.buffer] });
}

const LANE_OPERATIONS = {
  write: [1800, write],
  writeSync: [150, (lane, dice) => void lane.write('writeSync', dice.bytes(sizeOf(dice)), BUSY)],
  read: [900, reading('read', sizeOf)],
  readSync: [150, reading('readSync', sizeOf, BUSY)],
  readInto: [500, readInto],
  readExactly: [400, reading('readExactly', sizeOf)],
  readUntil: [400, reading('readUntil', () => DELIMITER)],
  readUntilIdle: [30, readUntilIdle],
  ioctl: [1200, ioctl],
  batch: [400, batch],
  ioctlTransaction: [200, ioctlTransaction],
  writeTransaction: [200, writeTransaction],
  sample: [100, sample],
  sleep: [100, sleep],
  poll: [300, poll],
  lock: [500, lock],
  map: [100, map],
  abort: [900, (lane, dice) => dice.pick([...lane.waiting])?.abort()],
  transfer: [200, transfer],
};

module.exports = { LANE_OPERATIONS };
