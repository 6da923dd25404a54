'use strict';

const { execFileSync } = require('node:child_process');
const fc = require('fast-check');
const { array, bytes, i8, struct, u16, u64, union } = require('devnode');
const { randomRecords } = require('../../support/random-records');

const noise = (size) => fc.uint8Array({ minLength: size, maxLength: size });

test('without generated code, every result and every error is the same', () => {
  const script = require.resolve('../../support/codec-transcript');
  const transcript = (...flags) =>
    execFileSync(process.execPath, [...flags, script], {
      encoding: 'utf8',
      maxBuffer: 2 ** 26,
    }).split('\n');
  const [generated, ...usual] = transcript();
  const [refused, ...fallback] = transcript('--disallow-code-generation-from-strings');
  expect(generated).toBe("'generated'");
  expect(refused).toMatch(/^EvalError/);
  expect(fallback).toEqual(usual);

  const errors = usual.filter((line) => /^\w*Error: /.test(line));
  expect(errors.length).toBeGreaterThan(1000);
  expect(usual.length - errors.length).toBeGreaterThan(1000);
  // Each is one of ours, about a field, and none is the engine's.
  expect(errors.filter((line) => !/^(Type|Range)Error: (value|f\d+|unknown)\b/.test(line))).toEqual(
    [],
  );
});

test('any bytes decode as a union of any types, and encode back to themselves', () => {
  const types = randomRecords({ abi: 'arm', seed: 3, count: 200 }).map(({ type }) => type);
  types.forEach((first, seed) => {
    const type = union({ first, second: types[(seed + 1) % types.length] }).forAbi('arm');
    fc.assert(
      fc.property(noise(type.size), (input) => type.encode(type.decode(input)).equals(input)),
      { seed, numRuns: 10 },
    );
  });
});

test('no length in the bytes makes decoding go past them', () => {
  const types = [i8, u16, u64].flatMap((count) => [
    struct({ count, tail: array(struct({ item: u16 }), { length: 'count' }) }),
    struct({ count, tail: bytes({ length: 'count' }) }),
  ]);
  fc.assert(
    fc.property(fc.constantFrom(...types), fc.uint8Array({ minLength: 8 }), (type, input) => {
      const { count, tail } = type.decode(input);
      const room = (input.length - type.offsetOf('tail')) / type.fields[1].type.element.size;
      expect(tail).toHaveLength(Math.max(0, Math.min(Number(count), Math.floor(room))));
    }),
    { seed: 1, numRuns: 1000 },
  );
});
