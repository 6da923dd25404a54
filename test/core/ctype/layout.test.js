'use strict';

const { aligned, bits, struct, u32, u64 } = require('devnode');
const { ABIS, clang, gcc, probe } = require('../../support/c-probe');
const { randomRecords } = require('../../support/random-records');

const SEED = Number(process.env.DEVNODE_TEST_SEED ?? 1);
const COUNT = Number(process.env.DEVNODE_TEST_RECORDS ?? 400);

const wholeFields = (type) => type.fields.filter((field) => field.type.bitWidth === undefined);

function expectToMatch(compiler, records) {
  const questions = records.map(({ name, type, initializer }) => ({
    type: name,
    initializer,
    facts: [
      `sizeof(${name})`,
      `_Alignof(${name})`,
      ...wholeFields(type).map((field) => `__builtin_offsetof(${name}, ${field.name})`),
    ],
  }));
  const answers = probe(compiler, records.map(({ source }) => source).join(''), questions);
  records.forEach(({ source, type, value }, index) => {
    const { facts, bytes } = answers[index];
    const offsets = wholeFields(type).map((field) => type.offsetOf(field.name));
    // The source is on both sides so that a failure shows it.
    expect({
      source,
      facts: [type.size, type.align, ...offsets],
      bytes: type.encode(value).toString('hex'),
    }).toEqual({ source, facts: facts.map(Number), bytes: bytes.toString('hex') });
    const decoded = type.decode(bytes);
    expect(decoded).toMatchObject(value);
    expect(type.encode(decoded)).toEqual(bytes);
  });
}

describe.each(ABIS)('random structs and unions on %s', (abi) => {
  const seed = SEED + ABIS.indexOf(abi);

  // The two compilers disagree about bit-fields with `aligned`, and Linux is built with GCC.
  test('have the size, alignment, offsets and bytes that clang gives them', () => {
    expectToMatch(clang(abi), randomRecords({ abi, seed, count: COUNT, alignBitFields: false }));
  });

  test('have those that GCC gives them', () => {
    expectToMatch(gcc(abi), randomRecords({ abi, seed: -seed, count: COUNT }));
  });

  test('and so does an aligned 64-bit bit-field', () => {
    const source = `
      #define WIDE unsigned long long wide : 64 __attribute__((aligned(2)))
      struct first { WIDE; }; struct second { unsigned before; WIDE; };`;
    const [{ facts }] = probe(gcc(abi), source, [
      { facts: ['_Alignof(struct first)', '_Alignof(struct second)'] },
    ]);
    const wide = aligned(bits(u64, 64), 2);
    const types = [struct({ wide }), struct({ before: u32, wide })];
    expect(types.map((type) => type.forAbi(abi).align)).toEqual(facts.map(Number));
  });
});
