'use strict';

const { I2cBus } = require('devnode/i2c');
const { I2C_SLAVE, I2C_TENBIT } = require('devnode/uapi/linux/i2c-dev');
const { BOTH_FORMS, closeAfterEach } = require('../../support/bus-calls');
const { openFiles, rejection, thrown } = require('../../support/observe');
const {
  getControl,
  readRecord,
  resetRecord,
  resetSample,
  setControl,
} = require('../../support/sample-record');

const [SMBUS_CHIP, NACKING, EEPROM, HELD, TEN_BIT] = [0x0b, 0x3c, 0x50, 0x68, 0x2a5];
const keep = closeAfterEach();
const hex = (text) => Buffer.from(text, 'hex');
const messages = () => readRecord('i2c', 'message');
/** Each message as `w48:0160`. */
const wire = () =>
  messages().map(
    ({ read, address, data }) =>
      `${read ? 'r' : 'w'}${address.toString(16)}:${data?.toString('hex') ?? ''}`,
  );
/** What docs/internals/sample-module.md says that a chip's byte starts as. */
const initial = (address, offset) => (address + offset + (offset >> 8)) & 0xff;

let bus;
beforeEach(() => {
  resetSample();
  bus = keep(I2cBus.openSync(1));
});
afterAll(resetSample);

