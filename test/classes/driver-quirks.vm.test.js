'use strict';

// Where common hardware takes a path through the kernel that the VM's devices do not by default.

const fs = require('node:fs');
const { open } = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { SerialPort } = require('devnode/serial');
const { SpiDevice } = require('devnode/spi');
const { inChild } = require('../support/child');
const { rejection, until } = require('../support/observe');
const { readRecord, resetSample, setControl } = require('../support/sample-record');
const { closeAll, openPort, stty, track } = require('../support/serial');
const vm = require('../support/vm-control');

const UNSUPPORTED = 'ERR_DEVICE_UNSUPPORTED';

beforeEach(resetSample);
afterEach(closeAll);
afterAll(resetSample);

test("a cellular modem's port, whose driver has no rates, opens at any", async () => {
  await vm.plugUsbSerial();
  const FTDI = '/sys/bus/usb/drivers/ftdi_sio';
  const usbInterface = fs.readdirSync(FTDI).find((name) => name.includes(':'));
  const portOf = (driver) => SerialPort.listSync({ driver })[0];
  vm.loadModule('option');
  fs.writeFileSync(`${FTDI}/unbind`, usbInterface);
  try {
    fs.writeFileSync('/sys/bus/usb-serial/drivers/option1/new_id', '0403 6001');
    await until(() => portOf('option1'));
    const port = await openPort({ driver: 'option1' }, { baudRate: 115200 });
    expect(port.settings.baudRate).toBe(9600);
    expect((await rejection(port.configure({ parity: 'even' }))).code).toBe(UNSUPPORTED);
  } finally {
    await closeAll();
    vm.unloadModule('option');
    await vm.unplugUsbSerial();
    await vm.plugUsbSerial();
  }
});

describe('a port that waits for modem lines but has no counts, as ch341 and pl2303', () => {
  let port;
  beforeEach(async () => {
    setControl('uart/counts', 0);
    port = await openPort('/dev/ttySAMPLE0');
  });

  test('reports a line that moves straight after the call, and no other', async () => {
    expect((await rejection(port.getCounts())).code).toBe(UNSUPPORTED);
    const other = rejection(port.waitForSignalChange('ri', { timeout: 600 }));
    const waiting = port.waitForSignalChange();
    setControl('uart/dsr');
    expect(await waiting).toMatchObject({ dsr: true, changed: ['dsr'] });
    expect((await other).code).toBe('ETIMEDOUT');
  });

  test('reports a pulse', async () => {
    let change;
    const waiting = port.waitForSignalChange('ri').then((result) => (change = result));
    await until(() => {
      for (const level of [1, 0]) setControl('uart/ri', level);
      return change;
    });
    expect((await waiting).changed).toEqual(['ri']);
  });
});

test('csHigh is an error where the chip select is a GPIO, since spidev ignores it', async () => {
  setControl('spi/gpio_cs');
  const spi = track(await SpiDevice.open('/dev/spidev0.0', { mode: 1, csHigh: false }));
  expect(await rejection(spi.configure({ mode: 2, csHigh: true }))).toMatchObject({
    code: UNSUPPORTED,
    message: expect.stringContaining('dropped csHigh: true'),
    hint: expect.stringContaining('device tree'),
  });
  expect(await spi.getSettings()).toMatchObject({ mode: 1, csHigh: false });
});

test('csHigh: false is taken where spidev reads the bit back as set, as it once did', async () => {
  const SPI_CS_HIGH = 4;
  setControl('spi/forced_mode', SPI_CS_HIGH);
  const spi = track(await SpiDevice.open('/dev/spidev0.0', { mode: 1, csHigh: false }));
  expect(readRecord('spi', 'setup').at(-1).mode).toBe(SPI_CS_HIGH | 1);
  expect(await spi.getSettings()).toMatchObject({ mode: 1, csHigh: false, modeBits: 1 });
  expect((await rejection(spi.configure({ csHigh: true }))).code).toBe(UNSUPPORTED);
});

