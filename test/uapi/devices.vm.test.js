'use strict';

// The catalogue against Linux's own drivers, each confirmed through sysfs or a plain file.

const fs = require('node:fs');
const { allocate, bytes, chars, struct, u16, u32 } = require('devnode');
const { until } = require('../support/observe');
const { readText, useDevices } = require('../support/stock-drivers');
const { loadModule, unloadModule, USB_SERIAL } = require('../support/vm-control');

const open = useDevices();
const readNumber = (path) => Number(readText(path));

test('rtc: the time and an interrupt rate that goes by value', () => {
  const rtc = require('devnode/uapi/linux/rtc');
  const dev = open('/dev/rtc0');
  const before = readNumber('/sys/class/rtc/rtc0/since_epoch');
  const t = dev.ioctlSync(rtc.RTC_RD_TIME);
  const seconds =
    Date.UTC(t.tm_year + 1900, t.tm_mon, t.tm_mday, t.tm_hour, t.tm_min, t.tm_sec) / 1000;
  expect(seconds).toBeGreaterThanOrEqual(before);
  expect(seconds).toBeLessThanOrEqual(readNumber('/sys/class/rtc/rtc0/since_epoch'));

  const rate = dev.ioctlSync(rtc.RTC_IRQP_READ);
  dev.ioctlSync(rtc.RTC_IRQP_SET, 32);
  expect(readText('/proc/driver/rtc')).toMatch(/periodic IRQ frequency\s*: 32\n/);
  dev.ioctlSync(rtc.RTC_IRQP_SET, rate);
});

test('watchdog: identity, timeout, and options that are written though their number says read', async () => {
  const wd = require('devnode/uapi/linux/watchdog');
  loadModule('softdog', 'soft_noboot=1');
  const attribute = (node, name) => readText(`/sys/class/watchdog/${node}/${name}`);
  const node = fs
    .readdirSync('/sys/class/watchdog')
    .find((name) => attribute(name, 'identity') === 'Software Watchdog');
  const dev = open(`/dev/${node}`);
  expect(dev.ioctlSync(wd.WDIOC_GETSUPPORT).identity).toBe('Software Watchdog');
  expect(dev.ioctlSync(wd.WDIOC_SETTIMEOUT, 777)).toBe(777);
  dev.ioctlSync(wd.WDIOC_KEEPALIVE);
  expect([attribute(node, 'timeout'), attribute(node, 'state')]).toEqual(['777', 'active']);
  dev.ioctlSync(wd.WDIOC_SETOPTIONS, wd.WDIOS_DISABLECARD);
  expect(attribute(node, 'state')).toBe('inactive');
  await dev.close();
  unloadModule('softdog');
});

test('loop and fs: a file becomes a block device, whose sizes are read', () => {
  const loop = require('devnode/uapi/linux/loop');
  const block = require('devnode/uapi/linux/fs');
  loadModule('loop');
  const image = '/tmp/catalogue.img';
  fs.writeFileSync(image, '');
  fs.truncateSync(image, 5 * 2 ** 30);
  const name = `loop${open('/dev/loop-control').ioctlSync(loop.LOOP_CTL_GET_FREE)}`;
  const dev = open(`/dev/${name}`);
  const { fd } = open(image, { expect: { type: 'file' } });
  const info = { lo_offset: 8192, lo_file_name: image, lo_flags: loop.LO_FLAGS_AUTOCLEAR };
  dev.ioctlSync(loop.LOOP_CONFIGURE, { fd, block_size: 2048, info });

  const sysfs = (file) => readText(`/sys/block/${name}/${file}`);
  expect(['loop/backing_file', 'loop/offset', 'queue/logical_block_size'].map(sysfs)).toEqual([
    image,
    '8192',
    '2048',
  ]);
  expect(dev.ioctlSync(loop.LOOP_GET_STATUS64)).toMatchObject({
    lo_offset: 8192n,
    lo_file_name: image,
  });
  expect(dev.ioctlSync(block.BLKGETSIZE64)).toBe(5n * 2n ** 30n - 8192n);
  expect(dev.ioctlSync(block.BLKGETSIZE)).toBe(BigInt(sysfs('size')));
  expect(dev.ioctlSync(block.BLKSSZGET)).toBe(2048);
  dev.ioctlSync(block.BLKRASET, 64);
  expect(sysfs('queue/read_ahead_kb')).toBe('32');
  fs.rmSync(image);
});

