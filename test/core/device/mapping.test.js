'use strict';

const fs = require('node:fs');
const { promisify } = require('node:util');
const { deflate } = require('node:zlib');
const { allocate } = require('devnode');
const { inChild } = require('../../support/child');
const { thrown } = require('../../support/observe');
const { closeLater, fileWith, openForTest, pty } = require('../../support/terminals');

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

describe('a view', () => {
  const mapFile = async (options) => {
    const file = fileWith(Buffer.alloc(1 << 17, 'x'));
    const dev = await openForTest(file, { ...FILE, ...options });
    return { file, dev, map: dev.map({ offset: 3, length: 100_000 }) };
  };

  test("is the file's own memory, both ways, and readInto copies the same", async () => {
    const { file, map } = await mapFile();
    const view = map.view(2, 4);
    view.write('ab');
    fs.writeFileSync(file, fs.readFileSync(file).fill('y', 7, 8), { flag: 'r+' });
    const copy = new Uint16Array(2);
    expect([String(view), map.readInto(2, copy), map.view().length]).toEqual(['abyx', 4, 100_000]);
    expect(String(Buffer.from(copy.buffer))).toBe('abyx');
    expect(() => map.view(99_999, 2)).toThrow(RangeError);
    expect(() => map.readInto(99_999, copy)).toThrow(RangeError);
  });

  test('is emptied by detachViews and by either close, which also lets go of the file', async () => {
    const { file, dev, map } = await mapFile();
    const other = dev.map({ length: 9 });
    const [first, third] = [map.view(), other.view()];
    map.detachViews();
    const second = map.view(0, 1);
    expect([first.length, String(second)]).toEqual([0, 'x']);
    map.close();
    expect([second.length, third.length]).toEqual([0, 9]);
    await dev.close();
    expect([third.length, third[0], isMapped(file)]).toEqual([0, undefined, false]);
    expect(thrown(() => map.view()).code).toBe('ERR_DEVICE_CLOSED');
  });

  test('reads as zeroes where the file has gone, and the mapping then says so', async () => {
    const { file, map } = await mapFile();
    const view = map.view();
    fs.truncateSync(file, 10);
    expect([view[0], view[99_999], view.includes('y')]).toEqual([120, 0, false]);
    expect(thrown(() => map.read8(99_999)).code).toBe('EFAULT');
  });

  test('of a read-only mapping survives a store, which does not reach the file', async () => {
    const { file, map } = await mapFile({ access: 'r' });
    const view = map.view(0, 3);
    view[1] = 0x79;
    expect([String(view), fs.readFileSync(file).includes('y')]).toEqual(['xyx', false]);
    expect(thrown(() => map.read8(1)).code).toBe('EFAULT');
  });

  test('may overlap the place that it is copied to or from', () => {
    const memory = closeLater(allocate(32));
    memory.write(0, Buffer.from('abcdefghijklmnopqrstuvwx'));
    memory.write(8, memory.view(0, 24));
    expect(String(memory.view())).toBe('abcdefghabcdefghijklmnopqrstuvwx');
    memory.readInto(8, memory.view(12, 20));
    expect(String(memory.view(12))).toBe('abcdefghijklmnopqrst');
  });

  test('keeps its device from being collected', async () => {
    const main = async ({ openSync, sleep }, file) => {
      const view = openSync(file, { expect: { type: 'file' } })
        .map({ length: 4 })
        .view();
      for (let round = 0; round < 5; round++) await sleep(5).then(() => globalThis.gc());
      return String(view);
    };
    expect(await inChild(main, [fileWith('kept')], { flags: ['--expose-gc'] })).toBe('kept');
  });

  test('that is closed gives its addresses back, with no collection being asked for', async () => {
    const main = async ({ allocate, sleep }) => {
      const status = () => require('node:fs').readFileSync('/proc/self/status', 'utf8');
      const mebibytes = () => /VmSize:\s*(\d+)/.exec(status())[1] / 1024;
      const before = mebibytes();
      for (let round = 0; round < 500; round++) {
        const memory = allocate(8 << 20);
        memory.view();
        memory.close();
        await sleep(1);
      }
      return mebibytes() - before;
    };
    expect(await inChild(main)).toBeLessThan(2000);
  });

  test('can be closed while another thread is reading it', async () => {
    for (let round = 0; round < 20; round++) {
      const memory = allocate(8 << 20);
      const zipping = promisify(deflate)(memory.view());
      memory.close();
      expect((await zipping).length).toBeGreaterThan(0);
    }
  });

  test("leaves other faults to their owners, such as WebAssembly's bounds check", async () => {
    (await mapFile({ access: 'r' })).map.view();
    // A module with one page of memory, whose function f loads from the address -1.
    const hex =
      '0061736d010000000105016000017f030201000503010001070501016600000a09010700417f2802000b';
    const { f } = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(hex, 'hex'))).exports;
    expect(f).toThrow(process.versions.bun ? /Out of bounds/ : /out of bounds/);
  });
});

test('the kernel can write to allocated memory by its address', async () => {
  const TIOCGPTN = 0x80045430;
  const memory = closeLater(allocate(8));
  const { master, path } = pty();
  memory.write32(4, 0xffffffff);
  master.ioctlSync(TIOCGPTN, memory.address + 4n);
  expect([memory.read32(0), `/dev/pts/${memory.read32(4)}`]).toEqual([0, path]);
});
