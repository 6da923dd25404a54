'use strict';

// The real ftdi_sio and cdc_acm drivers. QEMU's monitor unplugs the FTDI adapter. QEMU has no ACM
// device, so that one is the guest's own gadget on dummy_hcd, unplugged by unloading it.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { ioctlSync } = require('devnode');
const { autoDetect, binding } = require('devnode/compat/serialport');
const { listDevices, SerialPort, waitForDevice, watchDevices } = require('devnode/serial');
const { TIOCMGET } = require('devnode/uapi/asm/ioctls');
const { TIOCM_DTR } = require('devnode/uapi/asm/termbits');
const { program } = require('../../../scripts/vm/programs');
const { inChild } = require('../../support/child');
const { openFiles, rejection, until } = require('../../support/observe');
const support = require('../../support/serial');
const vm = require('../../support/vm-control');

const { ALL_BYTES, openPort, recordEvents, track } = support;
const GONE = 'ERR_DEVICE_DISCONNECTED';
const loadGadget = () => vm.loadModule('g_serial', 'n_ports=2', 'iSerialNumber=GADGET1');
const acmNodes = () => fs.readdirSync('/dev').filter((name) => name.startsWith('ttyACM'));

const FTDI = {
  driver: 'ftdi_sio',
  match: { serialNumber: vm.USB_SERIAL.serialNumber },
  plug: vm.plugUsbSerial,
  unplug: vm.unplugUsbSerial,
  async echo() {},
};

const ACM = {
  driver: 'cdc_acm',
  match: { serialNumber: 'GADGET1', interfaceNumber: 0 },
  async plug() {
    if (acmNodes().length === 0) loadGadget();
    await until(() => acmNodes().length === 2);
  },
  async unplug() {
    vm.unloadModule('g_serial');
    await until(() => acmNodes().length === 0);
  },
  /** Makes the far end send back the next `count` bytes. */
  async echo(count) {
    const far = await SerialPort.open('/dev/ttyGS0');
    return async () => {
      await far.write(await far.readExactly(count));
      await far.close();
    };
  },
};

async function roundTrip(adapter, port, data) {
  const answer = await adapter.echo(data.length);
  const [received] = await Promise.all([
    port.readExactly(data.length),
    port.write(data),
    answer?.(),
  ]);
  return received;
}

async function nextEvents(watcher, count) {
  const events = [];
  while (events.length < count) events.push((await watcher.next()).value);
  return events;
}

const summary = ({ action, device }) => `${action} ${device.path} ${device.serialNumber}`;

beforeAll(async () => {
  vm.loadModule('dummy_hcd');
  vm.loadModule('cdc_acm');
  await ACM.plug();
});

afterEach(async () => {
  await support.closeAll();
  await Promise.all([FTDI.plug(), ACM.plug()]);
});

afterAll(() => {
  for (const name of ['g_serial', 'cdc_acm', 'dummy_hcd']) vm.unloadModule(name);
});

