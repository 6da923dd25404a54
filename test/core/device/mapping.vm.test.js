'use strict';

const { openForTest } = require('../../support/terminals');

// The first registers of QEMU's "edu" device take only 32-bit accesses. One has its id, and the next
// reads back the inverse of what was written to it.
const REGISTERS = '/sys/bus/pci/devices/0000:00:10.0/resource0';
const ID = 0x010000ed;

test('a block copy with a width reaches registers that take no other', async () => {
  const dev = await openForTest(REGISTERS, { expect: { type: 'file' } });
  const memory = dev.map({ length: 4096 });
  const words = new Uint32Array(2);
  memory.write(0, Uint32Array.of(0, 0x12345678), { width: 32 });
  memory.readInto(0, words, { width: 32 });
  expect([...words]).toEqual([ID, 0xedcba987]);
  expect(memory.read(0, 8, { width: 32 })).toEqual(Buffer.from(words.buffer));
  expect(memory.read(0, 8).readUInt32LE()).not.toBe(ID);
});
