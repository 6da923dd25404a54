'use strict';

const { execFileSync } = require('node:child_process');
const { getEventListeners } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const devnode = require('devnode');
const serial = require('devnode/serial');
const { openFiles, rejection } = require('../../support/observe');
const { closeAll, makePty } = require('../../support/serial');

const { listDevices, listDevicesSync, waitForDevice, watchDevices } = devnode;
const sockets = () => openFiles().filter((name) => name.startsWith('socket:'));
const NOWHERE = { serialNumber: 'no such device' };

let folder;
beforeEach(() => (folder = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-'))));
afterEach(async () => {
  await closeAll();
  fs.rmSync(folder, { recursive: true });
});

test('devnode/serial has the same discovery functions as devnode', () => {
  expect(serial).toMatchObject({ listDevices, listDevicesSync, waitForDevice, watchDevices });
});

test('a listing has the numbers that stat(1) gives, and only the subsystem asked for', async () => {
  const devices = await listDevices({ subsystem: 'mem' });
  for (const node of ['/dev/null', '/dev/zero', '/dev/full']) {
    const output = execFileSync('stat', ['-c', '%t %T', node], { encoding: 'utf8' });
    const [major, minor] = output.split(' ').map((hex) => parseInt(hex, 16));
    expect(devices).toContainEqual(expect.objectContaining({ path: node, major, minor }));
  }
  expect(new Set(devices.map(({ subsystem }) => subsystem))).toEqual(new Set(['mem']));
  expect(listDevicesSync({ subsystem: 'mem' })).toEqual(devices);
  expect(await listDevices()).toEqual(expect.arrayContaining(devices));
  expect(await listDevices({ subsystem: '../class/mem' })).toEqual([]);
});

test('listing needs no udevadm: it runs no program and opens no node', () => {
  const log = path.join(folder, 'strace');
  const script = `require('devnode').listDevices().then(() => require('devnode/serial').SerialPort.list())`;
  const flags = ['-f', '-e', 'trace=execve,open,openat', '-o', log];
  execFileSync('strace', [...flags, process.execPath, '-e', script], { cwd: __dirname });
  const calls = fs.readFileSync(log, 'utf8').split('\n');
  expect(calls.filter((call) => call.includes('execve('))).toHaveLength(1);
  expect(calls.some((call) => call.includes('/mem/null/uevent'))).toBe(true);
  expect(calls.filter((call) => /"\/dev\//.test(call) && !/O_DIRECTORY/.test(call))).toEqual([]);
});

test.each([
  [{ subsytem: 'tty' }, /did you mean 'subsystem'/],
  [{ vendorId: 'ftdi' }, /vendorId must be a number or up to four hexadecimal digits/],
  [{ productId: 0x10000 }, /productId must be an integer from 0 to 65535/],
  [{ serialNumber: 1234 }, /serialNumber must be a string/],
  [null, /match must be an object/],
])('the match %j is refused', async (match, message) => {
  await expect(listDevices(match)).rejects.toThrow(message);
  await expect(waitForDevice(match)).rejects.toThrow(message);
  expect(() => watchDevices(match)).toThrow(message);
});

describe('waitForDevice', () => {
  test('resolves when a link to a pty appears, which no uevent announces', async () => {
    const [pty, link] = [makePty(), path.join(folder, 'port')];
    const waiting = waitForDevice(link);
    expect((await rejection(waitForDevice(link, { timeout: 60 }))).code).toBe('ETIMEDOUT');
    fs.symlinkSync(pty.path, link);
    expect(await waiting).toMatchObject({ path: pty.path, subsystem: 'tty', type: 'char' });
  });

  test('finds what is there even with no time to wait', async () => {
    expect(await waitForDevice('/dev/null', { timeout: 0 })).toMatchObject({ major: 1, minor: 3 });
  });

  test('times out naming the match, can be aborted, and leaves no socket', async () => {
    const before = sockets();
    await expect(waitForDevice({ vendorId: 0xfffe, ...NOWHERE }, { timeout: 20 })).rejects.toThrow(
      /^ETIMEDOUT.*vendorId fffe, serialNumber 'no such device'/,
    );
    const controller = new AbortController();
    const waiting = rejection(waitForDevice(NOWHERE, { signal: controller.signal }));
    controller.abort('enough');
    expect(await waiting).toMatchObject({ code: 'ABORT_ERR', cause: 'enough' });
    expect(sockets()).toEqual(before);
  });

  test('refuses a match that any device would meet', async () => {
    await expect(waitForDevice({ serialNumber: undefined })).rejects.toThrow(/must have a key/);
  });
});

describe('watchDevices', () => {
  test('listens from the call on, until it is closed', async () => {
    const before = sockets();
    const { signal } = new AbortController();
    const watcher = watchDevices({ ...NOWHERE, signal });
    expect(sockets()).toHaveLength(before.length + 1);
    const waiting = [watcher.next(), watcher.next()];
    watcher.close();
    expect((await Promise.all(waiting)).map(({ done }) => done)).toEqual([true, true]);
    expect(sockets()).toEqual(before);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  test.each(['before', 'between', 'during'])('ends with an abort %s the calls', async (when) => {
    const before = sockets();
    const controller = new AbortController();
    if (when === 'before') controller.abort();
    const watcher = watchDevices({ ...NOWHERE, signal: controller.signal });
    if (when === 'between') controller.abort();
    const next = rejection(watcher.next());
    controller.abort();
    expect((await next).code).toBe('ABORT_ERR');
    expect((await watcher.next()).done).toBe(true);
    expect(sockets()).toEqual(before);
  });

  test('keeps the process alive only while an event is awaited', () => {
    const script = `
      const { watchDevices } = require('devnode');
      watchDevices({ serialNumber: 'none' });
      watchDevices({ serialNumber: 'none', signal: AbortSignal.timeout(200) })
        .next().catch((error) => console.log(error.code));`;
    const options = { cwd: __dirname, encoding: 'utf8', timeout: 30_000 };
    expect(execFileSync(process.execPath, ['-e', script], options)).toBe('ABORT_ERR\n');
  });
});