test('fb: screen information, a colour map, and pixels through mmap', () => {
  const fb = require('devnode/uapi/linux/fb');
  loadModule('vfb', 'vfb_enable=1');
  const node = `fb${/^(\d+) Virtual FB/m.exec(readText('/proc/fb'))[1]}`;
  const sysfs = (file) => readText(`/sys/class/graphics/${node}/${file}`);
  const dev = open(`/dev/${node}`);
  const screen = dev.ioctlSync(fb.FBIOGET_VSCREENINFO);
  const { id, line_length, smem_len } = dev.ioctlSync(fb.FBIOGET_FSCREENINFO);
  expect(
    [id, `${screen.xres_virtual},${screen.yres_virtual}`, screen.bits_per_pixel, line_length].map(
      String,
    ),
  ).toEqual(['name', 'virtual_size', 'bits_per_pixel', 'stride'].map(sysfs));

  const colours = { red: [0x1111, 0x2222], green: [0x3333, 0x4444], blue: [0x5555, 0x6666] };
  dev.ioctlSync(fb.FBIOPUTCMAP, { start: 100, ...colours });
  expect(
    dev.ioctlSync(fb.FBIOGETCMAP, { start: 100, red: [0, 0], green: [0, 0], blue: [0, 0] }),
  ).toMatchObject(colours);

  // Past the visible screen, where no console draws.
  const pixels = dev.map({ length: smem_len });
  pixels.write(smem_len - 4, Buffer.from('RGBA'));
  pixels.close();
  expect(String(fs.readFileSync(`/dev/${node}`).subarray(smem_len - 4))).toBe('RGBA');
});

test('uinput and input: a virtual joystick is read back through evdev', async () => {
  const input = require('devnode/uapi/linux/input');
  const uinput = require('devnode/uapi/linux/uinput');
  const { EV_KEY, EV_ABS, BTN_TRIGGER, ABS_Y, input_event } = input;
  loadModule('uinput');
  loadModule('evdev');
  const source = open('/dev/uinput');
  const id = { bustype: input.BUS_VIRTUAL, vendor: 0x1234, product: 0x5678, version: 1 };
  source.batchSync([
    [uinput.UI_SET_EVBIT, EV_KEY],
    [uinput.UI_SET_KEYBIT, BTN_TRIGGER],
    [uinput.UI_SET_EVBIT, EV_ABS],
    [uinput.UI_ABS_SETUP, { code: ABS_Y, absinfo: { minimum: -100, maximum: 100 } }],
    [uinput.UI_SET_PHYS, 'test/0'],
    [uinput.UI_DEV_SETUP, { id, name: 'Test stick' }],
    [uinput.UI_DEV_CREATE],
  ]);
  const dir = `/sys/class/input/${source.ioctlSync(uinput.UI_GET_SYSNAME(32))}`;
  expect(['name', 'phys', 'id/vendor'].map((file) => readText(`${dir}/${file}`))).toEqual([
    'Test stick',
    'test/0',
    '1234',
  ]);

  const dev = open(`/dev/input/${fs.readdirSync(dir).find((name) => name.startsWith('event'))}`);
  expect([dev.ioctlSync(input.EVIOCGNAME(64)), dev.ioctlSync(input.EVIOCGID)]).toEqual([
    'Test stick',
    id,
  ]);
  expect(dev.ioctlSync(input.EVIOCGBIT(EV_KEY, 96))[BTN_TRIGGER >> 3]).toBe(1 << (BTN_TRIGGER & 7));
  dev.ioctlSync(input.EVIOCGRAB, 1);
  await source.writeStruct(input_event, { type: EV_ABS, code: ABS_Y, value: -42 });
  await source.writeStruct(input_event, { type: input.EV_SYN });
  const event = await dev.readStruct(input_event);
  expect(event).toMatchObject({ type: EV_ABS, code: ABS_Y, value: -42 });
  expect(Math.abs(Number(event.time.tv_sec) - Date.now() / 1000)).toBeLessThan(600);
  expect(dev.ioctlSync(input.EVIOCGABS(ABS_Y))).toMatchObject({ value: -42, minimum: -100 });
});

