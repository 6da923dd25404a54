'use strict';

// HID, infrared, PPS, PTP, IIO, USBTMC and the console against Linux's own drivers.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { array, u32 } = require('devnode');
const { thrown, until } = require('../support/observe');
const { resetSample, setControl } = require('../support/sample-record');
const { readText, useDevices, useModule } = require('../support/stock-drivers');
const { loadModule } = require('../support/vm-control');

const open = useDevices();
const entry = (folder, pattern) =>
  fs.existsSync(folder) && fs.readdirSync(folder).find((name) => pattern.test(name));

test('uhid: a device is made, and its report reaches hidraw', async () => {
  const uhid = require('devnode/uapi/linux/uhid');
  loadModule('uhid');
  loadModule('hid-generic');
  const dev = open('/dev/uhid');
  const send = (type, u) => dev.writeStruct(uhid.uhid_event, { type, u });
  // Two bytes of input on a vendor's page.
  const rd_data = Buffer.from('0600ff0901a101150026ff007508950209018102c0', 'hex');
  const identity = { name: 'catalogue', bus: 6, vendor: 0x1209, product: 0xca7 };
  await send(uhid.UHID_CREATE2, { create2: { ...identity, rd_data, rd_size: rd_data.length } });
  expect((await dev.readStruct(uhid.uhid_event)).type).toBe(uhid.UHID_START);

  const folder = `/sys/bus/hid/devices/${entry('/sys/bus/hid/devices', /^0006:1209:0CA7/)}`;
  expect(readText(`${folder}/uevent`)).toContain('HID_NAME=catalogue\n');
  const node = `/dev/${await until(() => entry(`${folder}/hidraw`, /./))}`;
  await until(() => fs.existsSync(node));
  // Reports are dropped until the driver's probe has ended, which reading this waits for.
  readText(`${folder}/uevent`);
  const hidraw = open(node);
  expect((await dev.readStruct(uhid.uhid_event)).type).toBe(uhid.UHID_OPEN);
  await send(uhid.UHID_INPUT2, { input2: { size: 2, data: Buffer.of(7, 9) } });
  expect(await hidraw.read(8)).toEqual(Buffer.of(7, 9));
});

describe('lirc', () => {
  useModule('rc-loopback');

  test('settings are kept, and pulses come back in the mode that was set', async () => {
    const lirc = require('devnode/uapi/linux/lirc');
    const dev = open(`/dev/${entry('/sys/class/lirc', /^lirc/)}`);
    const both = lirc.LIRC_CAN_SEND_PULSE | lirc.LIRC_CAN_REC_MODE2;
    expect(dev.ioctlSync(lirc.LIRC_GET_FEATURES) & both).toBe(both);
    dev.ioctlSync(lirc.LIRC_SET_REC_TIMEOUT, 12345);
    expect(dev.ioctlSync(lirc.LIRC_GET_REC_TIMEOUT)).toBe(12345);
    // The loopback has two transmitters.
    expect([4, 1].map((mask) => dev.ioctlSync(lirc.LIRC_SET_TRANSMITTER_MASK, mask))).toEqual([
      2, 0,
    ]);

    dev.ioctlSync(lirc.LIRC_SET_REC_MODE, lirc.LIRC_MODE_MODE2);
    await dev.writeStruct(array(u32, 3), [9000, 4500, 560]);
    let sample;
    do sample = await dev.readStruct(u32);
    while ((sample & lirc.LIRC_MODE2_MASK) !== lirc.LIRC_MODE2_PULSE);
    expect(sample & lirc.LIRC_VALUE_MASK).toBe(9000);
  });
});

