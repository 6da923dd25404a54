'use strict';

// The bytes on a real kernel's wire are in chip.vm.test.js.

const { allocate, array, be16, bits, bytes, sle16, struct, u8 } = require('devnode');
const { I2cBus } = require('devnode/i2c');
const { Chip, register } = require('devnode/registers');
const { SpiDevice } = require('devnode/spi');
const { simulate } = require('devnode/testing');
const { closeAfterEach } = require('../../support/bus-calls');
const { rejection, sleep, staysPending } = require('../../support/observe');

const hex = (text) => Buffer.from(text, 'hex');
const MODES = { sleep: 0, once: 1, run: 3 };
const fields = { start: 15, channel: [14, 12], mode: { bits: [1, 0], values: MODES } };
const CONFIG = register(0x02, { width: 16, fields });
const RAW_CONFIG = register(0x02, { width: 16 });
const ID = register(0x10, { access: 'r' });
const TEMP = register(0x20, { width: 24, fields: { raw: { bits: [23, 4], signed: true } } });
const TRIM = register(0x30, { type: struct({ a: sle16, b: bits(u8, 3), c: bits(u8, 2) }) });
const forever = () => new Promise(() => {});

describe('a declaration', () => {
  test.each([
    [{}, 'fe', 254],
    [{ width: 16, signed: true }, 'fffe', -2],
    [{ width: 24, order: 'little' }, '010283', 0x830201],
    [{ width: 32 }, 'fffffffe', 0xfffffffe],
    [{ width: 32, fields: { a: 31, b: [30, 0] } }, 'c0000001', { a: true, b: 0x40000001 }],
    [{ width: 32, fields: { a: { bits: [31, 0], signed: true } } }, '80000000', { a: -(2 ** 31) }],
    [{ width: 16, fields }, 'd003', { start: true, channel: 5, mode: 'run' }],
    [{ width: 16, order: 'little', fields }, '0210', { start: false, channel: 1, mode: 2 }],
    [{ fields: { a: { bits: 7, values: { off: 0, on: 1 } }, b: [0, 0] } }, '81', { a: 'on', b: 1 }],
    [{ type: array(be16, 2) }, '01020304', [0x102, 0x304]],
  ])('%# turns bytes into a value and back', (options, wire, value) => {
    const declared = register(0, options);
    expect([declared.decode(hex(wire)), declared.encode(value)]).toEqual([value, hex(wire)]);
  });

  test.each([
    [{ fields: { a: [3, 0], b: 3 } }, "field 'b' of register 0x05 overlaps the field 'a'"],
    [{ width: 32, fields: { a: 31, b: [31, 30] } }, "'b' of register 0x05 overlaps"],
    [{ fields: { a: 8 } }, "field 'a' of register 0x05 must be an integer from 0 to 7"],
    [{ fields: { a: [0, 3] } }, "'a' of register 0x05 must have its highest bit first: [3, 0]"],
    [{ fields: { a: [3] } }, "'a' of register 0x05 must be a bit or"],
    [{ fields: { a: null } }, "'a' of register 0x05 must be a bit or"],
    [{ fields: { a: { bits: 1, sign: true } } }, "'a' of register 0x05 has an unknown key"],
    [{ fields: { a: { bits: [1, 0], values: { big: 4 } } } }, "'big' of the field 'a'"],
    [{ fields: {} }, 'must not be empty'],
    [{ fields, width: 16, signed: true }, 'signed belongs'],
    [{ width: 12 }, 'width'],
    [{ order: 'le' }, 'order'],
    [{ access: 'ro' }, 'access'],
    [{ type: bytes() }, 'fixed size'],
    [{ type: be16, width: 16 }, 'cannot have width'],
  ])('%# is refused', (options, message) => {
    expect(() => register(5, options)).toThrow(message);
  });
});