test('an empty SMBus block, which only some kernels refuse, is refused by name', async () => {
  const bus = track(await I2cBus.open(1));
  for (const method of ['writeBlock', 'writeI2cBlock', 'blockProcessCall']) {
    await expect(bus[method](0x48, 0, Buffer.alloc(0))).rejects.toThrow('data must not be empty');
  }
  await expect(bus.readI2cBlock(0x48, 0, 0)).rejects.toThrow(/length .* from 1 to 32/);
  expect(readRecord('i2c')).toEqual([]);
});

test('a kernel that refuses the requests of GPIO version 2 is said to be too old', async () => {
  const main = ({ thrown }) => {
    const chip = require('devnode/gpio').GpioChip.openSync('/dev/gpiochip0');
    return thrown(() => chip.requestSync([0], { direction: 'input' }));
  };
  // Before 5.10 the chip answers GPIO_GET_CHIPINFO_IOCTL, and gives EINVAL for the rest.
  const inject = '-o /dev/null -P /dev/gpiochip0 -e ioctl -e inject=ioctl:error=EINVAL:when=2+';
  expect(await inChild(main, [], { under: ['strace', ...inject.split(' ')] })).toMatchObject({
    code: UNSUPPORTED,
    hint: expect.stringContaining('Linux 5.10'),
  });
});

test.each([
  ['cooked', ['sane', '-echo', '9600'], ''],
  ['raw at another rate', ['raw', '-echo', '300'], ''],
  ['raw at the same rate', ['raw', '-echo', '9600'], '\r\n'],
])('open keeps only input that is as it was sent: a port that was %s', async (_, flags, kept) => {
  const holder = track(await open('/dev/ttySAMPLE0'));
  stty('/dev/ttySAMPLE0', ...flags);
  for (const byte of [0x0d, 0x0a]) setControl('uart/receive', byte);
  await holder.poll('in');
  const port = await openPort('/dev/ttySAMPLE0', { baudRate: 9600 });
  await port.write('!');
  expect(String(await port.readUntil('!'))).toBe(`${kept}!`);
});

describe('GPIO', () => {
  const NO_INTERRUPT = 15;
  let chip;
  beforeEach(() => void (chip = track(GpioChip.openSync(0))));

  test.each(['configure', 'configureSync'])('a %s that fails part way is undone', async (name) => {
    const offsets = [0, 3, NO_INTERRUPT];
    const direction = ['output', 'input', 'input'];
    const lines = track(chip.requestSync(offsets, { direction, edge: ['none', 'both', 'none'] }));
    const infos = () => offsets.map((offset) => chip.lineInfoSync(offset));
    const before = infos();
    const change = async () =>
      lines[name]({
        activeLow: true,
        values: [false, undefined, undefined],
        edge: ['none', 'none', 'both'],
        debounceUs: [undefined, 700, undefined],
      });
    expect((await rejection(change())).code).toBe('ENXIO');
    expect(infos()).toEqual(before);
    const wire = readRecord('gpio', 'level').filter(({ line }) => line === 0);
    expect(wire.map(({ value }) => value)).toEqual([1, 0]);
    expect(readRecord('gpio', 'debounce').map(({ us }) => us)).toEqual([700, 0]);
    setControl('gpio/drive_high', 3);
    expect(await lines.readEvents()).toMatchObject([{ offset: 3, edge: 'rising' }]);
  });

  test('the longest debounce period reaches the chip whole, and a longer one is refused', () => {
    track(chip.requestSync([1], { debounceUs: 2 ** 24 - 1 }));
    expect(readRecord('gpio', 'debounce')).toMatchObject([{ us: 2 ** 24 - 1 }]);
    expect(() => chip.requestSync([3], { debounceUs: 2 ** 24 })).toThrow(/debounceUs must be/);
  });
});
