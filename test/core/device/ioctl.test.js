'use strict';

const { array, bytes, defineRequest, struct, u16, u8, _IOR, _IOW } = require('devnode');
const { rejection, thrown, until } = require('../../support/observe');
const { openForTest, pty, rawPty, stty } = require('../../support/terminals');

const Winsize = struct({ rows: u16, columns: u16, width: u16, height: u16 });
const GET = defineRequest(0x5413, { arg: 'get', type: Winsize, name: 'TIOCGWINSZ' });
const SET = defineRequest(0x5414, { arg: 'set', type: Winsize, name: 'TIOCSWINSZ' });
const UNKNOWN = _IOR('k', 99, Winsize);
const [TCGETS, FIONREAD, TIOCGPTN] = [0x5401, 0x541b, 0x80045430];
const size = (rows, columns = 0) => ({ rows, columns, width: 0, height: 0 });

describe.each([
  ['ioctl', (dev, ...args) => dev.ioctl(...args)],
  ['ioctlSync', async (dev, ...args) => dev.ioctlSync(...args)],
  [
    'ioctlSync with a timeout',
    async (dev, request, value) => dev.ioctlSync(request, value, { timeout: 30_000 }),
  ],
  ['batch', async (dev, ...args) => (await dev.batch([args]))[0]],
  ['batchSync', async (dev, ...args) => dev.batchSync([args])[0]],
  ['a prepared call', async (dev, ...args) => dev.prepare(...args).run()],
  ['a prepared synchronous call', async (dev, ...args) => dev.prepare(...args).runSync()],
])('%s', (_name, call) => {
  test('exchanges structs with the kernel as stty sees them', async () => {
    const { dev, path } = await rawPty();
    expect(await call(dev, SET, { rows: 40, columns: 120 })).toBe(0);
    expect(stty(path, 'size')).toBe('40 120');
    stty(path, 'rows', '7', 'cols', '9');
    expect(await call(dev, GET)).toEqual(size(7, 9));
    const withStatus = defineRequest(GET.number, { arg: 'get', type: Winsize, status: true });
    expect(await call(dev, withStatus)).toEqual({ status: 0, value: size(7, 9) });
  });

  test('changes any kind of view in place, and nothing around it', async () => {
    const { master, dev } = await rawPty();
    await master.write('abc');
    await until(async () => (await dev.poll('in')).length);
    const memory = Buffer.alloc(12, 0xee);
    for (const view of [new DataView(memory.buffer, 4, 4), new Int32Array(memory.buffer, 4, 1)]) {
      memory.fill(0xee);
      expect(await call(dev, FIONREAD, view)).toBe(0);
      expect(memory.toString('hex')).toBe('eeeeeeee03000000eeeeeeee');
    }
  });

  test('a short buffer gives EFAULT and corrupts nothing', async () => {
    const { dev } = await rawPty();
    const memory = Buffer.alloc(64, 0xee);
    const error = await rejection(call(dev, TCGETS, memory.subarray(0, 8)));
    expect(error).toMatchObject({ code: 'EFAULT', request: 'TCGETS' });
    expect(memory).toEqual(Buffer.alloc(64, 0xee));
    const tooSmall = defineRequest(TCGETS, { arg: 'get', type: bytes(35) });
    expect((await rejection(call(dev, tooSmall))).code).toBe('EFAULT');
  });

  test('a buffer shorter than the number declares is refused, also under its negative twin', async () => {
    const { master, path } = pty();
    const error = await rejection(call(master, TIOCGPTN, Buffer.alloc(3)));
    expect(error).toBeInstanceOf(RangeError);
    expect(error.message).toMatch(/3 bytes.*needs 4/);
    const number = new Uint32Array(1);
    await call(master, TIOCGPTN | 0, number);
    expect(`/dev/pts/${number[0]}`).toBe(path);
  });

  test('ENOTTY names the request and the driver', async () => {
    const error = await rejection(call(await openForTest('/dev/null'), UNKNOWN));
    expect(error).toMatchObject({
      code: 'ENOTTY',
      errno: -25,
      syscall: 'ioctl',
      path: '/dev/null',
    });
    expect(error.requestNumber).toBe(UNKNOWN.number);
    expect(error.hint).toMatch(/mem driver of device 1:3 does not know _IOR\('k', 99, 8 bytes\)/);
  });

  test.each([
    [SET, { rows: 65536 }, RangeError, /rows/],
    [SET, { row: 1 }, TypeError, /row/],
    [SET, undefined, TypeError, /undefined/],
    [GET, { timeout: 1 }, TypeError, /takes no value/],
    [SET.number, 'text', TypeError, /integer or a buffer/],
    [SET.number, 1.5, RangeError, /integer/],
    [SET.number, 2n ** 64n, RangeError, /value/],
    [2 ** 32, 0, RangeError, /request number/],
    ['TIOCGWINSZ', 0, TypeError, /request must be/],
  ])('misuse %# is refused before the system call', async (request, value, type, text) => {
    const { dev } = await rawPty();
    dev.ioctlSync(SET, size(5));
    const error = await rejection(call(dev, request, value));
    expect(error).toBeInstanceOf(type);
    expect(error.message).toMatch(text);
    expect(dev.ioctlSync(GET)).toEqual(size(5));
  });

  test('carries 16 MiB and refuses more', async () => {
    const { dev } = await rawPty();
    dev.ioctlSync(SET, size(3));
    const largest = Buffer.alloc(16 << 20);
    await call(dev, GET.number, largest);
    expect(largest[0]).toBe(3);
    const error = await rejection(call(dev, GET.number, Buffer.alloc(largest.length + 1)));
    expect(error.code).toBe('ERR_DEVICE_LIMIT');
  });
});