describe.each(BOTH_FORMS)('%s', (_, call) => {
  test('open takes a path or a number, checks the node and reads the capabilities', async () => {
    const stub = keep(await call(I2cBus, 'open', '/dev/i2c-0'));
    expect(stub).toMatchObject({ number: 0, capabilities: { i2c: false, readByte: true } });
    expect(bus).toMatchObject({ number: 1, path: '/dev/i2c-1' });
    expect(bus.capabilities).toMatchObject({ i2c: true, tenBit: true, pec: true, noStart: false });
    const before = openFiles();
    const error = await rejection(call(I2cBus, 'open', '/dev/spidev0.0'));
    expect(error).toMatchObject({ code: 'ERR_DEVICE_MISMATCH', expected: { major: 89 } });
    expect((await rejection(call(I2cBus, 'open', 77))).code).toBe('ENOENT');
    expect(openFiles()).toEqual(before);
  });

  test('every SMBus operation puts the right bytes on the wire', async () => {
    const smbus = (method, ...args) => call(bus, method, SMBUS_CHIP, ...args);
    await smbus('quick');
    await smbus('quick', 1);
    await smbus('sendByte', 0xd5);
    expect(await smbus('receiveByte')).toBe(0xd5);
    await smbus('writeByte', 0x01, 0x60);
    expect(await smbus('readByte', 0x01)).toBe(0x60);
    await smbus('writeWord', 0x41, 0xbeef);
    expect(await smbus('readWord', 0x41)).toBe(0xbeef);
    expect(await smbus('processCall', 0xc0, 0x1234)).toBe(0xedcb);
    await smbus('writeBlock', 0x80, hex('0a0b0c'));
    expect(await smbus('readBlock', 0x80)).toEqual(hex('0a0b0c'));
    expect(await smbus('blockProcessCall', 0xc1, hex('0102'))).toEqual(hex('0201'));
    await call(bus, 'writeI2cBlock', 0x48, 0x10, hex('aabb'));
    expect(await call(bus, 'readI2cBlock', 0x48, 0x10, 3)).toEqual(hex('aabb5a'));
    expect(wire().join(' ')).toBe(
      'wb: rb: wb:d5 rb:d5 wb:0160 wb:01 rb:60 wb:41efbe wb:41 rb:efbe wb:c03412 rb:cbed ' +
        'wb:80030a0b0c wb:80 rb:030a0b0c wb:c1020102 rb:020201 w48:10aabb w48:10 r48:aabb5a',
    );
  });

  test('PEC is sent and checked, for a call or for the bus, and only then', async () => {
    const checked = keep(await call(I2cBus, 'open', 1, { pec: true }));
    await call(checked, 'writeByte', SMBUS_CHIP, 0x01, 0x60);
    expect(await call(bus, 'readByte', SMBUS_CHIP, 0x01, { pec: true })).toBe(0x60);
    expect(await call(bus, 'readByte', SMBUS_CHIP, 0x01)).toBe(0x60);
    expect(await call(checked, 'readByte', SMBUS_CHIP, 0x01, { pec: false })).toBe(0x60);
    expect(messages().map(({ len }) => len)).toEqual([3, 1, 2, 1, 1, 1, 1]);
    setControl('i2c/bad_pec');
    const error = await rejection(call(checked, 'readByte', SMBUS_CHIP, 0x01));
    expect(error.message).toMatch(/^EBADMSG: a wrong PEC from address 0x0b/);
  });

  test('plain reads and writes are one message each', async () => {
    expect(await call(bus, 'write', 0x49, hex('20c0ffee'))).toBe(4);
    await call(bus, 'write', 0x49, hex('21'));
    expect(await call(bus, 'read', 0x49, 2)).toEqual(hex('ffee'));
    expect(wire()).toEqual(['w49:20c0ffee', 'w49:21', 'r49:ffee']);
  });

  test('I2C_RDWR gives a repeated start, 16-bit registers and long reads', async () => {
    const into = Buffer.alloc(2);
    const [written, page, more] = await call(bus, 'transfer', [
      { address: EEPROM, write: hex('1234') },
      { address: EEPROM, read: 8192 },
      { address: 0x48, read: into },
    ]);
    const expected = Buffer.from(
      Array.from({ length: 8192 }, (_, i) => initial(EEPROM, 0x1234 + i)),
    );
    expect([written, page.equals(expected), more]).toEqual([null, true, hex('4849')]);
    expect(more).toBe(into);
    expect(readRecord('i2c', 'transfer')).toMatchObject([{ messages: 3 }]);
  });

  test('an adapter that lacks I2C_RDWR, PEC or 10-bit addresses says so', async () => {
    const stub = keep(I2cBus.openSync(0));
    for (const [attempt, lacking] of [
      [() => call(stub, 'transfer', [{ address: 0x50, read: 1 }]), 'I2C_RDWR'],
      [() => call(stub, 'write', 0x50, hex('00')), 'I2C_RDWR'],
      [() => call(stub, 'readByte', 0x48, 0, { pec: true }), 'packet error checking'],
      [() => call(stub, 'readByte', 0x48, 0, { tenBit: true }), '10-bit'],
      [() => call(stub, 'processCall', 0x48, 0, 0), 'processCall'],
      [() => call(bus, 'transfer', [{ address: 0x50, read: 1, noStart: true }]), 'noStart'],
    ]) {
      const error = await rejection(attempt());
      expect(error.code).toBe('ERR_DEVICE_UNSUPPORTED');
      expect(error.message).toContain(lacking);
    }
    await call(stub, 'writeWord', 0x48, 2, 0x1234);
    expect(await call(stub, 'readWord', 0x48, 2)).toBe(0x1234);
  });

  test('the flags of a message reach the adapter', async () => {
    setControl('i2c/functionality', getControl('i2c/functionality') | 0x14);
    const keys = ['noStart', 'stop', 'ignoreNack', 'noReadAck', 'reverseDirection'];
    await call(
      keep(I2cBus.openSync(1)),
      'transfer',
      keys.map((key) => ({ address: 0x48, read: 1, [key]: true })),
    );
    expect(messages().map(({ flags }) => flags)).toEqual([0x4001, 0x8001, 0x1001, 0x801, 0x2001]);
  });

  test('a block read has room for all that the kernel may write', async () => {
    const block = Buffer.from(Array.from({ length: 32 }, (_, i) => 200 + i));
    await call(bus, 'writeBlock', SMBUS_CHIP, 0x81, block);
    const first = await call(bus, 'readBlock', SMBUS_CHIP, 0x81, { pec: true });
    expect(await call(bus, 'readI2cBlock', 0x48, 0, 1)).toEqual(hex('48'));
    const [, second] = await call(bus, 'transfer', [
      { address: SMBUS_CHIP, write: hex('81') },
      { address: SMBUS_CHIP, read: 'block' },
    ]);
    expect([first, second]).toEqual([block, block]);
    // This chip announces 0x48 bytes.
    expect((await rejection(call(bus, 'readBlock', 0x48, 0))).code).toBe('EPROTO');
  });

  test('10-bit addresses work, and are not mixed up with 7-bit ones', async () => {
    const tenBit = true;
    expect(await call(bus, 'readByte', TEN_BIT, 1, { tenBit })).toBe(initial(TEN_BIT, 1));
    expect(await call(bus, 'readByte', 0x48, 1)).toBe(0x49);
    expect((await rejection(call(bus, 'readByte', 0x48, 1, { tenBit }))).code).toBe('ENXIO');
    const results = await call(bus, 'transfer', [
      { address: TEN_BIT, read: 1, tenBit },
      { address: 0x49, read: 1 },
    ]);
    expect(results).toEqual([Buffer.of(initial(TEN_BIT, 2)), hex('49')]);
  });

  test('a NACK names the bus and the address', async () => {
    for (const [code, address, attempt] of [
      ['ENXIO', 0x20, () => call(bus, 'readByte', 0x20, 0)],
      ['EREMOTEIO', NACKING, () => call(bus, 'write', NACKING, hex('00'))],
      [
        'EREMOTEIO',
        NACKING,
        () => call(bus, 'quick', NACKING).then(() => call(bus, 'readWord', NACKING, 0)),
      ],
    ]) {
      const error = await rejection(attempt());
      expect(error).toMatchObject({ code, address, bus: 1, path: '/dev/i2c-1' });
      expect(error.message).toContain(`(NACK) from address 0x${address.toString(16)} on I2C bus 1`);
      expect(error).not.toHaveProperty('results');
    }
  });

  test('an address held by a kernel driver gives EBUSY, unless it is forced', async () => {
    expect(await call(bus, 'readByte', HELD, 0, { force: true })).toBe(HELD);
    resetRecord();
    for (const attempt of [
      () => call(bus, 'readByte', HELD, 0),
      () => call(bus, 'readByte', HELD, 0),
      () =>
        call(bus, 'transfer', [
          { address: 0x48, read: 1 },
          { address: HELD, read: 1 },
        ]),
    ]) {
      const error = await rejection(attempt());
      expect(error).toMatchObject({
        code: 'EBUSY',
        address: HELD,
        hint: expect.stringContaining('force'),
      });
    }
    expect(wire()).toEqual([]);
    expect(await call(keep(I2cBus.openSync(1, { force: true })), 'read', HELD, 1)).toEqual(
      hex('69'),
    );
  });

  test('a scan marks an address held by a driver, and sends no data', async () => {
    const found = await call(keep(I2cBus.openSync(1, { force: true, pec: true })), 'scan');
    const free = [SMBUS_CHIP, NACKING, 0x48, 0x49, EEPROM].map((address) => ({
      address,
      busy: false,
    }));
    expect(found).toEqual([...free, { address: HELD, busy: true }]);
    const probes = messages();
    expect(probes).toHaveLength(0x77 - 0x08);
    expect(probes.filter(({ read, len }) => len !== read)).toEqual([]);
    resetRecord();
    await call(bus, 'scan', { first: 0x48, last: 0x49, probe: 'read' });
    expect(wire()).toEqual(['r48:48', 'r49:49']);
  });

  test('a scan that cannot be trusted is an error', async () => {
    expect((await rejection(call(bus, 'scan', { timeout: 0 }))).code).toBe('ETIMEDOUT');
    expect((await rejection(call(bus, 'scan', { signal: AbortSignal.abort() }))).code).toBe(
      'ABORT_ERR',
    );
    setControl('i2c/functionality', getControl('i2c/functionality') & ~0x10000);
    const quick = call(keep(I2cBus.openSync(1)), 'scan', { probe: 'quick' });
    expect((await rejection(quick)).hint).toContain("probe: 'read'");
    setControl('i2c/fail', 16);
    expect((await rejection(call(bus, 'scan'))).message).toContain('the bus stayed busy');
  });

  test.each([
    ['readByte', [0x90, 0], /not 0x90.*use 0x48/],
    ['readByte', ['0x48', 0], /address must be a number/],
    ['readByte', [0x48, 256], /command must be an integer from 0 to 255/],
    ['readByte', [0x48, 0, { froce: true }], /did you mean 'force'/],
    ['writeByte', [0x48, 0, -1], /value must be an integer from 0 to 255/],
    ['writeWord', [0x48, 0, 65536], /value must be an integer from 0 to 65535/],
    ['readI2cBlock', [0x48, 0, 33], /length must be an integer from 1 to 32/],
    ['readI2cBlock', [0x48, 0, 1, { pec: true }], /unknown key 'pec'/],
    ['writeBlock', [0x48, 0, Buffer.alloc(33)], /at most 32 bytes, not 33/],
    ['read', [0x48, 8193], /ERR_DEVICE_LIMIT: .*at most 8192 bytes/],
    ['transfer', [Array(43).fill({ address: 0x48, read: 1 })], /at most 42 messages/],
    ['transfer', [[{ address: 0x48 }]], /messages\[0\] must have either read or write/],
  ])(
    'bad %s number %# is refused before the adapter hears of it',
    async (method, args, message) => {
      await expect(call(bus, method, ...args)).rejects.toThrow(message);
      expect(readRecord('i2c')).toEqual([]);
    },
  );
});

