'use strict';

// The binding that bindgen makes of the sample module's header, against the module itself.

const { allocate, openSync } = require('devnode');
const sample = require('../../support/sample');
const { resetSample } = require('../../support/sample-record');

let dev;

beforeEach(() => {
  resetSample();
  dev = openSync('/dev/devnode-ioctl', {
    expect: { major: sample.SAMPLE_MAJOR, minor: sample.SAMPLE_MINOR_IOCTL },
  });
});
afterEach(() => dev.close());

const MIXED = { a: 1, b: 2n ** 40n, c: -3, d: 4, e: -5 };
const BUMPED = { a: 2, b: 2n ** 40n + 1n, c: -2, d: 5, e: -4 };

test.each([
  ['SAMPLE_BUMP_PADDED', MIXED, BUMPED],
  ['SAMPLE_BUMP_PACKED', MIXED, BUMPED],
  ['SAMPLE_BUMP_WORDS', { tag: 1, offset: -9, size: 9 }, { tag: 2, offset: -8n, size: 10n }],
  [
    'SAMPLE_BUMP_BITS',
    { channel: 7, trim: -9, count: 99 },
    { enable: 1, channel: 0, trim: -8, divider: 1, count: 100 },
  ],
  [
    'SAMPLE_BUMP_VARIANT',
    { kind: sample.SAMPLE_KIND_POINT, payload: { point: { x: -1, y: 5 } } },
    { payload: { point: { x: 0, y: 6 } } },
  ],
  ['SAMPLE_REVERSE', { items: [1, 2, 3] }, { count: 3, sum: 6, items: [3, 2, 1] }],
  ['SAMPLE_SCRAMBLE', { data: Buffer.from('abc') }, { len: 3, data: Buffer.from('ABC') }],
  ['SAMPLE_DIVIDE', { dividend: 17, divisor: 5 }, { status: 2, value: { quotient: 3 } }],
  ['SAMPLE_LEGACY_GET_CONFIG', undefined, { rate: sample.SAMPLE_DEFAULT_RATE, label: 'default' }],
])('%s is laid out as the driver has it', async (name, value, result) => {
  expect(await dev.ioctl(sample[name], value)).toMatchObject(result);
});

test('a number that claims a pointer takes a value', () => {
  dev.ioctlSync(sample.SAMPLE_MISLEADING_SET_VALUE, 1234);
  expect(dev.ioctlSync(sample.SAMPLE_GET_VALUE)).toBe(1234n);
});

test('pointers inside what a pointer points to are followed', () => {
  const rx = Buffer.alloc(2);
  const segments = [{ tx: Buffer.from('x') }, { tx: Buffer.from('ok'), rx }];
  expect([dev.ioctlSync(sample.SAMPLE_RUN_CHAIN, { segments }), String(rx)]).toEqual([3, 'OK']);
});

test('a request whose pointer the driver keeps takes an address', () => {
  const memory = allocate(4);
  dev.ioctlSync(sample.SAMPLE_KEEP, { len: 4, data: memory.address });
  dev.ioctlSync(sample.SAMPLE_FILL_KEPT, 7);
  expect([...memory.read(0, 4)]).toEqual([7, 7, 7, 7]);
  memory.close();
  expect(() => dev.ioctlSync(sample.SAMPLE_KEEP, { data: Buffer.alloc(4) })).toThrow(/data/);
});