test('calls run in the order they were made, and a synchronous one takes its turn', async () => {
  const { dev } = await rawPty();
  const gets = [];
  for (let rows = 0; rows < 2000; rows++) {
    dev.ioctl(SET, { rows });
    gets.push(dev.ioctl(GET));
  }
  expect(dev.ioctlSync(GET).rows).toBe(1999);
  expect((await Promise.all(gets)).map(({ rows }) => rows)).toEqual([...gets.keys()]);
});

test('the value is taken when the call is made', async () => {
  const { dev } = await rawPty();
  const value = size(1);
  const setting = dev.ioctl(SET, value);
  value.rows = 2;
  await setting;
  expect(dev.ioctlSync(GET).rows).toBe(1);
});

test('an object for a request that was bound as an integer points to --pointer-args', async () => {
  const { dev } = await rawPty();
  const call = (number) => () => dev.ioctlSync(defineRequest(number, { arg: 'value' }), size(1));
  expect(call(0x40086161)).toThrow(/--pointer-args pointee/);
  expect(thrown(call(0x540b)).message).not.toMatch(/--pointer-args/);
});

test('a getter may make a call of its own, or close the device', async () => {
  const { dev } = await rawPty();
  dev.ioctlSync(SET, size(4, 4));
  dev.ioctlSync(SET, {
    rows: 8,
    get columns() {
      return dev.ioctlSync(GET).columns + 1;
    },
  });
  expect(dev.ioctlSync(GET)).toEqual(size(8, 5));
  const closing = {
    get rows() {
      dev.closeSync();
      return 1;
    },
  };
  expect(thrown(() => dev.ioctlSync(SET, closing)).code).toBe('ERR_DEVICE_CLOSED');
});

test('a buffer detached during a call is a clear error', async () => {
  const { dev } = await rawPty();
  const view = new Uint8Array(8);
  const calling = rejection(dev.ioctl(GET.number, view));
  structuredClone(view.buffer, { transfer: [view.buffer] });
  expect((await calling).message).toMatch(/detached/);
});

test('a call whose signal is already aborted is not made', async () => {
  const { dev } = await rawPty();
  const signal = AbortSignal.abort('why');
  const error = await rejection(dev.ioctl(SET, size(9), { signal }));
  expect(error).toMatchObject({ code: 'ABORT_ERR', name: 'AbortError', cause: 'why' });
  expect(thrown(() => dev.ioctlSync(SET, size(9), { signal })).code).toBe('ABORT_ERR');
  expect(dev.ioctlSync(GET).rows).toBe(0);
});

