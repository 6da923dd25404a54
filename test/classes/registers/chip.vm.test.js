'use strict';

const { execFileSync } = require('node:child_process');
const { bytes } = require('devnode');
const { GpioChip } = require('devnode/gpio');
const { I2cBus } = require('devnode/i2c');
const { Chip, register } = require('devnode/registers');
const { SpiDevice } = require('devnode/spi');
const i2c = require('devnode/uapi/linux/i2c');
const { UioDevice } = require('devnode/uio');
const { closeAfterEach } = require('../../support/bus-calls');
const { rejection } = require('../../support/observe');
const { readRecord, resetRecord, resetSample, setControl } = require('../../support/sample-record');
const { loadModule, unloadModule } = require('../../support/vm-control');

const keep = closeAfterEach();
const hex = (text) => Buffer.from(text, 'hex');
const i2cget = (...args) => execFileSync('i2cget', ['-y', ...args], { encoding: 'utf8' }).trim();
const wire = () =>
  readRecord('i2c', 'message').map(
    ({ read, data }) => `${read ? 'r' : 'w'}${data.toString('hex')}`,
  );

const BYTE = register(0x10);
const CONFIG = register(0x10, { width: 16, fields: { start: 15, channel: [14, 12] } });
const TEMP = register(0x10, { width: 24, order: 'little', signed: true });
const PAGE = register(0x10, { type: bytes(40) });

beforeEach(resetSample);
afterAll(resetSample);

function chipOn(functionality, address, options) {
  setControl('i2c/functionality', functionality);
  return Chip.onI2c(keep(I2cBus.openSync(1)), address, options);
}

describe.each([
  ['plain transfers', i2c.I2C_FUNC_I2C],
  ['SMBus', i2c.I2C_FUNC_SMBUS_EMUL],
])('on an adapter that has only %s', (_, functionality) => {
  test('each width puts the same bytes on the wire', async () => {
    const chip = chipOn(functionality, 0x48);
    await chip.write(BYTE, 0x8f);
    await chip.update(CONFIG, { channel: 5 });
    expect(await chip.read(CONFIG)).toEqual({ start: true, channel: 5 });
    await chip.write(TEMP, -2);
    expect([await chip.read(TEMP), await chip.read(BYTE)]).toEqual([-2, 0xfe]);
    expect(wire().join(' ')).toBe(
      'w108f w10 r8f59 w10df59 w10 rdf59 w10feffff w10 rfeffff w10 rfe',
    );
  });

  test('an address of two bytes reaches the EEPROM', async () => {
    const eeprom = chipOn(functionality, 0x50, { registerBytes: 2 });
    await eeprom.write(register(0x1234, { width: 16 }), 0xbeef);
    expect(await eeprom.read(register(0x1235))).toBe(0xef);
    expect(wire()).toEqual(['w1234beef', 'w1235', 'ref']);
  });
});

test('a long block needs plain transfers, and an update that cannot read writes nothing', async () => {
  const page = Buffer.alloc(40, 7);
  const [full, smbus] = [i2c.I2C_FUNC_I2C, i2c.I2C_FUNC_SMBUS_EMUL].map((mask) =>
    chipOn(mask, 0x48),
  );
  setControl('i2c/functionality', i2c.I2C_FUNC_I2C);
  await full.write(PAGE, page);
  expect(await full.read(PAGE)).toEqual(page);
  resetRecord();
  for (const call of [() => smbus.read(PAGE), () => smbus.write(PAGE, page)]) {
    expect((await rejection(call())).code).toBe('ERR_DEVICE_UNSUPPORTED');
  }
  setControl('i2c/fail', 5);
  expect((await rejection(full.update(CONFIG, { start: true }))).code).toBe('EIO');
  expect(readRecord('i2c', 'transfer')).toMatchObject([{ messages: 2 }]);
});

test('force and tenBit reach the bus', async () => {
  const bus = keep(I2cBus.openSync(1));
  expect((await rejection(Chip.onI2c(bus, 0x68).read(BYTE))).code).toBe('EBUSY');
  expect(await Chip.onI2c(bus, 0x68, { force: true }).read(BYTE)).toBe(0x78);
  expect((await Chip.onI2c(bus, 0x2a5, { tenBit: true }).read(PAGE))[0]).toBe(0xb5);
});