describe('in the simulation', () => {
  const keep = closeAfterEach();
  const openBus = () => keep(I2cBus.openSync(1));
  const openSpi = () => keep(SpiDevice.openSync('/dev/spidev0.0'));
  let board;
  beforeEach(() => (board = simulate()));
  afterEach(() => board.close());

  const onI2c = (registers, options) => ({
    model: board.i2c(1).chip(0x48, options).model(registers),
    chip: Chip.onI2c(openBus(), 0x48, options),
  });
  const onSpi = (registers, framing) => ({
    model: board.spi('/dev/spidev0.0').model(registers, framing),
    chip: Chip.onSpi(openSpi(), framing),
  });

  describe.each([
    ['I2C', onI2c, undefined],
    ['I2C', onI2c, { registerBytes: 2 }],
    ['SPI', onSpi, { readBit: 0x80 }],
    ['SPI', onSpi, { writeBit: 0x80, burstBit: 0x40, dummyBytes: 1 }],
    ['SPI', onSpi, { registerBytes: 2 }],
  ])('on %s (%#)', (_, make, options) => {
    test('the program and the model see the same values', async () => {
      const { model, chip } = make([ID, CONFIG, TEMP, TRIM], options);
      const written = [];
      model.set(TEMP, { raw: -5 }).set(ID, 0x60).set(RAW_CONFIG, 0x0ff0);
      model.onWrite(CONFIG, (value) => written.push(value.channel));
      expect([await chip.read(TEMP), await chip.read(ID)]).toEqual([{ raw: -5 }, 0x60]);
      await chip.update(CONFIG, { channel: 4, start: undefined });
      expect(model.get(RAW_CONFIG)).toBe(0x4ff0);
      await chip.write(CONFIG, { mode: 'run' });
      expect(model.get(RAW_CONFIG)).toBe(3);
      const RAW_TRIM = register(TRIM.address, { type: bytes(4) });
      model.set(RAW_TRIM, hex('0000ffff'));
      await chip.update(TRIM, { a: -2, c: 0 });
      await chip.write(register(ID.address), 1);
      expect([model.get(RAW_TRIM), model.get(ID), written]).toEqual([
        hex('feffe7ff'),
        0x60,
        [4, 0],
      ]);
    });

    test('wide registers at consecutive addresses do not overlap, and a block runs across them', async () => {
      const words = [0, 1, 2].map((address) => register(address, { width: 16 }));
      const all = register(0, { type: bytes(6) });
      const long = [8, 9].map((address) => register(address, { type: bytes(5) }));
      const { model, chip } = make([...words, all, ...long], options);
      for (const one of words) await chip.write(one, 0x1101 * (one.address + 1));
      for (const one of long) await chip.write(one, Buffer.alloc(5, one.address));
      expect(words.map((one) => model.get(one))).toEqual([0x1101, 0x2202, 0x3303]);
      expect(await chip.read(all)).toEqual(hex('110122023303'));
      expect(long.map((one) => model.get(one))).toEqual([hex('0808080808'), hex('0909090909')]);
    });
  });

  test('a model answers plain calls: the middle of a register, and a read with no address', async () => {
    onI2c([TEMP]).model.set(TEMP, { raw: 0x12345 });
    const bus = openBus();
    expect(await bus.readByte(0x48, 0x21)).toBe(0x34);
    await bus.sendByte(0x48, 0x20);
    expect(await bus.read(0x48, 4)).toEqual(hex('12345000'));
  });

  test.each([
    ['write', CONFIG, { channel: 8 }, "'channel' of register 0x02 must be an integer from 0 to 7"],
    ['write', CONFIG, { start: 1 }, 'true or false'],
    ['write', CONFIG, 5, 'must be an object'],
    ['update', CONFIG, { chanel: 1 }, "did you mean 'channel'"],
    ['update', CONFIG, { mode: 'toString' }, "one of 'sleep', 'once', 'run'"],
    ['update', TRIM, { d: 1 }, 'd'],
    ['waitFor', TEMP, { raw: 2 ** 19 }, 'from -524288 to 524287'],
    ['write', ID, 1, 'register 0x10 is read-only'],
    ['update', ID, 1, 'read-only'],
    ['update', register(1, { access: 'w' }), 1, 'write-only'],
    ['read', register(1, { access: 'w' }), undefined, 'write-only'],
    ['read', register(0x100), undefined, 'registerBytes: 2'],
    ['read', 0x10, undefined, 'must come from register()'],
    ['read', ID, { timeot: 1 }, "did you mean 'timeout'"],
  ])('a wrong %s (%#) makes no call', async (method, declared, value, message) => {
    const select = jest.fn();
    board.i2c(1);
    const chip = Chip.onI2c(openBus(), 0x48, { select });
    const { length } = board.calls;
    expect((await rejection(chip[method](declared, value))).message).toContain(message);
    expect([board.calls.length, select.mock.calls]).toEqual([length, []]);
  });

  test('waitFor frees the bus between its reads, and a timeout shows the last one', async () => {
    const { model, chip } = onI2c([CONFIG]);
    model.set(CONFIG, { start: true, mode: 'once' });
    const error = await rejection(chip.waitFor(CONFIG, { start: false }, { timeout: 200 }));
    expect(error).toMatchObject({
      code: 'ETIMEDOUT',
      hint: expect.stringContaining('"start":true'),
    });
    const waiting = chip.waitFor(CONFIG, { start: false, mode: 1 }, { intervalMs: 1 });
    expect(await staysPending(waiting, 10)).toBe(true);
    await chip.update(CONFIG, { start: false });
    expect(await waiting).toEqual({ start: false, channel: 0, mode: 'once' });
  });

  test('a close ends a waitFor between its reads', async () => {
    board.i2c(1).chip(0x48);
    const bus = openBus();
    const waiting = rejection(Chip.onI2c(bus, 0x48).waitFor(ID, 1, { intervalMs: 2 ** 30 }));
    await sleep(5);
    await bus.close();
    expect((await waiting).code).toBe('ERR_DEVICE_CLOSED');
  });

  test('a mux is selected once for an update, and deselected on a live tx after a timeout', async () => {
    const log = [];
    board
      .i2c(1)
      .chip(0x70)
      .onTransfer(([byte]) => void log.push(`mux ${byte}`));
    board
      .i2c(1)
      .chip(0x48)
      .onTransfer((_, length) => void log.push(length ? 'read' : 'write'));
    const bus = openBus();
    const options = {
      select: (tx) => tx.sendByte(0x70, 4),
      deselect: (tx) => tx.sendByte(0x70, 0),
    };
    const chip = Chip.onI2c(bus, 0x48, options);
    const stuck = rejection(chip.transaction(forever, { timeout: 200 }));
    const hasty = rejection(chip.read(ID, { timeout: 1 }));
    await bus.transaction((tx) => Chip.onI2c(tx, 0x48, options).update(CONFIG, { start: true }));
    expect([(await stuck).code, (await hasty).code]).toEqual(['ETIMEDOUT', 'ETIMEDOUT']);
    expect(log).toEqual(['mux 4', 'mux 0', 'mux 4', 'read', 'write', 'mux 0']);
  });

  describe('with a chip select of its own', () => {
    let log, far, spi, hangs;
    beforeEach(() => {
      [log, hangs] = [[], false];
      far = board.spi('/dev/spidev0.0').onTransfer(([first]) => void log.push(first));
      spi = openSpi();
    });
    const named = (name, on = spi) =>
      Chip.onSpi(on, {
        select: () => (log.push(`+${name}`), name === 'a' && hangs ? forever() : undefined),
        deselect: () => sleep(5).then(() => log.push(`-${name}`)),
      });

    test('each access is selected by itself, and a failure is deselected too', async () => {
      await Promise.all([named('a').update(CONFIG, { start: true }), named('b').read(ID)]);
      far.failNext('ioctl', 'EIO');
      expect((await rejection(named('a').update(CONFIG, { start: true }))).code).toBe('EIO');
      expect(log).toEqual(['+a', 0x82, '-a', '+a', 0x02, '-a', '+b', 0x90, '-b', '+a', '-a']);
    });

    test.each([
      ['a read', (options) => named('a').read(ID, options)],
      ['an update', (options) => named('a').update(CONFIG, {}, options)],
      [
        "the device's transaction",
        (options) => spi.transaction((tx) => named('a', tx).read(ID), options),
      ],
    ])('when %s times out, no other chip is selected before the deselect', async (_, call) => {
      hangs = true;
      const [error] = await Promise.all([rejection(call({ timeout: 100 })), named('b').read(ID)]);
      expect([error.code, ...log]).toEqual(['ETIMEDOUT', '+a', '-a', '+b', 0x90, '-b']);
    });
  });
});