describe.each(['batch', 'batchSync'])('%s of several', (method) => {
  const run = async (dev, calls) => dev[method](calls);

  test('stops at the first error, which has the results before it', async () => {
    const { dev } = await rawPty();
    const [filled, untouched] = [Buffer.alloc(8), Buffer.alloc(8, 0xee)];
    const calls = [
      [SET, size(1)],
      [GET],
      [GET.number, filled],
      [UNKNOWN],
      [SET, size(2)],
      [GET.number, untouched],
    ];
    const error = await rejection(run(dev, calls));
    expect(error).toMatchObject({ code: 'ENOTTY', index: 3, results: [0, size(1), 0] });
    expect([filled[0], untouched[0], dev.ioctlSync(GET).rows]).toEqual([1, 0xee, 1]);
  });

  test('checks every value before it makes any call', async () => {
    const { dev } = await rawPty();
    const error = await rejection(
      run(dev, [
        [SET, size(1)],
        [SET, size(-1)],
      ]),
    );
    expect(error.message).toMatch(/calls\[1\].*rows/);
    expect(dev.ioctlSync(GET).rows).toBe(0);
  });

  test('guards each call, and takes none or very many', async () => {
    const { dev } = await rawPty();
    const overrun = await rejection(run(dev, [[TCGETS, Buffer.alloc(8)], [GET]]));
    expect(overrun).toMatchObject({ code: 'EFAULT', index: 0 });
    expect(await run(dev, [])).toEqual([]);
    expect(await run(dev, Array(20_000).fill([GET]))).toHaveLength(20_000);
    const big = _IOW('k', 1, u8, { type: array(u8, 1 << 20) });
    expect((await rejection(run(dev, Array(17).fill([big, []])))).code).toBe('ERR_DEVICE_LIMIT');
  });
});

test('a prepared call sends what its buffer holds at each run', async () => {
  const { dev } = await rawPty();
  const fields = new Uint16Array(4);
  const prepared = dev.prepare(SET.number, fields);
  for (const rows of [1, 2]) {
    fields[0] = rows;
    prepared.runSync();
    expect(dev.ioctlSync(GET).rows).toBe(rows);
  }
  await dev.close();
  expect(thrown(() => prepared.runSync()).code).toBe('ERR_DEVICE_CLOSED');
});

describe('termios', () => {
  test('reads what stty set', async () => {
    const { dev, path } = await rawPty();
    stty(path, 'sane', '57600', 'cstopb', 'intr', '^A');
    const [c_iflag, c_oflag, c_cflag, c_lflag, ...cc] = stty(path, '-g')
      .split(':')
      .map((hex) => parseInt(hex, 16));
    expect(dev.getTermios()).toEqual({
      c_iflag,
      c_oflag,
      c_cflag,
      c_lflag,
      c_line: 0,
      c_cc: cc.slice(0, 19),
      c_ispeed: 57600,
      c_ospeed: 57600,
    });
  });

  test.each([50, 134, 9600, 38400, 57600, 921600, 4000000])(
    'stty sees a speed of %d',
    async (rate) => {
      const { dev, path } = await rawPty();
      await dev.setTermios({ ...dev.getTermios(), c_ispeed: rate, c_ospeed: rate }, 'drain');
      expect(stty(path, 'speed')).toBe(String(rate));
    },
  );

  test('takes any speed, and changes only the fields given', async () => {
    const { dev } = await rawPty();
    const before = dev.getTermios();
    dev.setTermiosSync({ c_ospeed: 250_000 });
    dev.setTermios({ c_iflag: 4 });
    const changed = {
      c_iflag: 4,
      c_cflag: expect.any(Number),
      c_ispeed: 250_000,
      c_ospeed: 250_000,
    };
    expect(dev.getTermios()).toEqual({ ...before, ...changed });
  });

  test('flush discards input', async () => {
    const { master, dev } = await rawPty();
    await master.write('stale');
    await dev.poll('in');
    await dev.setTermios({}, 'flush');
    expect((await rejection(dev.read(9, { timeout: 10 }))).code).toBe('ETIMEDOUT');
  });

  test('refuses wrong fields, and says when a device is no terminal', async () => {
    const { dev } = await rawPty();
    expect((await rejection(dev.setTermios({ iflag: 0 }))).message).toMatch(/'c_iflag'/);
    expect((await rejection(dev.setTermios({ c_cc: [1] }))).message).toMatch(/19 numbers/);
    expect((await rejection(dev.setTermios({}, 'soon'))).message).toMatch(/when/);
    const other = await openForTest('/dev/null');
    expect(thrown(() => other.getTermios())).toMatchObject({
      code: 'ENOTTY',
      hint: 'It is not a terminal.',
    });
  });
});

test('changes of settings that wait for output keep their order', async () => {
  const { TCGETS2, TCSETSW2 } = require('devnode/uapi/asm/ioctls');
  const { dev } = await rawPty();
  const base = dev.ioctlSync(TCGETS2);
  const set = (c_iflag) => dev.ioctl(TCSETSW2, { ...base, c_iflag });
  for (let round = 0; round < 1000; round++) {
    await Promise.all([set(1), dev.setTermios({ c_iflag: 2 }, 'drain'), set(4)]);
    expect(dev.getTermiosSync().c_iflag).toBe(4);
  }
});