describe.each([FTDI, ACM])('$driver', (adapter) => {
  test('a round trip at 250000 baud, which a second reader confirms', async () => {
    const port = await openPort(adapter.match, {
      baudRate: 250000,
      expect: { driver: adapter.driver },
    });
    expect(port.settings.baudRate).toBe(250000);
    expect(String(execFileSync(program('tty-rate'), [port.path]))).toBe('250000 250000');
    expect(await roundTrip(adapter, port, ALL_BYTES)).toEqual(ALL_BYTES);
    await port.drain();
  });

  const states = {
    idle: () => [],
    reading: (port) => [port.read(1), port.readUntil('\n'), port.waitForSignalChange('dsr')],
    writing: (port) => [port.write(Buffer.alloc(16 << 20)), port.drain()],
  };

  test.each([...Object.keys(states), 'paused'])('an unplug is noticed while %s', async (state) => {
    const port = await openPort(adapter.match, { baudRate: 115200 });
    const { events, closed } = recordEvents(port);
    const stream = state === 'paused' ? port.stream() : undefined;
    if (stream) {
      const answer = await adapter.echo(4);
      await Promise.all([port.write('kept'), answer?.()]);
      stream.read(0);
      await until(() => stream.readableLength === 4);
    }
    const calls = (states[state]?.(port) ?? []).map(rejection);
    await adapter.unplug();
    // The kernel hangs up before it removes the node, so no more than a turn of the loop is needed.
    await new Promise(setImmediate);
    await new Promise(setImmediate);
    expect(events[0]).toBe(`disconnect ${GONE}`);
    await closed;
    if (stream) {
      const chunks = stream[Symbol.asyncIterator]();
      expect(String((await chunks.next()).value)).toBe('kept');
      calls.push(rejection(chunks.next()));
    }
    calls.push(rejection(port.write('late')), rejection(port.getSignals()));
    for (const error of await Promise.all(calls)) expect(error.code).toBe(GONE);
    expect(events).toEqual([`disconnect ${GONE}`, 'close']);
    expect(openFiles().filter((name) => name.startsWith(port.path))).toEqual([]);
  });

  test('the same adapter comes back: 20 replugs by serial number, with a level fd count', async () => {
    const watcher = track(watchDevices({ subsystem: 'tty', ...adapter.match }));
    const [counts, paths] = [new Set(), new Set()];
    let port = await openPort(adapter.match);
    for (let round = 0; round < 20; round++) {
      const { closed } = recordEvents(port);
      await Promise.all([adapter.unplug(), closed]);
      const reopening = waitForDevice(adapter.match).then(() => openPort(adapter.match));
      [port] = await Promise.all([reopening, adapter.plug()]);
      expect(String(await roundTrip(adapter, port, `round ${round}`))).toBe(`round ${round}`);
      const found = `${port.path} ${adapter.match.serialNumber}`;
      expect((await nextEvents(watcher, 2)).map(summary)).toEqual([
        `remove ${found}`,
        `add ${found}`,
      ]);
      // The watcher may be reading sysfs for the adapter's other port.
      counts.add(openFiles().filter((name) => !name.startsWith('/sys/')).length);
      paths.add(port.path);
    }
    expect([counts.size, paths.size]).toEqual([1, 1]);
  }, 300_000);
});

test('a gadget port, which has no rate and no modem lines, opens and says so', async () => {
  const port = await openPort('/dev/ttyGS1', { baudRate: 115200 });
  expect(String(port.settings.baudRate)).toBe(support.stty(port, 'speed'));
  expect((await rejection(port.getSignals())).code).toBe('ERR_DEVICE_UNSUPPORTED');
});

test('low latency sets the FTDI timer, and is an error where the driver drops it', async () => {
  const timer = () => Number(fs.readFileSync('/sys/class/tty/ttyUSB0/device/latency_timer'));
  const usual = timer();
  expect(usual).not.toBe(1);
  const port = await openPort(FTDI.match, { lowLatency: true });
  expect([timer(), port.settings.lowLatency]).toEqual([1, true]);
  await port.configure({ lowLatency: false });
  expect(timer()).toBe(usual);
  const error = await rejection(SerialPort.open(ACM.match, { lowLatency: true }));
  expect(error).toMatchObject({ code: 'ERR_DEVICE_UNSUPPORTED', actual: { lowLatency: false } });
});

test('a close that discards does not wait for a USB peer that never reads', async () => {
  const port = await openPort(ACM.match);
  const flood = await rejection(port.write(Buffer.alloc(1 << 20), { timeout: 300 }));
  expect(flood.code).toBe('ETIMEDOUT');
  expect((await rejection(port.drain({ timeout: 50 }))).code).toBe('ETIMEDOUT');
  const start = performance.now();
  await port.close({ discard: true });
  expect(performance.now() - start).toBeLessThan(20_000);
  await ACM.unplug();
});

