'use strict';

// Prints, a line each, what random types make of random bytes and of values both good and bad.

const { inspect } = require('node:util');
const fc = require('fast-check');
const devnode = require('devnode');
const { randomRecords } = require('./random-records');

const STRANGERS = [
  ...[undefined, null, true, 0, -0, -1, 1.5, NaN, Infinity, 1e39, 127, 128, 256, 2 ** 31, 2 ** 32],
  ...[-(2 ** 40), 2 ** 53, 1n, -1n, 2n ** 63n, 2n ** 64n, '', 'é', 'a\0', 'far too long', Symbol()],
  ...[[], [1], {}, { unknown: 1 }, new Map(), Buffer.alloc(0), Buffer.of(1), Uint16Array.of(1)],
];

/** A copy of `value` with one part, at any depth, replaced by `stranger`. */
function spoil(value, [choice, ...choices], stranger) {
  const isParent = typeof value === 'object' && value !== null && !Buffer.isBuffer(value);
  const keys = isParent ? Object.keys(value) : [];
  if (keys.length === 0 || choice === undefined) return stranger;
  const key = keys[choice % keys.length];
  const copy = Array.isArray(value) ? [...value] : { ...value };
  return Object.assign(copy, { [key]: spoil(value[key], choices, stranger) });
}

function print(action) {
  try {
    console.log(inspect(action(), { depth: null, breakLength: Infinity, compact: true }));
  } catch (error) {
    console.log(`${error.name}: ${error.message}`);
  }
}

print(() => new Function('return "generated"')());
const spoilers = fc.tuple(fc.array(fc.nat(), { maxLength: 6 }), fc.constantFrom(...STRANGERS));
for (const abi of ['x64', 'ia32']) {
  randomRecords({ abi, seed: 7, count: 150 }).forEach(({ type, value }, seed) => {
    const size = { minLength: type.size, maxLength: type.size };
    const [noise] = fc.sample(fc.uint8Array(size), { seed, numRuns: 1, unbiased: true });
    print(() => type.decode(noise));
    print(() => type.encode(type.decode(noise)).toString('hex'));
    for (const [choices, stranger] of fc.sample(spoilers, { seed, numRuns: 12 })) {
      print(() => type.encode(spoil(value, choices, stranger)).toString('hex'));
    }
  });
  for (const type of Object.values(devnode).filter(devnode.isCType)) {
    const local = type.forAbi(abi);
    for (const stranger of STRANGERS)
      print(() => [local.encode(stranger), local.decode(local.encode(stranger))]);
  }
}