describe('on a mapping', () => {
  let memory, chip;
  beforeEach(() => (chip = Chip.onMapping((memory = allocate(64)))));
  afterEach(() => memory.close());
  const COUNT = register(8, { width: 32 });

  test("a register is in the CPU's order, and a block in that of its type", async () => {
    memory.write16(2, 0x0ff0);
    await chip.update(CONFIG, { start: true });
    await chip.write(register(4, { type: be16 }), 0x0102);
    expect([memory.read16(2), memory.read(4, 2)]).toEqual([0x8ff0, hex('0102')]);
    expect(await chip.waitFor(CONFIG, { start: true })).toMatchObject({ mode: 'sleep' });
    expect((await rejection(chip.read(TEMP))).message).toContain('24 bits');
    expect((await rejection(chip.read(register(2, { width: 32 })))).message).toContain('aligned');
  });

  test('the transactions of all its chips take turns', async () => {
    const add = () =>
      Chip.onMapping(memory).transaction(
        async (tx) => void tx.write(COUNT, (await tx.read(COUNT)) + 1),
      );
    const [count] = (
      await Promise.all([...Array.from({ length: 100 }, add), chip.read(COUNT)])
    ).slice(-1);
    expect(count).toBe(100);
  });

  test('a timeout frees it, and its tx is refused from then on', async () => {
    let kept;
    const stuck = chip.transaction((tx) => tx.transaction((inner) => ((kept = inner), forever())), {
      timeout: 20,
    });
    const [error] = await Promise.all([rejection(stuck), chip.write(COUNT, 1)]);
    expect([error.code, (await rejection(kept.write(COUNT, 2))).code]).toEqual([
      'ETIMEDOUT',
      'ERR_DEVICE_CLOSED',
    ]);
    expect(memory.read32(8)).toBe(1);
  });
});