test('hidraw: the name, the identity and the report descriptor', async () => {
  const hidraw = require('devnode/uapi/linux/hidraw');
  loadModule('uhid');
  loadModule('hid-generic');
  const descriptor = Buffer.from('0600ff0901a101150026ff00750895010901' + '8102c0', 'hex');
  const UHID_CREATE2 = 11;
  const create = struct({
    type: u32,
    name: chars(256),
    size: u16,
    bus: u16,
    vendor: u32,
    product: bytes(12),
    descriptor: bytes(),
  });
  await open('/dev/uhid').write(
    create.encode({
      type: UHID_CREATE2,
      name: 'Test HID',
      size: descriptor.length,
      bus: 3,
      vendor: 0x1234,
      descriptor,
    }),
  );
  await until(() => fs.existsSync('/dev/hidraw0'));

  const dev = await until(
    () =>
      fs.existsSync('/sys/class/hidraw/hidraw0/device/report_descriptor') && open('/dev/hidraw0'),
  );
  expect(dev.ioctlSync(hidraw.HIDIOCGRAWNAME(64))).toBe('Test HID');
  expect(dev.ioctlSync(hidraw.HIDIOCGRAWINFO)).toEqual({ bustype: 3, vendor: 0x1234, product: 0 });
  const size = dev.ioctlSync(hidraw.HIDIOCGRDESCSIZE);
  expect(dev.ioctlSync(hidraw.HIDIOCGRDESC, { size }).value.subarray(0, size)).toEqual(
    fs.readFileSync('/sys/class/hidraw/hidraw0/device/report_descriptor'),
  );
});

test('random: entropy is added and counted', () => {
  const random = require('devnode/uapi/linux/random');
  const dev = open('/dev/urandom');
  dev.ioctlSync(random.RNDADDENTROPY, { entropy_count: 256, buf: Buffer.alloc(33, 1) });
  expect(dev.ioctlSync(random.RNDGETENTCNT)).toBe(
    readNumber('/proc/sys/kernel/random/entropy_avail'),
  );
});

test('usbdevice_fs: a control transfer, and the same as a URB that outlives its call', async () => {
  const usb = require('devnode/uapi/linux/usbdevice_fs');
  const dir = `${fs.realpathSync(`/sys/class/tty/${USB_SERIAL.path.slice('/dev/'.length)}/device`)}/../..`;
  const descriptor = fs.readFileSync(`${dir}/descriptors`).subarray(0, 18);
  const dev = open(`/dev/${/DEVNAME=(.*)/.exec(readText(`${dir}/uevent`))[1]}`);
  expect(dev.ioctlSync(usb.USBDEVFS_GETDRIVER, { interface: 0 }).driver).toBe('ftdi_sio');
  expect(dev.ioctlSync(usb.USBDEVFS_CONNECTINFO).devnum).toBe(readNumber(`${dir}/devnum`));

  const data = Buffer.alloc(18);
  const getDescriptor = { bRequestType: 0x80, bRequest: 6, wValue: 0x100, data };
  expect([await dev.ioctl(usb.USBDEVFS_CONTROL, getDescriptor), data]).toEqual([18, descriptor]);

  const memory = allocate(4096);
  memory.write(256, Buffer.of(0x80, 6, 0, 1, 0, 0, 18, 0));
  memory.write(
    0,
    usb.usbdevfs_urb.encode({
      type: usb.USBDEVFS_URB_TYPE_CONTROL,
      buffer: memory.address + 256n,
      buffer_length: 26,
    }),
  );
  dev.ioctlSync(usb.USBDEVFS_SUBMITURB, memory.address);
  expect(await dev.ioctl(usb.USBDEVFS_REAPURB)).toBe(memory.address);
  expect(usb.usbdevfs_urb.decode(memory.read(0, usb.usbdevfs_urb.size))).toMatchObject({
    status: 0,
    actual_length: 18,
  });
  expect(memory.read(264, 18)).toEqual(descriptor);
  memory.close();
});
