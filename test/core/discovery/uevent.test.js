'use strict';

const path = require('node:path');
const fc = require('fast-check');
const { parseUevent } = require('../../../dist/core/discovery/uevent');

const FIELDS = {
  ACTION: 'add',
  DEVPATH: '/devices/usb1/1-1/1-1:1.0/ttyUSB0/tty/ttyUSB0',
  SUBSYSTEM: 'tty',
  MAJOR: '188',
  MINOR: '0',
  DEVNAME: 'ttyUSB0',
  SEQNUM: '1502',
};

function message(changes = {}) {
  const fields = Object.entries({ ...FIELDS, ...changes }).filter(([, text]) => text !== undefined);
  const lines = fields.map(([key, text]) => `${key}=${text}\0`);
  return Buffer.from(`${changes.ACTION ?? 'add'}@${FIELDS.DEVPATH}\0${lines.join('')}`);
}

function expectSound(event) {
  if (event === undefined) return;
  expect(['add', 'remove']).toContain(event.action);
  expect(event.path).toMatch(/^\/dev\/[^\0]+$/);
  expect(path.posix.normalize(event.path)).toBe(event.path);
  expect([event.major, event.minor].every((n) => Number.isInteger(n) && n >= 0)).toBe(true);
}

test('a message gives back the fields that it was made from', () => {
  const name = fc.stringMatching(/^[a-z]\w{0,8}(\/[a-z=][\w.=-]{0,8}){0,2}$/);
  const parts = [fc.constantFrom('add', 'remove'), fc.constantFrom('tty', 'block', 'input')];
  fc.assert(
    fc.property(...parts, name, fc.nat(4095), fc.nat(2 ** 20 - 1), (...values) => {
      const [ACTION, SUBSYSTEM, DEVNAME, MAJOR, MINOR] = values;
      expect(parseUevent(message({ ACTION, SUBSYSTEM, DEVNAME, MAJOR, MINOR }))).toEqual({
        action: ACTION,
        path: `/dev/${DEVNAME}`,
        type: SUBSYSTEM === 'block' ? 'block' : 'char',
        major: MAJOR,
        minor: MINOR,
        subsystem: SUBSYSTEM,
      });
    }),
  );
});

test.each([
  ['another action', { ACTION: 'bind' }],
  ['a device with no node', { DEVNAME: undefined, MAJOR: undefined, MINOR: undefined }],
  ['an event that udevadm made up', { SYNTH_UUID: '0' }],
  ['a name that leaves /dev', { DEVNAME: '../tmp/port' }],
  ['a number that is none', { MINOR: '1e3' }],
])('%s is no event', (_, changes) => {
  expect(parseUevent(message(changes))).toBeUndefined();
});

test('a message that is cut short gives the whole event or none', () => {
  const whole = message({ DEVNAME: 'ttyUSB12' });
  const paths = Array.from(whole, (_, length) => parseUevent(whole.subarray(0, length))?.path);
  expect(new Set(paths)).toEqual(new Set([undefined, '/dev/ttyUSB12']));
});

test('no damage to a message throws or gives an unsound event', () => {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('\0=/.@-9')));
  const edits = fc.array(fc.tuple(fc.nat(200), fc.nat(8), fc.array(byte, { maxLength: 4 })), {
    maxLength: 4,
  });
  let accepted = 0;
  fc.assert(
    fc.property(edits, fc.uint8Array({ maxLength: 300 }), (list, noise) => {
      const bytes = [...message()];
      for (const [at, removed, added] of list) bytes.splice(at, removed, ...added);
      const event = parseUevent(Buffer.from(bytes));
      if (event !== undefined && list.length > 0) accepted++;
      expectSound(event);
      expectSound(parseUevent(Buffer.from(noise)));
    }),
    { numRuns: 3000 },
  );
  expect(accepted).toBeGreaterThan(100);
});
