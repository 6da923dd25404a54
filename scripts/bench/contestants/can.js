'use strict';

// A vcan interface whose far end is reference.c. It answers a count with that many frames, as fast as
// it can send them. An operation is one frame.

const { requirePeer } = require('../peer');

/** @param {number} count */
const request = (count) => ({ id: 1, data: Buffer.from(BigUint64Array.of(BigInt(count)).buffer) });

/** @param {() => Pick<typeof import('devnode/compat/socketcan'), 'createRawChannel'>} load */
const withChannel = (load) => (/** @type {string} */ name) => {
  const channel = load().createRawChannel(name);
  let [left, sum] = [0, 0];
  /** @type {(sum: number) => void} */
  let done;
  channel.addListener('onMessage', ({ data }) => {
    sum += data[7];
    if (--left === 0) done(sum);
  });
  channel.start();
  return (/** @type {number} */ count) => {
    [left, sum] = [count, 0];
    channel.send(request(count));
    return new Promise((resolve) => (done = resolve));
  };
};

/** @type {import('../contestant').Contestants} */
module.exports = {
  async 'can-flood devnode'(name) {
    const can = await require('devnode/can').CanSocket.open(name);
    return async (count) => {
      let [left, sum] = [count, 0];
      await can.send(request(count));
      for await (const { data } of can.frames()) {
        sum += data[7];
        if (--left === 0) break;
      }
      return sum;
    };
  },
  'can-flood socketcan': withChannel(() => requirePeer('socketcan')),
  'can-flood stand-in': withChannel(() => require('devnode/compat/socketcan')),
};