describe('what cdc_acm leaves undone', () => {
  test('flow control that it ignores reads false, with one warning', async () => {
    const { settings, warnings } = await inChild(
      async (_, matches) => {
        const [settings, warnings] = [[], []];
        process.on('warning', ({ code, message }) => warnings.push(`${code} ${message}`));
        for (const match of matches) {
          const wanted = { xon: true, xoff: true };
          const port = await require('devnode/serial').SerialPort.open(match, wanted);
          settings.push(port.settings, await port.configure({ ...wanted, baudRate: 300 }));
          await port.close();
        }
        return { settings, warnings };
      },
      [[ACM.match, FTDI.match]],
    );
    expect(settings).toMatchObject([false, false, true, true].map((is) => ({ xon: is, xoff: is })));
    expect(warnings).toEqual([
      expect.stringMatching(/^DEVNODE_IGNORED_SETTING .*ttyACM0.*cdc_acm ignores xon and xoff/),
    ]);
  });

  test('the counts that it does not keep are named', async () => {
    const port = await openPort(ACM.match);
    await roundTrip(ACM, port, 'ping');
    const counts = await port.getCounts();
    expect(counts).toMatchObject({ receivedBytes: 0, sentBytes: 0 });
    expect(counts.uncounted).toEqual(['receivedBytes', 'sentBytes', 'bufferOverruns']);
    expect(await (await openPort(FTDI.match)).getCounts()).not.toHaveProperty('uncounted');
  });

  test('drain waits for the wire, unless the device has shown that it has none', async () => {
    const far = await openPort('/dev/ttyGS0');
    const port = await openPort(ACM.match, { baudRate: 300 });
    for (const drain of ['drain', 'drainSync']) {
      const start = performance.now();
      await port.write('12345');
      await new Promise((resolve) => port.stream().write('67890', resolve));
      await far.readExactly(10);
      await port[drain]();
      // Ten characters of ten bits each.
      expect(performance.now() - start).toBeGreaterThanOrEqual((1000 * 100) / 300);
    }
    await port.configure({ baudRate: 50 });
    // On a wire these would take ten minutes, which is past the test's timeout.
    await Promise.all([port.write(Buffer.alloc(3000)), far.readExactly(3000), port.drain()]);
    await Promise.all([port.write(Buffer.alloc(1000)), far.readExactly(1000)]);
    await port.drain({ timeout: 500 });
  });

  test("the stand-in's set moves the lines of a device that has no break", async () => {
    const port = await autoDetect().open({ path: '/dev/ttyACM0', baudRate: 9600 });
    try {
      for (const dtr of [false, true]) {
        await port.set({ dtr, rts: true });
        expect((ioctlSync(port.fd, TIOCMGET) & TIOCM_DTR) !== 0).toBe(dtr);
      }
      await expect(port.set({ brk: true })).rejects.toThrow('cannot set');
    } finally {
      await port.close();
    }
  });
});

