'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { Device, DeviceError, open, openSync } = require('devnode');
const { addonThreads, openFiles, rejection, thrown, until } = require('../../support/observe');
const {
  closeLater,
  fifo,
  fileWith,
  folder,
  later,
  openForTest,
  pty,
} = require('../../support/terminals');

const { O_APPEND, O_CREAT, O_NOFOLLOW, O_NONBLOCK, O_RDWR, O_TRUNC } = fs.constants;
const O_CLOEXEC = 0o2000000;

function flagsOf(fd) {
  return parseInt(/flags:\s*(\d+)/.exec(fs.readFileSync(`/proc/self/fdinfo/${fd}`))[1], 8);
}

describe.each([
  ['open', open],
  ['openSync', async (...args) => openSync(...args)],
  [
    'openSync with a timeout',
    async (file, options) => openSync(file, { timeout: 30_000, ...options }),
  ],
])('%s', (_name, opener) => {
  test('reports what stat(1) reports', async () => {
    const dev = closeLater(await opener('/dev/null'));
    const format = '0x%t 0x%T %r %d %u %g 0x%f';
    const printed = execFileSync('stat', ['-c', format, '/dev/null'], { encoding: 'utf8' });
    const [major, minor, rdev, fsDev, uid, gid, mode] = printed.trim().split(' ').map(Number);
    expect(dev.stat()).toEqual({ type: 'char', major, minor, rdev, dev: fsDev, uid, gid, mode });
    expect(flagsOf(dev.fd) & O_CLOEXEC).toBe(O_CLOEXEC);
  });

  test('passes a node that meets every expectation', async () => {
    const { uid, gid, dev: filesystem } = fs.statSync('/dev/zero');
    const all = { type: 'char', major: 1, minor: 5, subsystem: 'mem', uid, gid, filesystem };
    const dev = closeLater(await opener('/dev/zero', { expect: { ...all, maxMode: 0o666 } }));
    expect(dev.closed).toBe(false);
  });

  test.each([
    ['type', 'block', 'char'],
    ['major', 240, 1],
    ['minor', 5, 3],
    ['subsystem', 'tty', 'mem'],
    ['driver', 'spidev', undefined],
    ['uid', 4242, fs.statSync('/dev/null').uid],
    ['gid', 4242, fs.statSync('/dev/null').gid],
    ['filesystem', 1, fs.statSync('/dev/null').dev],
    ['maxMode', 0o660, 0o666],
  ])('refuses a node with another %s', async (key, expected, actual) => {
    const error = await rejection(opener('/dev/null', { expect: { [key]: expected } }));
    expect(error).toBeInstanceOf(DeviceError);
    expect(error).toMatchObject({ code: 'ERR_DEVICE_MISMATCH', path: '/dev/null' });
    expect([error.expected, error.actual]).toEqual([{ [key]: expected }, { [key]: actual }]);
  });

  test('checks identity before O_TRUNC or any other effect of opening', async () => {
    const file = fileWith('precious');
    const error = await rejection(opener(file, { flags: O_TRUNC }));
    expect(error).toMatchObject({ code: 'ERR_DEVICE_MISMATCH', actual: { type: 'file' } });
    expect(error.hint).toMatch(/expect\.type/);
    expect(fs.readFileSync(file, 'utf8')).toBe('precious');
  });

  test('errors have a code, an errno, a system call, a path and a hint, and create nothing', async () => {
    const missing = path.join(folder(), 'missing');
    const { code, errno, syscall } = thrown(() => fs.openSync(missing));
    const error = await rejection(opener(missing));
    expect(error).toMatchObject({ code, errno, syscall, path: missing });
    expect(error.hint).toMatch(/driver is loaded/);
    expect(fs.existsSync(missing)).toBe(false);
  });

  test('failed opens leak no fd and no thread', async () => {
    const { path: terminal } = pty();
    await openForTest(terminal, { exclusive: true });
    const lonely = fifo();
    const before = openFiles();
    for (let i = 0; i < 10; i++) {
      await rejection(opener('/dev/null', { expect: { major: 9 } }));
      await rejection(opener(terminal, { exclusive: true }));
      await rejection(opener(lonely, { access: 'w', expect: { type: 'fifo' } }));
      await rejection(opener('/dev/null', { signal: AbortSignal.abort() }));
    }
    expect(openFiles()).toEqual(before);
    await until(() => addonThreads().length === 0);
  });
});

test('follows a symbolic link unless told not to', async () => {
  const link = path.join(folder(), 'by-id');
  fs.symlinkSync('/dev/zero', link);
  expect(await openForTest(link)).toMatchObject({ path: link, realPath: '/dev/zero' });
  const options = { flags: O_NOFOLLOW, expect: { type: 'any' } };
  expect((await rejection(open(link, options))).code).toBe('ELOOP');
  expect((await openForTest('/dev/zero', options)).realPath).toBe('/dev/zero');
});

