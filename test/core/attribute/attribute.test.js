'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { attribute, Device, open, u64, _IO } = require('devnode');
const { replay, simulate } = require('devnode/testing');
const { inChild } = require('../../support/child');
const { rejection, staysPending, thrown } = require('../../support/observe');
const { closeLater, fileWith, folder, openForTest } = require('../../support/terminals');

describe('on real files', () => {
  test('unawaited calls on one attribute keep their order, from whichever object', async () => {
    const file = fileWith('first\n');
    const calls = Array.from({ length: 50 }, (_, i) => [
      attribute(file).write(100 - i),
      attribute(file).read(),
    ]);
    expect(attribute(file).readSync()).toBe('51');
    const read = await Promise.all(calls.map(([, reading]) => reading));
    expect(read).toEqual(calls.map((_, i) => String(100 - i)));
  });

  test('nothing is cut short or opened by mistake', async () => {
    const file = fileWith('x'.repeat(70_000));
    expect((await rejection(attribute(file).read())).code).toBe('EFBIG');
    expect((await rejection(attribute(file).write('y'.repeat(4097)))).code).toBe(
      'ERR_DEVICE_LIMIT',
    );
    await expect(attribute(file).write(NaN)).rejects.toThrow('a string or a number');
    expect(fs.statSync(file).size).toBe(70_000);
    expect(thrown(() => attribute('/dev/null').writeSync(1)).code).toBe('ERR_DEVICE_MISMATCH');
    expect(() => attribute('brightness')).toThrow('absolute');
  });

  test('an eventfd counts what another writer adds', async () => {
    const event = closeLater(Device.eventfd());
    const waiting = event.readStruct(u64);
    expect(await staysPending(waiting)).toBe(true);
    fs.writeSync(event.fd, u64.encode(3n));
    expect(await waiting).toBe(3n);
  });

  test('SIGIO reaches a listener, and does not kill a process that has none', async () => {
    const main = async ({ open, openPty, until }) => {
      const { master, path: terminal } = openPty();
      const dev = await open(terminal, { sigio: true });
      const exchange = async () => (await master.write('line\n'), dev.readUntil('\n'));
      await exchange();
      let signals = 0;
      process.on('SIGIO', () => signals++);
      await exchange();
      await until(() => signals);
      process.removeAllListeners('SIGIO');
      await exchange();
      return 'alive';
    };
    expect(await inChild(main)).toBe('alive');
  });

  test('sigio on a driver with no fasync is refused', async () => {
    const error = await rejection(open('/dev/zero', { sigio: true }));
    expect(error.message).toMatch(/^ERR_DEVICE_UNSUPPORTED: the driver has no fasync/);
  });
});

describe('in the simulation', () => {
  const ATTRIBUTES = { gain: '1', 'device/serial': { value: 'A7', access: 'r' } };
  let board;
  beforeEach(() => (board = closeLater(simulate())));

  test('attributes are read, written, refused and traced', async () => {
    const meter = board.device('/dev/meter', { attributes: ATTRIBUTES });
    meter.attribute('gain').onWrite((gain) => {
      if (gain > 8) throw meter.error('EINVAL');
    });
    const dev = await openForTest('/dev/meter');
    await dev.attribute('gain').write(4);
    expect(board.calls.at(-1)).toMatchObject({ call: 'write', value: Buffer.from('4') });
    expect((await rejection(dev.attribute('gain').write(9))).code).toBe('EINVAL');
    expect([meter.attribute('gain').value, await dev.attribute('serial').read()]).toEqual([
      '4',
      'A7',
    ]);
    expect((await rejection(dev.attribute('serial').write('B'))).message).toMatch(/is read-only/);
    expect((await rejection(dev.attribute('gian').read())).hint).toMatch(/gain, serial/);
    meter.unplug();
    expect((await rejection(attribute('/sys/class/misc/meter/gain').read())).code).toBe('ENOENT');
  });

  test('changes sees what the test sets, and an unplug', async () => {
    const meter = board.device('/dev/meter', { attributes: ATTRIBUTES });
    const changes = (await openForTest('/dev/meter')).attribute('gain').changes();
    const first = changes.next();
    expect(await staysPending(first)).toBe(true);
    meter.attribute('gain').set(2);
    expect((await first).value).toBe('2');
    meter.unplug();
    expect((await rejection(changes.next())).code).toBe('ERR_DEVICE_DISCONNECTED');
  });

  test('an attribute needs no node', async () => {
    const input = '/sys/class/hwmon/hwmon0/temp1_input';
    let millidegrees = 20_000;
    board.attribute(input, { value: 0, access: 'r' }).onRead(() => (millidegrees += 500));
    expect([await attribute(input).read(), attribute(input).readSync()]).toEqual([
      '20500',
      '21000',
    ]);
  });

  test('a handler returns a new fd, and signals an eventfd', async () => {
    const [OPEN_EVENTS, SET_EVENTFD] = [_IO('k', 1), _IO('k', 2, { arg: 'value' })];
    const meter = board.device('/dev/meter');
    let events, interrupt;
    meter.onIoctl(OPEN_EVENTS, () => (events = meter.newFd()).fd);
    meter.onIoctl(SET_EVENTFD, (fd) => void (interrupt = meter.eventfd(fd)));
    const dev = await openForTest('/dev/meter');

    const stream = closeLater(Device.fromFd(await dev.ioctl(OPEN_EVENTS), { own: true }));
    events.send('tick');
    expect(String(await stream.read(9))).toBe('tick');

    const event = closeLater(Device.eventfd());
    expect((await rejection(dev.ioctl(SET_EVENTFD, dev.fd))).code).toBe('EINVAL');
    await dev.ioctl(SET_EVENTFD, event.fd);
    const waiting = event.readStruct(u64);
    interrupt.signal(2);
    expect(await waiting).toBe(2n);
  });

  test('send raises SIGIO for a file that has asked', async () => {
    const meter = board.device('/dev/meter');
    await openForTest('/dev/meter', { sigio: true });
    const signal = new Promise((resolve) => process.once('SIGIO', resolve));
    meter.send('x');
    expect(await signal).toBe('SIGIO');
  });
});

test('attributes and an eventfd are recorded and replayed', async () => {
  const program = async ({ attribute, Device, u64 }, file) => {
    const seen = [await attribute(file).read()];
    await attribute(file).write(7);
    seen.push(attribute(file).readSync());
    const event = Device.eventfd();
    await event.writeStruct(u64, 5n);
    seen.push(Number(await event.readStruct(u64)));
    await event.close();
    return seen;
  };
  const [file, capture] = [fileWith('3\n'), path.join(folder(), 'capture.jsonl')];
  expect(await inChild(program, [file], { env: { DEVNODE_TRACE: capture } })).toEqual([
    '3',
    '7',
    5,
  ]);
  fs.rmSync(file);
  closeLater(replay(capture));
  expect(await program(require('devnode'), file)).toEqual(['3', '7', 5]);
});
