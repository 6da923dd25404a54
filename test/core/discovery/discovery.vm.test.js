'use strict';

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { listDevices, listDevicesSync, waitForDevice } = require('devnode');

const undoers = [];
const pathsOf = (devices) => devices.map(({ path }) => path);

afterEach(() => {
  while (undoers.length > 0) undoers.pop()();
});

test("a user who may not read a port's type, as in older kernels, is shown no phantom", () => {
  const asRoot = pathsOf(listDevicesSync({ subsystem: 'tty' }));
  const ports = fs.readdirSync('/sys/class/tty').filter((name) => /^ttyS\d/.test(name));
  for (const type of ports.map((name) => `/sys/class/tty/${name}/type`)) {
    fs.chmodSync(type, 0o440);
    undoers.push(() => fs.chmodSync(type, 0o444));
  }
  process.setegid(65534);
  process.seteuid(65534);
  undoers.push(() => (process.seteuid(0), process.setegid(0)));
  expect(() => fs.readFileSync('/sys/class/tty/ttyS3/type')).toThrow('EACCES');
  expect(asRoot).not.toContain('/dev/ttyS3');
  expect(pathsOf(listDevicesSync({ subsystem: 'tty' }))).toEqual(asRoot);
});

test('a Bluetooth keyboard has its name and ids, as an input device and as hidraw', async () => {
  execFileSync('modprobe', ['-a', 'evdev', 'uhid', 'hid-generic']);
  const descriptor = Buffer.from('05010906a101050719e029e715002501750195088102c0', 'hex');
  // struct uhid_event with UHID_CREATE2, on BUS_BLUETOOTH.
  const event = Buffer.alloc(280 + descriptor.length);
  event.writeUInt32LE(11, 0);
  event.write('Shelf scanner', 4);
  event.write('radio-0', 132);
  event.write('00:11:22:33:44:55', 196);
  event.writeUInt16LE(descriptor.length, 260);
  event.writeUInt16LE(5, 262);
  event.writeUInt32LE(0x1d6b, 264);
  event.writeUInt32LE(0xbeef, 268);
  descriptor.copy(event, 280);
  const uhid = fs.openSync('/dev/uhid', 'r+');
  undoers.push(() => fs.closeSync(uhid));
  fs.writeSync(uhid, event);
  const identity = {
    name: 'Shelf scanner',
    vendorId: 0x1d6b,
    productId: 0xbeef,
    phys: 'radio-0',
    uniq: '00:11:22:33:44:55',
  };
  for (const subsystem of ['input', 'hidraw']) {
    expect(await waitForDevice({ subsystem, ...identity })).toMatchObject(identity);
  }
  expect(await listDevices({ subsystem: 'input', name: 'Shelf' })).toEqual([]);
  expect(await listDevices({ ...identity, uniq: '00:11:22:33:44:56' })).toEqual([]);
});