describe('discovery', () => {
  test('a listing describes the adapter, with its stable links', async () => {
    const links = ['/dev/gps0', '/dev/serial/by-id/usb-QEMU_DEVNODE1-if00-port0'];
    fs.mkdirSync('/dev/serial/by-id', { recursive: true });
    fs.symlinkSync('ttyUSB0', links[0]);
    fs.symlinkSync('../../ttyUSB0', links[1]);
    try {
      expect(await listDevices({ driver: 'ftdi_sio' })).toMatchObject([
        {
          ...vm.USB_SERIAL,
          ...{ type: 'char', major: 188, minor: 0, subsystem: 'tty', manufacturer: 'QEMU', links },
          ...{ interfaceNumber: 0, usbPort: expect.stringMatching(/^\d-1$/) },
          sysfsPath: fs.realpathSync('/sys/class/tty/ttyUSB0'),
        },
      ]);
      expect(await waitForDevice(links[1])).toMatchObject(vm.USB_SERIAL);
      expect(await waitForDevice(FTDI.match)).toMatchObject(vm.USB_SERIAL);
      const { path } = await waitForDevice({ ...FTDI.match, subsystem: 'usb' });
      expect(path).toMatch(/^\/dev\/bus\/usb\//);
      expect(await waitForDevice({ ...FTDI.match, driver: 'usb' })).toMatchObject({ path });
      expect(await binding.list()).toContainEqual({
        ...{ path: '/dev/ttyUSB0', vendorId: '0403', productId: '6001', manufacturer: 'QEMU' },
        ...{ serialNumber: 'DEVNODE1', pnpId: 'usb-QEMU_DEVNODE1-if00-port0' },
        locationId: expect.stringMatching(/^\d-1$/),
      });
    } finally {
      fs.rmSync('/dev/serial', { recursive: true });
      fs.rmSync(links[0]);
    }
  });

  test('the ports are listed without phantom ttyS ports or consoles', async () => {
    const table = fs.readFileSync('/proc/tty/driver/serial', 'utf8');
    const uarts = [...table.matchAll(/^(\d+): uart:(\w+)/gm)];
    const real = uarts.filter(([, , type]) => type !== 'unknown').map(([, n]) => `ttyS${n}`);
    expect(real.length).toBeLessThan(uarts.length);
    const names = (await SerialPort.list()).map(({ path }) => path.slice('/dev/'.length));
    expect(names.filter((name) => !name.startsWith('hvc'))).toEqual([
      ...['ttyACM0', 'ttyACM1', 'ttyGS0', 'ttyGS1', ...real, 'ttySAMPLE0', 'ttyUSB0'],
    ]);
    expect(SerialPort.listSync()).toEqual(await SerialPort.list());
  });

  test('ids match as numbers or as hexadecimal text, and an ambiguous match lists', async () => {
    track(SerialPort.openSync({ vendorId: 0x403, productId: '6001' }));
    for (const productId of [0xa4a7, 'a4a7', 'A4A7', '0xA4a7']) {
      const error = await rejection(SerialPort.open({ vendorId: '0525', productId }));
      expect(error.code).toBe('ERR_DEVICE_AMBIGUOUS');
      expect(error.candidates.map(({ path }) => path)).toEqual(['/dev/ttyACM0', '/dev/ttyACM1']);
      expect(error.message).toMatch(/ttyACM0 .*interfaceNumber 0.*ttyACM1 .*interfaceNumber 2/);
    }
    expect((await openPort({ vendorId: '525', interfaceNumber: 2 })).path).toBe('/dev/ttyACM1');
  });

  test('a watcher loses nothing before its first next, and reports only what is real', async () => {
    const watcher = track(watchDevices({ subsystem: 'tty' }));
    const [device] = await listDevices({ subsystem: 'tty', ...FTDI.match });
    fs.writeFileSync('/sys/class/tty/ttySAMPLE0/uevent', 'remove');
    await FTDI.unplug();
    await FTDI.plug();
    expect(await nextEvents(watcher, 2)).toEqual([
      { action: 'remove', device },
      { action: 'add', device },
    ]);
  });

  test('a watcher recovers from an overflow by rescanning', async () => {
    await ACM.unplug();
    const watcher = track(watchDevices({ subsystem: 'tty' }));
    const drops = () =>
      fs
        .readFileSync('/proc/net/netlink', 'utf8')
        .split('\n')
        .map((line) => line.split(/\s+/))
        .some((columns) => columns[1] === '15' && Number(columns[8]) > 0);
    // Nothing is awaited from here on, so the watcher cannot read its socket.
    const spinUntil = (condition) => {
      for (let tries = 0; !condition(); tries++) {
        expect(tries).toBeLessThan(3000);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
      }
    };
    spinUntil(() => {
      for (let i = 0; i < 200; i++) fs.writeFileSync('/sys/class/mem/null/uevent', 'change');
      return drops();
    });
    vm.askHost('unplug-usb-serial');
    spinUntil(() => !fs.existsSync('/dev/ttyUSB0'));
    vm.askHost('plug-usb-serial');
    loadGadget();
    spinUntil(() => ['ttyUSB0', 'ttyACM1'].every(vm.isProbed));

    expect((await nextEvents(watcher, 6)).map(summary)).toEqual([
      'remove /dev/ttyUSB0 DEVNODE1',
      'add /dev/ttyACM0 GADGET1',
      'add /dev/ttyACM1 GADGET1',
      'add /dev/ttyGS0 undefined',
      'add /dev/ttyGS1 undefined',
      'add /dev/ttyUSB0 DEVNODE1',
    ]);
    await FTDI.unplug();
    expect((await nextEvents(watcher, 1)).map(summary)).toEqual(['remove /dev/ttyUSB0 DEVNODE1']);
  });

  test('waitForDevice waits until the user may open the node', () => {
    const script = `
      const { waitForDevice } = require('devnode');
      const match = { subsystem: 'tty', serialNumber: 'DEVNODE1' };
      waitForDevice(match, { timeout: 100 }).catch(async ({ hint }) => {
        const waiting = waitForDevice(match);
        setTimeout(() => require('node:fs').chmodSync('/dev/ttyUSB0', 0o600), 100);
        console.log(hint, (await waiting).path);
      });`;
    fs.chownSync('/dev/ttyUSB0', vm.UNPRIVILEGED.uid, 0);
    fs.chmodSync('/dev/ttyUSB0', 0o400);
    try {
      expect(String(execFileSync(process.execPath, ['-e', script], vm.UNPRIVILEGED))).toBe(
        "'/dev/ttyUSB0' is there, but this user may not open it. /dev/ttyUSB0\n",
      );
    } finally {
      fs.chownSync('/dev/ttyUSB0', 0, 0);
      fs.chmodSync('/dev/ttyUSB0', 0o600);
    }
  });
});