describe('pps', () => {
  useModule('pps-ldisc');
  afterAll(resetSample);

  test('a fetch waits for a pulse on DCD, and holds up no other call', async () => {
    const pps = require('devnode/uapi/linux/pps');
    const { TIOCSETD } = require('devnode/uapi/asm/ioctls');
    const { N_PPS } = require('devnode/uapi/asm/termbits');
    open('/dev/ttySAMPLE0').ioctlSync(TIOCSETD, N_PPS);
    const node = entry('/sys/class/pps', /^pps/);
    const dev = open(`/dev/${node}`);
    expect(dev.ioctlSync(pps.PPS_GETCAP)).toBe(
      parseInt(readText(`/sys/class/pps/${node}/mode`), 16),
    );
    dev.ioctlSync(pps.PPS_SETPARAMS, { mode: pps.PPS_CAPTUREASSERT });

    let fetched;
    const fetch = dev.ioctl(pps.PPS_FETCH, { timeout: { flags: pps.PPS_TIME_INVALID } });
    void fetch.then((result) => (fetched = result));
    expect((await dev.ioctl(pps.PPS_GETPARAMS)).mode & pps.PPS_CAPTUREBOTH).toBe(
      pps.PPS_CAPTUREASSERT,
    );
    // Only a pulse that comes after the call has reached the driver ends it.
    const pulses = [];
    await until(() => {
      for (const level of fetched ? [] : [1, 0]) setControl('uart/dcd', level);
      pulses.push(readText(`/sys/class/pps/${node}/assert`));
      return fetched;
    });
    const { assert_tu, assert_sequence } = fetched.info;
    expect(pulses).toContain(
      `${assert_tu.sec}.${String(assert_tu.nsec).padStart(9, '0')}#${assert_sequence}`,
    );
  });
});

describe('iio', () => {
  const BUS = '/sys/bus/i2c/devices/i2c-1';
  useModule('ad7291');
  beforeAll(() => fs.writeFileSync(`${BUS}/new_device`, 'ad7291 0x48'));
  afterEach(() => fs.writeFileSync(`${BUS}/delete_device`, '0x48'));
  afterAll(resetSample);

  test('a device gives its one fd for events', () => {
    const { IIO_GET_EVENT_FD_IOCTL } = require('devnode/uapi/linux/iio/events');
    const dev = open(`/dev/${entry(`${BUS}/1-0048`, /^iio:device/)}`);
    const fd = dev.ioctlSync(IIO_GET_EVENT_FD_IOCTL);
    expect(fs.readlinkSync(`/proc/self/fd/${fd}`)).toBe('anon_inode:iio:event');
    expect(thrown(() => dev.ioctlSync(IIO_GET_EVENT_FD_IOCTL)).code).toBe('EBUSY');
    fs.closeSync(fd);
  });
});

describe('usbtmc', () => {
  // No gadget is an instrument, but the driver takes any device that has a pair of bulk endpoints.
  const CONFIGFS = '/tmp/catalogue-configfs';
  const shell = (script) => execFileSync('sh', ['-ec', script], { stdio: 'pipe' });
  useModule('usbtmc');
  beforeAll(() =>
    shell(`modprobe -a dummy_hcd libcomposite usb_f_ss_lb
      echo 1209 0007 > /sys/bus/usb/drivers/usbtmc/new_id
      mkdir ${CONFIGFS}; mount -t configfs none ${CONFIGFS}; cd ${CONFIGFS}/usb_gadget
      mkdir -p tmc/configs/c.1 tmc/functions/Loopback.0; cd tmc
      echo 0x1209 > idVendor; echo 0x0007 > idProduct
      ln -s functions/Loopback.0 configs/c.1; echo dummy_udc.0 > UDC`),
  );
  afterAll(() =>
    shell(`cd ${CONFIGFS}/usb_gadget; echo > tmc/UDC; rm tmc/configs/c.1/Loopback.0
      rmdir tmc/configs/c.1 tmc/functions/Loopback.0 tmc; cd /; umount ${CONFIGFS}; rmdir ${CONFIGFS}`),
  );

  test('settings, a control request, and bulk transfers through a loopback', async () => {
    const tmc = require('devnode/uapi/linux/usb/tmc');
    const node = await until(() => entry('/dev', /^usbtmc/));
    const descriptors = fs.readFileSync(`/sys/class/usbmisc/${node}/device/../descriptors`);
    const dev = open(`/dev/${node}`);
    dev.ioctlSync(tmc.USBTMC_IOCTL_SET_TIMEOUT, 20_000);
    expect(dev.ioctlSync(tmc.USBTMC_IOCTL_GET_TIMEOUT)).toBe(20_000);

    const data = Buffer.alloc(18);
    const req = { bRequestType: 0x80, bRequest: 6, wValue: 0x100, wLength: data.length };
    expect(await dev.ioctl(tmc.USBTMC_IOCTL_CTRL_REQUEST, { req, data })).toBe(18);
    expect(data).toEqual(descriptors.subarray(0, 18));

    const message = Buffer.from('*IDN?\n\0\0');
    expect((await dev.ioctl(tmc.USBTMC_IOCTL_WRITE, { message })).transferred).toBe(8);
    expect(dev.ioctlSync(tmc.USBTMC_IOCTL_WRITE_RESULT)).toBe(8);
    const { status, value } = await dev.ioctl(tmc.USBTMC_IOCTL_READ, { message: Buffer.alloc(64) });
    expect([status, value.message.subarray(0, value.transferred)]).toEqual([1, message]);
  });
});

