'use strict';

const fs = require('node:fs');
const { allocate } = require('devnode');
const { thrown } = require('../support/observe');
const { closeLater, fileWith, openForTest, pty } = require('../support/terminals');

const FILE = { expect: { type: 'file' } };
const isMapped = (file) => fs.readFileSync('/proc/self/maps', 'utf8').includes(file);

test('every width reads and writes the bytes of the file', async () => {
  const file = fileWith(Buffer.alloc(8192));
  const map = (await openForTest(file, FILE)).map({ offset: 4104, length: 32 });
  map.write8(0, 1);
  map.write16(2, 0x302);
  map.write32(4, 0xff060504);
  map.write64(8, 2n ** 64n - 2n);
  map.write(17, Buffer.from('0123456789abcde'));
  const expected = Buffer.concat([
    Buffer.from('01000203040506fffeffffffffffffff00', 'hex'),
    Buffer.from('0123456789abcde'),
  ]);
  expect(fs.readFileSync(file).subarray(4104, 4136)).toEqual(expected);
  expect([map.read8(0), map.read16(2), map.read32(4), map.read64(8)]).toEqual([
    1,
    0x302,
    0xff060504,
    2n ** 64n - 2n,
  ]);
  expect([map.read(), map.read(17, 3)]).toEqual([expected, Buffer.from('012')]);
});

test('access outside it, unaligned or read-only is refused', async () => {
  const dev = await openForTest(fileWith(Buffer.alloc(64)), { ...FILE, access: 'r' });
  const map = dev.map({ length: 6 });
  for (const action of [
    () => map.read32(4),
    () => map.read16(1),
    () => map.read8(-1),
    () => map.read(2, 5),
  ]) {
    expect(action).toThrow(RangeError);
  }
  expect(() => map.write8(0, 1)).toThrow(TypeError);
  expect(thrown(() => dev.map({ length: 6, access: 'rw' })).code).toBe('EACCES');
  expect(() => dev.map({ lenght: 6 })).toThrow(/'length'/);
});

test("a mapping used after its close, or its device's, is an error", async () => {
  const file = fileWith(Buffer.alloc(64));
  const dev = await openForTest(file, FILE);
  const [first, second] = [dev.map({ length: 64 }), dev.map({ length: 64 })];
  first.close();
  first.close();
  expect([thrown(() => first.read8(0)).code, isMapped(file)]).toEqual(['ERR_DEVICE_CLOSED', true]);
  await dev.close();
  expect([thrown(() => second.write8(0, 1)).code, isMapped(file)]).toEqual([
    'ERR_DEVICE_CLOSED',
    false,
  ]);
});

test('a page with nothing behind it is an error and no crash', async () => {
  const file = fileWith(Buffer.alloc(64));
  const map = (await openForTest(file, FILE)).map({ length: 64 });
  fs.truncateSync(file, 0);
  for (const action of [() => map.read32(0), () => map.write8(0, 1), () => map.read()]) {
    expect(thrown(action).code).toBe('EFAULT');
  }
});

test('the kernel can write to allocated memory by its address', async () => {
  const TIOCGPTN = 0x80045430;
  const memory = closeLater(allocate(8));
  const { master, path } = pty();
  memory.write32(4, 0xffffffff);
  master.ioctlSync(TIOCGPTN, memory.address + 4n);
  expect([memory.read32(0), `/dev/pts/${memory.read32(4)}`]).toEqual([0, path]);
});