describe('concurrent calls never reach the wrong chip', () => {
  test('in 10,000 interleaved asynchronous reads of two chips', async () => {
    setControl('recording', 0);
    const plan = Array.from({ length: 10_000 }, (_, i) => [0x48 + (i & 1), (i >> 1) & 0xff]);
    const values = await Promise.all(plan.map((args) => bus.readByte(...args)));
    expect(plan.filter((args, i) => values[i] !== initial(...args))).toEqual([]);
  }, 600_000);

  test('in a mix of synchronous, asynchronous, failed and aborted calls', async () => {
    const expected = [];
    const actual = [];
    let seed = 1;
    const pick = (choices) => choices[(seed = (seed * 48271) % 0x7fff_ffff) % choices.length];
    for (let i = 0; i < 500; i++) {
      const address = pick([0x48, 0x48, 0x48, 0x49, 0x49, 0x20, HELD, TEN_BIT]);
      const form = pick(['sync', 'sync', 'async', 'aborted']);
      const controller = new AbortController();
      const options = { tenBit: address === TEN_BIT, signal: controller.signal };
      const outcome = { 0x20: 'ENXIO', [HELD]: 'EBUSY' }[address] ?? initial(address, i & 0xff);
      const read =
        form === 'sync'
          ? (async () => bus.readByteSync(address, i & 0xff, options))()
          : bus.readByte(address, i & 0xff, options);
      if (form === 'aborted') controller.abort();
      expected.push(outcome);
      actual.push(
        read.catch(({ code }) => (form === 'aborted' && code === 'ABORT_ERR' ? outcome : code)),
      );
    }
    expect(await Promise.all(actual)).toEqual(expected);
  });

  test('after a raw ioctl has changed the address', () => {
    const { device } = bus;
    expect(bus.readByteSync(0x48, 0)).toBe(0x48);
    device.ioctlSync(I2C_SLAVE, 0x49);
    device.ioctlSync(I2C_TENBIT, 1);
    expect(bus.readByteSync(0x48, 0)).toBe(0x48);
  });
});

test('a write sends the bytes of the moment it was made, and leaves the buffer alone', async () => {
  const data = hex('0001');
  const written = bus.write(0x48, data);
  data[1] = 2;
  await written;
  expect([wire(), data]).toEqual([['w48:0001'], hex('0002')]);
});

test('a closed bus refuses calls, also to the chip that it last spoke to', () => {
  bus.readByteSync(0x48, 0);
  bus.readByteSync(0x48, 0);
  bus[Symbol.dispose]();
  for (const command of [0, 1]) {
    expect(thrown(() => bus.readByteSync(0x48, command)).code).toBe('ERR_DEVICE_CLOSED');
  }
});