test('access and flags reach the kernel', async () => {
  const modes = [];
  for (const access of ['r', 'w', 'rw']) {
    const dev = await openForTest('/dev/null', { access, flags: O_APPEND });
    modes.push(flagsOf(dev.fd) & (3 | O_APPEND));
  }
  expect(modes).toEqual([O_APPEND, O_APPEND | 1, O_APPEND | 2]);
});

test('a FIFO with no reader says so', async () => {
  const error = await rejection(open(fifo(), { access: 'w', expect: { type: 'fifo' } }));
  expect(error).toMatchObject({ code: 'ENXIO', hint: expect.stringMatching(/no reader/) });
});

test.each([
  [{ exlusive: true }, TypeError, /'exlusive': did you mean 'exclusive'/],
  [{ expect: { mayor: 1 } }, TypeError, /'mayor': did you mean 'major'/],
  [{ exclusive: { lockfile: true } }, TypeError, /'lockfile'/],
  [{ exclusive: 'yes' }, TypeError, /exclusive/],
  [{ exclusive: null }, TypeError, /exclusive/],
  [{ access: 'rwx' }, TypeError, /access/],
  [{ io: 'fast' }, TypeError, /io/],
  [{ expect: { major: '1' } }, TypeError, /expect\.major/],
  [{ flags: O_CREAT }, RangeError, /O_CREAT/],
  [{ flags: O_RDWR }, RangeError, /access/],
  [{ timeout: -1 }, RangeError, /timeout/],
  [{ timeout: NaN }, RangeError, /timeout/],
  [{ signal: {} }, TypeError, /signal/],
  ['rw', TypeError, /options/],
])('misspelt or wrong options %j are named before any system call', async (options, type, text) => {
  // Had the path been looked up, this would be ENOENT.
  const error = await rejection(open(path.join(folder(), 'missing'), options));
  expect(error).toBeInstanceOf(type);
  expect(error.message).toMatch(text);
});

test('a path cannot be cut short by a NUL, or send escape codes through an error', async () => {
  expect(await rejection(open('/dev/null\0x'))).toBeInstanceOf(TypeError);
  const error = await rejection(open(path.join(folder(), '\x1b[2J')));
  expect(error.message).toContain('\\x1b[2J');
});

test('an async stack trace reaches the caller', async () => {
  async function theCaller(action) {
    await action();
  }
  const { master } = pty();
  for (const action of [
    () => open(path.join(folder(), 'missing')),
    () => master.read(1, { timeout: 1 }),
    () => master.ioctl(0x6b01),
  ]) {
    expect((await rejection(theCaller(action))).stack).toContain('theCaller');
  }
});

describe('Device.fromFd', () => {
  test('finds the name, and leaves a borrowed fd open and blocking', async () => {
    const { path: terminal } = pty();
    const fd = fs.openSync(terminal, O_RDWR | fs.constants.O_NOCTTY);
    later(() => fs.closeSync(fd));
    const dev = Device.fromFd(fd);
    expect(dev).toMatchObject({ fd, path: terminal, isTty: true });
    await dev.close();
    expect(flagsOf(fd) & O_NONBLOCK).toBe(0);
  });

  test('never follows a borrowed fd number to another file', async () => {
    const fd = fs.openSync('/dev/zero', 'r');
    const dev = closeLater(Device.fromFd(fd));
    fs.closeSync(fd);
    const other = fs.openSync(fileWith('other'), 'r');
    later(() => fs.closeSync(other));
    expect(await dev.read(2)).toEqual(Buffer.alloc(2));
  });

  test('closes an fd that it owns, and refuses one that is not open', async () => {
    const fd = fs.openSync('/dev/null', 'r');
    Device.fromFd(fd, { own: true }).closeSync();
    expect(thrown(() => Device.fromFd(fd)).code).toBe('EBADF');
  });
});

test('a socket answers socket ioctls', async () => {
  const FIONREAD = 0x541b;
  const socket = closeLater(Device.socket('unix'));
  const count = Int32Array.of(-1);
  await socket.ioctl(FIONREAD, count);
  expect([socket.stat().type, count[0]]).toEqual(['socket', 0]);
  expect(() => Device.socket('ipx')).toThrow(TypeError);
});

test.each([
  [0, 1, 2],
  [2, 1, 0],
  [1, 0, 2],
])('a borrowed fd is non-blocking until its last Device closes: %i, %i, %i', async (...order) => {
  const fd = fs.openSync('/dev/ptmx', fs.constants.O_RDWR | fs.constants.O_NOCTTY);
  const flags = () => /flags:\s*(\d+)/.exec(fs.readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))[1];
  const isNonblocking = () => (parseInt(flags(), 8) & fs.constants.O_NONBLOCK) !== 0;
  const devices = order.map(() => Device.fromFd(fd));
  const after = order.map((index) => (devices[index].closeSync(), isNonblocking()));
  fs.closeSync(fd);
  expect(after).toEqual([true, true, false]);
});
