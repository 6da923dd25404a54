'use strict';

// A few open devices, the calls that are waiting on them, and their ledgers.

const assert = require('node:assert');
const { open } = require('devnode');
const { ByteLedger, valueLedger } = require('./ledger');

const NOTHING = Buffer.alloc(0);
/** EIO is a hang-up that came with the device's own close, after which it cannot be confirmed. */
const GONE = ['ERR_DEVICE_CLOSED', 'ERR_DEVICE_DISCONNECTED', 'ERR_DEVICE_EOF', 'EPIPE', 'EIO'];
/** What `readUntil` looks for. */
const DELIMITER = 10;

class Lane {
  bytes = new ByteLedger();
  values = valueLedger();
  /** The calls that have not settled, as `{ name, settled, abort, buffer, moved }`. */
  waiting = new Set();
  /** For each of `files`: 'free', 'asked' or 'held'. */
  locks = ['free', 'free'];
  /** How many transactions have been asked for and have not ended. */
  transactions = 0;
  mapping;
  view;
  #ending = false;

  static async open(dice, link) {
    const openFile = () => open(link.file, { expect: { type: 'any' } });
    return Object.assign(new Lane(), link, { dice, files: [await openFile(), await openFile()] });
  }

  /**
   * Makes a call, and gives `record` its `{ value }` or `{ error }`. An error that nothing in the
   * lane's history explains is an unhandled rejection, and ends the process.
   */
  call(name, action, record, { limits = this.dice.below(4), allowed = [] } = {}) {
    const controller = new AbortController();
    const isSync = name.endsWith('Sync');
    const timeout = isSync || limits === 1 ? this.dice.below(3) : undefined;
    const options = { signal: limits === 0 ? undefined : controller.signal, timeout };
    const mayBeBusy = isSync && this.transactions > 0;
    const entry = { name, abort: () => controller.abort() };
    const explains = (error) =>
      (error.code === 'ETIMEDOUT' && timeout !== undefined) ||
      (error.code === 'ABORT_ERR' && controller.signal.aborted) ||
      (this.#ending && GONE.includes(error.code)) ||
      (entry.moved !== undefined && /detached/.test(error.message)) ||
      (error.code === 'EBUSY' && mayBeBusy) ||
      allowed.includes(error.code);
    const finish = (outcome) => {
      assert(this.waiting.delete(entry));
      if (outcome.error && !explains(outcome.error)) throw outcome.error;
      if (outcome.value === null) assert(this.#ending, `${name} gave an end of file`);
      record(outcome, entry);
    };
    this.waiting.add(entry);
    // Only a synchronous call may throw.
    const result = isSync ? (async () => action(options))() : action(options);
    entry.settled = result.then(
      (value) => finish({ value }),
      (error) => finish({ error }),
    );
    return entry;
  }

  read(name, action, settings) {
    const record = this.bytes.reads.expect();
    return this.call(name, action, ({ value }) => record(value ?? NOTHING), settings);
  }

  write(name, data, settings) {
    const record = this.bytes.writes.expect();
    const copy = Buffer.from(data);
    const onOutcome = ({ value, error }) => {
      if (!error) assert.strictEqual(value, copy.length);
      record(copy.subarray(0, value ?? error.bytesWritten ?? 0));
    };
    return this.call(name, (options) => this.writer[name](data, options), onOutcome, settings);
  }

  #transfers(pattern = /^(read|write)/) {
    return [...this.waiting].filter(({ name }) => pattern.test(name));
  }

  /** Lets each waiting read and write finish, and then reads every byte that is left. */
  async drain() {
    const earlier = this.#transfers();
    const abortable = { limits: 2 };
    while (earlier.some((entry) => this.waiting.has(entry))) {
      if (this.bytes.reads.isIdle) this.read('read', (o) => this.reader.read(9999, o), abortable);
      if (this.bytes.writes.isIdle) this.write('write', Buffer.alloc(500, DELIMITER), abortable);
      await Promise.race(this.#transfers().map(({ settled }) => settled));
    }
    const later = this.#transfers();
    for (const entry of later) entry.abort();
    await Promise.all(later.map(({ settled }) => settled));
    const { outstanding } = this.bytes;
    await this.read('readExactly', () => this.reader.readExactly(outstanding)).settled;
    assert.deepStrictEqual([this.bytes.outstanding, this.reader.bufferedBytes], [0, 0]);
  }

  /** Closes everything in mid-call. After an unplug, the reads and writes end without that. */
  async end(unplug, onClosing) {
    this.#ending = true;
    if (unplug && this.unplug) {
      await this.unplug();
      await Promise.all(this.#transfers().map(({ settled }) => settled));
    }
    const devices = [...new Set([this.reader, this.writer, this.control, ...this.files])];
    this.locks.fill('closed');
    const closing = [];
    while (devices.length > 0) {
      const [dev] = devices.splice(this.dice.below(devices.length), 1);
      closing.push(Promise.resolve(this.dice.oneIn(3) ? dev.closeSync() : dev.close()));
      onClosing();
      closing.push(closing.at(-1).then(onClosing));
    }
    await Promise.all([...closing, ...[...this.waiting].map(({ settled }) => settled)]);
    assert(this.bytes.outstanding >= 0, 'bytes were read that nobody wrote');
    assert(!this.view?.length, 'a view outlived its device');
    if (this.mapping) assert.throws(() => this.mapping.read8(0), { code: 'ERR_DEVICE_CLOSED' });
  }
}

module.exports = { DELIMITER, Lane };