test('1,000 concurrent updates of different fields lose no bit', async () => {
  const fields = Object.fromEntries(Array.from({ length: 25 }, (_, bit) => [`f${bit}`, bit]));
  const all = Array.from({ length: 40 }, (_, at) => register(4 * at, { width: 32, fields }));
  const chip = Chip.onI2c(keep(I2cBus.openSync(1)), 0x48);
  for (const { address } of all) await chip.write(register(address, { width: 32 }), 0xaa000000);
  await Promise.all(
    all.flatMap((one) => Object.keys(fields).map((name) => chip.update(one, { [name]: true }))),
  );
  const dump = execFileSync('i2ctransfer', ['-y', '1', 'w1@0x48', '0', 'r160'], {
    encoding: 'utf8',
  });
  expect(dump.trim()).toBe(all.map(() => '0xab 0xff 0xff 0xff').join(' '));
});

describe("behind a mux, which is i2c-stub's bank register", () => {
  const reloadStub = (parameters) => (
    unloadModule('i2c_stub'),
    loadModule('i2c-stub', ...parameters.split(' '))
  );
  beforeAll(() =>
    reloadStub('chip_addr=0x48 bank_reg=0xff bank_mask=0x03 bank_start=0 bank_end=0x7f'),
  );
  afterAll(() => reloadStub('chip_addr=0x48,0x50'));

  test("chips at one address never get each other's data", async () => {
    const bus = keep(I2cBus.openSync(0));
    const TAG = register(0x10, { width: 16, fields: { channel: [15, 8], round: [7, 0] } });
    const use = async (channel) => {
      const chip = Chip.onI2c(bus, 0x48, { select: (tx) => tx.writeByte(0x48, 0xff, channel) });
      await chip.write(TAG, { channel });
      for (let round = 1; round <= 25; round++) {
        await chip.update(TAG, { round });
        expect(await chip.read(TAG)).toEqual({ channel, round });
      }
    };
    await Promise.all([0, 1, 2, 3].map(use));
    for (const channel of [0, 1, 2, 3]) {
      await bus.writeByte(0x48, 0xff, channel);
      expect(i2cget('0', '0x48', '0x10', 'w')).toBe(`0x190${channel}`);
    }
  });
});

test.each([
  [{}, '9000 900000 101234'],
  [{ readBit: 0x80, burstBit: 0x40, dummyBytes: 1 }, '900000 d0000000 501234'],
  [{ writeBit: 0x80 }, '1000 100000 901234'],
  [{ registerBytes: 2 }, '801000 80100000 00101234'],
])('SPI with %j sends %s', async (framing, sent) => {
  const chip = Chip.onSpi(keep(SpiDevice.openSync('/dev/spidev0.0')), framing);
  const WORD = register(0x10, { width: 16 });
  await Promise.all([chip.read(BYTE), chip.read(WORD), chip.write(WORD, 0x1234)]);
  expect(readRecord('spi', 'segment').map(({ data }) => data)).toEqual(sent.split(' ').map(hex));
});

test('on three wires, with a chip select on a GPIO line, each message lies inside its selection', async () => {
  const spi = keep(SpiDevice.openSync('/dev/spidev0.0', { threeWire: true }));
  const line = keep(
    await keep(GpioChip.openSync(0)).request([0], { direction: 'output', values: [1] }),
  );
  const selection = { select: () => line.set([0]), deselect: () => line.set([1]) };
  resetRecord();
  await Chip.onSpi(spi, { readBit: 0x80, dummyBytes: 1, ...selection }).update(CONFIG, {
    start: false,
  });
  const steps = readRecord().filter(({ call }) => call === 'set' || call === 'segment');
  // A segment that sends nothing receives a0, a1, a2.
  expect(steps.map(({ value, data }) => value ?? data?.toString('hex') ?? '')).toEqual([
    0,
    '90',
    '',
    1,
    0,
    '1021a2',
    1,
  ]);
});

test("a UIO map's registers are at their offsets", async () => {
  setControl('uio/kind', 3);
  const map = keep(await UioDevice.open({ name: 'devnode-sample' })).map(0);
  await Chip.onMapping(map).update(register(0x44, { width: 32, fields: { on: 31 } }), { on: true });
  expect(map.read32(0x44)).toBe(0x80000044);
});
