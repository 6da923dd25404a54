'use strict';

const fs = require('node:fs');
const { promisify } = require('node:util');
const { deflate } = require('node:zlib');
const { allocate } = require('devnode');
const { inChild, startChild } = require('../../support/child');
const { thrown } = require('../../support/observe');
const { closeLater, fileWith, folder, openForTest, pty } = require('../../support/terminals');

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

test('a block copy with a width copies the same bytes, and refuses what it cannot divide', () => {
  const memory = closeLater(allocate(32));
  for (const width of [8, 16, 32, 64]) {
    const data = Buffer.from(`in ${width}-bit words`.padEnd(16));
    const into = Buffer.alloc(16);
    memory.write(8, data, { width });
    memory.readInto(8, into, { width });
    expect([memory.view(8, 16), memory.read(8, 16, { width }), into]).toEqual([data, data, data]);
  }
  expect(() => memory.read(2, 4, { width: 32 })).toThrow('offset 2 is not aligned');
  expect(() => memory.write(0, Buffer.alloc(6, 1), { width: 32 })).toThrow('6 bytes are no whole');
  expect(() => memory.read(0, 4, { width: 4 })).toThrow('width must be one of 8, 16, 32, 64');
  expect(() => memory.read(0, 4, { widht: 8 })).toThrow('widht');
  expect(memory.read64(0)).toBe(0n);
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

  // Every other page of 600 MiB is more pieces than the 65,530 that a process may have by default.
  test.each([
    ['upwards', 1],
    ['downwards', -1],
  ])('of a large file that has gone can be read %s in strides', async (_what, direction) => {
    const main = ({ openSync }, file, direction) => {
      const fs = require('node:fs');
      const pieces = () => fs.readFileSync('/proc/self/maps', 'utf8').split('\n').length;
      const length = 600 << 20;
      fs.truncateSync(file, length);
      const view = openSync(file, { expect: { type: 'file' } })
        .map({ length })
        .view();
      fs.truncateSync(file, 1);
      const before = pieces();
      let sum = 0;
      for (let at = 0; at < length; at += 8192)
        sum += view[direction > 0 ? at : length - 8192 - at];
      return { sum, added: pieces() - before };
    };
    const { sum, added } = await inChild(main, [fileWith('x'), direction]);
    expect([sum, added < 1000]).toEqual([0x78, true]);
  });

  test('that is read-only, and is stored to in strides, stays in a few pieces', async () => {
    const length = 16 << 20;
    const file = fileWith(Buffer.alloc(length, 'x'));
    const view = (await openForTest(file, { ...FILE, access: 'r' })).map({ length }).view();
    for (let at = 0; at < length; at += 8192) view[at] = 0x79;
    const pieces = fs.readFileSync('/proc/self/maps', 'utf8').split(file).length - 1;
    expect([String(view.subarray(8191, 8194)), view[4096]]).toEqual(['xyx', 0x78]);
    expect(pieces).toBeLessThanOrEqual(256);
  });

  // A PC never refuses an address for its alignment, so a library has the kernel send that signal.
  test.each([
    ['BUS_ADRERR', { status: 0, stdout: '0\n' }],
    ['BUS_ADRALN', { signal: 'SIGBUS', stderr: expect.stringContaining('an unaligned access') }],
  ])('is replaced by zeroes only if its memory has gone: %s', async (code, end) => {
    const main = ({ allocate, attempt }, library, code) => {
      const memory = allocate(4096);
      const view = memory.view().fill(7);
      const input = `#include <signal.h>
        #include <sys/syscall.h>
        #include <unistd.h>
        __attribute__((constructor)) static void fault(void) {
          siginfo_t info = {.si_signo = SIGBUS, .si_code = ${code}};
          info.si_addr = (void*)${memory.address + 1n}UL;
          syscall(SYS_rt_tgsigqueueinfo, getpid(), syscall(SYS_gettid), SIGBUS, &info);
        }`;
      const flags = ['-shared', '-fPIC', '-nostdlib', '-o', library, '-xc', '-'];
      require('node:child_process').execFileSync('cc', flags, { input });
      attempt(() => process.dlopen({ exports: {} }, library));
      return view[1];
    };
    const under = ['prlimit', '--core=0'];
    const { ended } = startChild(main, [`${folder()}/fault.node`, code], { under });
    expect(await ended).toMatchObject(end);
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
