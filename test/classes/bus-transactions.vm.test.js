'use strict';

// Transactions on I2C and SPI. The sample module's record says what reached the wire, and in what order.

const { Device } = require('devnode');
const { I2cBus } = require('devnode/i2c');
const { SpiDevice } = require('devnode/spi');
const { closeAfterEach } = require('../support/bus-calls');
const { rejection, thrown } = require('../support/observe');
const { readRecord, resetSample, setControl } = require('../support/sample-record');

const [MUX, BEHIND_MUX, SMBUS_CHIP, TEN_BIT] = [0x70, 0x40, 0x0b, 0x2a5];
const BITS = [0, 1, 2, 3, 4, 5, 6, 7];
const keep = closeAfterEach();

beforeEach(resetSample);
afterAll(resetSample);

describe('I2C', () => {
  let bus;
  beforeEach(() => void (bus = keep(I2cBus.openSync(1))));

  const setBit = (bit) => async (tx) =>
    tx.writeByte(0x48, 0, (await tx.readByte(0x48, 0)) | (1 << bit));

  /** Register 0 of the chip on channel 0 is 0x48, and of that on channel 1 is 0x49. */
  const readChannel = (channel) => async (tx) => {
    await tx.sendByte(MUX, 1 << channel);
    return tx.readByte(BEHIND_MUX, 0);
  };

  test('concurrent read-modify-writes lose no bit, which they do outside transactions', async () => {
    await bus.writeByte(0x48, 0, 0);
    await Promise.all(BITS.map((bit) => setBit(bit)(bus)));
    expect(await bus.readByte(0x48, 0)).not.toBe(0xff);
    await bus.writeByte(0x48, 0, 0);
    await Promise.all(BITS.map((bit) => bus.transaction(setBit(bit))));
    expect(await bus.readByte(0x48, 0)).toBe(0xff);
  });

  test("users of a mux never read each other's chip", async () => {
    setControl('i2c/mux');
    const channels = Array.from({ length: 30 }, (_, i) => i % 2);
    const reads = channels.map((channel) => {
      const read = bus.transaction(readChannel(channel));
      return Promise.all([read, bus.sendByte(MUX, 0)]).then(([value]) => value);
    });
    expect(await Promise.all(reads)).toEqual(channels.map((channel) => 0x48 + channel));
  });

  test('with lock, they keep out those of other handles', async () => {
    setControl('i2c/mux');
    const handles = [bus, keep(I2cBus.openSync(1))];
    const channels = Array.from({ length: 30 }, (_, i) => i % 2);
    const reads = channels.map((channel) =>
      handles[channel].transaction(readChannel(channel), { lock: true }),
    );
    expect(await Promise.all(reads)).toEqual(channels.map((channel) => 0x48 + channel));
    keep(I2cBus.openSync(1, { exclusive: true }));
  });

  test('the address and the flags that one leaves behind misdirect no later call', async () => {
    const [, waited] = await Promise.all([
      bus.transaction(async (tx) => {
        await tx.readByte(SMBUS_CHIP, 0, { pec: true });
        tx.readByteSync(TEN_BIT, 0, { tenBit: true });
      }),
      bus.readByte(0x49, 0),
    ]);
    expect(waited).toBe(0x49);
    await Promise.all([bus.transaction((tx) => tx.readByteSync(0x48, 0)), bus.readByte(0x49, 0)]);
    expect(bus.readByteSync(0x48, 0)).toBe(0x48);
  });

  test('an unawaited scan ends inside it, and the bus is refused meanwhile', async () => {
    let scanning;
    let kept;
    bus.readByteSync(0x48, 0);
    bus.readByteSync(0x48, 0);
    await Promise.all([
      bus.transaction((tx) => {
        kept = tx;
        expect(thrown(() => bus.readByteSync(0x48, 0)).code).toBe('EBUSY');
        scanning = tx.scan({ first: 0x47, last: 0x49 });
      }),
      bus.quick(SMBUS_CHIP),
    ]);
    expect((await scanning).map(({ address }) => address)).toEqual([0x48, 0x49]);
    const addresses = readRecord('i2c', 'message').map(({ address }) => address);
    expect(addresses.slice(-4)).toEqual([0x47, 0x48, 0x49, SMBUS_CHIP]);
    expect((await rejection(kept.readByte(0x48, 0))).code).toBe('ERR_DEVICE_CLOSED');
  });

  test('the device underneath is a plain Device', () => {
    for (const name of ['ioctl', 'ioctlSync', 'batch', 'batchSync', 'prepare']) {
      expect(bus.device[name]).toBe(Device.prototype[name]);
    }
  });
});

describe('SPI', () => {
  const sent = () => readRecord('spi', 'segment').map(({ data }) => data[0]);

  test('nothing comes between its messages, and its settings are those of the device', async () => {
    const spi = keep(await SpiDevice.open('/dev/spidev0.0', { mode: 0 }));
    const buffer = Buffer.of(0);
    const prepared = spi.prepare([{ tx: buffer }]);
    const calls = [1, 2, 3].flatMap((mode) => {
      buffer[0] = 10 * mode;
      const inside = spi.transaction(async (tx) => {
        await tx.configure({ mode });
        const [echo] = await tx.transfer(Buffer.of(mode));
        tx.writeSync(Buffer.of(echo));
        return spi.settings.mode;
      });
      return [inside, prepared.run()];
    });
    expect(await Promise.all(calls)).toEqual([1, [null], 2, [null], 3, [null]]);
    expect(sent()).toEqual([1, 1, 10, 2, 2, 20, 3, 3, 30]);
  });

  test('a synchronous write behind a change repeats none of its ioctls', async () => {
    const spi = keep(await SpiDevice.open('/dev/spidev0.0'));
    const changing = spi.configure({ mode: 1 });
    spi.writeSync(Buffer.of(1));
    await changing;
    expect(readRecord('spi').map(({ call }) => call)).toEqual(['setup', 'message', 'segment']);
  });
});
