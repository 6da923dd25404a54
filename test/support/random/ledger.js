'use strict';

// What the results of a lane's calls have to add up to.

const assert = require('node:assert');

/** Hands outcomes on in the order the calls were made, whatever order they settle in. */
class InOrder {
  #slots = [];
  #take;

  constructor(take) {
    this.#take = take;
  }

  get isIdle() {
    return this.#slots.length === 0;
  }

  /** Gives the function that records the outcome of the call that is being made. */
  expect() {
    const slot = {};
    this.#slots.push(slot);
    return (outcome) => {
      assert(!('outcome' in slot), 'a call settled twice');
      slot.outcome = outcome;
      while (!this.isIdle && 'outcome' in this.#slots[0]) this.#take(this.#slots.shift().outcome);
    };
  }
}

/** The bytes read are the bytes written, in order. */
class ByteLedger {
  matched = 0;
  #written = Buffer.alloc(0);
  #read = Buffer.alloc(0);
  writes = new InOrder((bytes) => this.#compare(Buffer.concat([this.#written, bytes]), this.#read));
  reads = new InOrder((bytes) => this.#compare(this.#written, Buffer.concat([this.#read, bytes])));

  /** How many bytes have been written and not read. */
  get outstanding() {
    return this.#written.length - this.#read.length;
  }

  #compare(written, read) {
    const length = Math.min(written.length, read.length);
    const isSame = written.subarray(0, length).equals(read.subarray(0, length));
    assert(isSame, `the ${length} bytes read at ${this.matched} are not those written`);
    this.matched += length;
    this.#written = written.subarray(length);
    this.#read = read.subarray(length);
  }
}

/** Each ioctl that gets a value sees the last one that was set by a call made before it. */
function valueLedger() {
  let value;
  // A transaction has one place in the order, and a list of outcomes.
  return new InOrder((outcomes) => {
    for (const { set, got } of [outcomes].flat()) {
      value = set ?? value ?? got;
      if (got !== undefined) assert.strictEqual(got, value, 'ioctls ran out of order');
    }
  });
}

module.exports = { ByteLedger, valueLedger };
