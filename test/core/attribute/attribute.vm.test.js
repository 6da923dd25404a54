'use strict';

const fs = require('node:fs');
const { attribute, Device, u64 } = require('devnode');
const { inChild } = require('../../support/child');
const { rejection, staysPending, thrown, until } = require('../../support/observe');
const { closeLater, later, openForTest } = require('../../support/terminals');
const { loadModule, unloadModule } = require('../../support/vm-control');

const NODE = '/dev/sample-notify';
const GAIN = '/sys/class/misc/sample-notify/gain';
const CONTROLS = '/sys/kernel/debug/devnode_sample';
const SET_EVENTFD = 0x6e00;

test('attributes beside the node and on its parent are read and written', async () => {
  const dev = await openForTest(NODE);
  await dev.attribute('gain').write(4);
  expect(fs.readFileSync(GAIN, 'utf8')).toBe('4\n');
  fs.writeFileSync(GAIN, '5');
  expect([await dev.attribute('gain').read(), attribute(GAIN).readSync()]).toEqual(['5', '5']);
  const modalias = fs.readFileSync('/sys/class/misc/sample-notify/device/modalias', 'utf8');
  expect(await dev.attribute('modalias').read()).toBe(modalias.trim());
  expect(dev.attribute('power/control').readSync()).toMatch(/^(auto|on)$/);
});

test('errors say what is wrong with an attribute, and a name stays in its folder', async () => {
  const dev = await openForTest(NODE);
  const message = async (call) => (await rejection(call)).message;
  expect(await message(dev.attribute('gian').read())).toMatch(/^ENOENT.*dev, .*gain, .*slow/);
  expect(await message(dev.attribute('slow').write(1))).toMatch(/^EACCES: .* is read-only/);
  expect(await message(dev.attribute('gain').write(9))).toMatch(/^EINVAL: the driver refused/);
  for (const name of ['driver/uevent', 'subsystem/sample-notify/../x', '../x', '/etc/passwd']) {
    expect(thrown(() => dev.attribute(name).readSync()).message).toMatch(/device's folder/);
  }
});

test('an attribute that sleeps does not stop the event loop, and can time out', async () => {
  const slow = (await openForTest(NODE)).attribute('slow');
  expect((await rejection(slow.read({ timeout: 200 }))).code).toBe('ETIMEDOUT');
  const reading = slow.read();
  await until(() => Number(fs.readFileSync(`${CONTROLS}/sleepers`, 'utf8')) === 1);
  fs.writeFileSync(`${CONTROLS}/wake`, '1');
  expect(await reading).toBe('done');
});

test('changes follows sysfs_notify, and ends with its device', async () => {
  const dev = await openForTest(NODE);
  const changes = dev.attribute('gain').changes();
  const first = changes.next();
  expect(await staysPending(first, 1500)).toBe(true);
  fs.writeFileSync(GAIN, '1');
  expect((await first).value).toBe('1');
  fs.writeFileSync(GAIN, '2');
  fs.writeFileSync(GAIN, '3');
  expect((await changes.next()).value).toBe('3');
  const last = changes.next();
  await dev.close();
  expect((await last).done).toBe(true);
});

test("a stock driver's attribute changes what its node does", async () => {
  loadModule('tun');
  later(() => unloadModule('tun'));
  const tun = await openForTest('/dev/net/tun');
  expect(await tun.attribute('dev').read()).toBe('10:200');
  const request = Buffer.alloc(40);
  request.write('attr0');
  request.writeUInt16LE(0x1001, 16);
  tun.ioctlSync(0x400454ca, request);
  await attribute('/sys/class/net/attr0/mtu').write(1280);
  closeLater(Device.socket('inet')).ioctlSync(0x8921, request);
  expect(request.readInt32LE(16)).toBe(1280);
});

test('a driver signals an eventfd', async () => {
  const [dev, event] = [await openForTest(NODE), closeLater(Device.eventfd())];
  await dev.ioctl(SET_EVENTFD, event.fd);
  const waiting = event.readStruct(u64);
  expect([await staysPending(waiting), event.io]).toEqual([true, 'poll']);
  for (const gain of ['1', '2']) fs.writeFileSync(GAIN, gain);
  expect(await waiting).toBe(2n);
});

test('a driver with fasync sends SIGIO', async () => {
  const main = async ({ open, until }, node) => {
    const dev = await open(node, { sigio: true });
    let signals = 0;
    process.on('SIGIO', () => signals++);
    await dev.attribute('gain').write(1);
    return await until(() => signals);
  };
  expect(await inChild(main, [NODE])).toBe(1);
});