describe('the console', () => {
  const kd = require('devnode/uapi/linux/kd');
  const vt = require('devnode/uapi/linux/vt');

  test('vt: a wait for another console holds up no call, and ends with the switch', async () => {
    const dev = open('/dev/tty1');
    const active = () => readText('/sys/class/tty/tty0/active');
    const { v_active } = dev.ioctlSync(vt.VT_GETSTATE);
    expect(active()).toBe(`tty${v_active}`);
    expect(dev.ioctlSync(vt.VT_GETMODE).mode).toBe(vt.VT_AUTO);
    expect(dev.ioctlSync(vt.VT_OPENQRY)).toBeGreaterThan(1);
    for (const number of [5, v_active]) {
      await Promise.all([dev.ioctl(vt.VT_WAITACTIVE, number), dev.ioctl(vt.VT_ACTIVATE, number)]);
      expect(active()).toBe(`tty${number}`);
    }
  });

  test('kd: modes go by value, and come back in an int or a byte', () => {
    const dev = open('/dev/tty2');
    const setAndGet = (set, get, value) => {
      const before = dev.ioctlSync(get);
      dev.ioctlSync(set, value);
      const after = dev.ioctlSync(get);
      dev.ioctlSync(set, before);
      return after;
    };
    expect(dev.ioctlSync(kd.KDGKBTYPE)).toBe(kd.KB_101);
    expect(setAndGet(kd.KDSETMODE, kd.KDGETMODE, kd.KD_GRAPHICS)).toBe(kd.KD_GRAPHICS);
    expect(setAndGet(kd.KDSKBMODE, kd.KDGKBMODE, kd.K_OFF)).toBe(kd.K_OFF);
    expect(setAndGet(kd.KDSKBLED, kd.KDGKBLED, kd.K_CAPSLOCK)).toBe(kd.K_CAPSLOCK);
  });

  test('kd: the palette, the key map and the Unicode map', () => {
    const dev = open('/dev/tty2');
    const reds = [...dev.ioctlSync(kd.GIO_CMAP)].filter((_, at) => at % 3 === 0);
    expect(reds.join()).toBe(readText('/sys/module/vt/parameters/default_red'));
    // Key 30 is A, and function string 0 is what F1 sends.
    expect(dev.ioctlSync(kd.KDGKBENT, { kb_index: 30 }).kb_value & 0xff).toBe(0x61);
    expect(dev.ioctlSync(kd.KDGKBSENT, { kb_func: 0 }).kb_string).toBe('\x1b[[A');
    const { entries } = dev.ioctlSync(kd.GIO_UNIMAP, { entries: Array(1024).fill({}) });
    expect(entries).toContainEqual({ unicode: 0x41, fontpos: 0x41 });
  });
});

describe('ptp', () => {
  // QEMU's Intel 82574, which is connected to nothing.
  useModule('e1000e');

  test("a network adapter's clock: its abilities, and its time between two of the system's", () => {
    const ptp = require('devnode/uapi/linux/ptp_clock');
    const node = entry('/sys/class/ptp', /^ptp/);
    const dev = open(`/dev/${node}`);
    const caps = dev.ioctlSync(ptp.PTP_CLOCK_GETCAPS);
    const sysfs = (name) => Number(readText(`/sys/class/ptp/${node}/${name}`));
    expect([caps.max_adj, caps.pps]).toEqual([sysfs('max_adjustment'), sysfs('pps_available')]);

    const before = Math.floor(Date.now() / 1000);
    const { ts } = dev.ioctlSync(ptp.PTP_SYS_OFFSET, { n_samples: 1 });
    const extended = dev.ioctlSync(ptp.PTP_SYS_OFFSET_EXTENDED, { n_samples: 1 }).ts[0];
    const seconds = [
      before,
      ...[ts[0], ts[2], extended[0], extended[2]].map(({ sec }) => Number(sec)),
      Date.now() / 1000,
    ];
    expect(seconds).toEqual(seconds.toSorted((a, b) => a - b));
    expect(ts[3].sec).toBe(0n);
  });
});
