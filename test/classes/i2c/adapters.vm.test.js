'use strict';

// Adapters that list less than they can do, or that fail in ways of their own.

const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { constants } = require('node:os');
const i2cBus = require('devnode/compat/i2c-bus');
const { I2cBus } = require('devnode/i2c');
const i2c = require('devnode/uapi/linux/i2c');
const { BOTH_FORMS, closeAfterEach } = require('../../support/bus-calls');
const { rejection, until } = require('../../support/observe');
const { getControl, readRecord, resetSample, setControl } = require('../../support/sample-record');
const { loadModule, unloadModule } = require('../../support/vm-control');

const keep = closeAfterEach();

function openWithout(functions) {
  setControl('i2c/functionality', getControl('i2c/functionality') & ~functions);
  return keep(I2cBus.openSync(1));
}

beforeEach(resetSample);
afterAll(resetSample);

test("PEC and the process calls work although they are not listed, as on a Pi 5's", async () => {
  const bus = openWithout(
    i2c.I2C_FUNC_SMBUS_PEC | i2c.I2C_FUNC_SMBUS_PROC_CALL | i2c.I2C_FUNC_SMBUS_BLOCK_PROC_CALL,
  );
  expect(bus.capabilities).toMatchObject({ pec: true, processCall: true });
  await bus.writeWord(0x0b, 0x40, 0x1234, { pec: true });
  expect(String(execFileSync('i2cget', ['-y', '1', '0x0b', '0x40', 'wp']))).toBe('0x1234\n');
  expect(await bus.readWord(0x0b, 0x40, { pec: true })).toBe(0x1234);
  expect(await bus.processCall(0x0b, 0xc0, 0x1234)).toBe(0xedcb);
  expect([...(await bus.blockProcessCall(0x0b, 0xc1, Buffer.of(1, 2)))]).toEqual([2, 1]);
  setControl('i2c/bad_pec');
  expect((await rejection(bus.readWord(0x0b, 0x40, { pec: true }))).code).toBe('EBADMSG');

  const standIn = keep(i2cBus.openSync(1));
  expect(standIn.i2cFuncsSync()).toMatchObject({ smbusPec: false, smbusProcCall: false });
});

test("a scan reads where there is no quick command, as on a BeagleBone's", async () => {
  const found = await openWithout(i2c.I2C_FUNC_SMBUS_QUICK).scan({ first: 0x47, last: 0x50 });
  expect(found.map(({ address }) => address)).toEqual([0x48, 0x49, 0x50]);
  expect(readRecord('i2c', 'message').map(({ read }) => read)).toEqual(Array(10).fill(1));
});

test.each(BOTH_FORMS)(
  "%s: a stuck bus has a hint, and the caller's timeout has not",
  async (_, call) => {
    const bus = keep(I2cBus.openSync(1));
    expect((await rejection(call(bus, 'scan', { timeout: 0 }))).message).not.toContain('SDA');
    setControl('i2c/fail', constants.errno.ETIMEDOUT);
    for (const args of [['scan'], ['readByte', 0x48, 0, { timeout: 60_000 }]]) {
      expect(await rejection(call(bus, ...args))).toMatchObject({
        code: 'ETIMEDOUT',
        hint: expect.stringContaining('holding SDA or SCL low'),
      });
    }
  },
);

describe('a CP2112', () => {
  let bridge;
  let bus;
  beforeAll(async () => {
    for (const name of ['uhid', 'hid-cp2112']) loadModule(name);
    bridge = spawn(process.execPath, [require.resolve('../../support/cp2112')]);
    const isBridge = ({ name }) => name?.startsWith('CP2112');
    bus = await I2cBus.open(await until(() => I2cBus.listSync().find(isBridge)));
    // The driver registers its adapter before it starts to listen to the bridge.
    await until(() => bus.readByte(0x48, 0).catch(() => undefined));
  });
  afterAll(async () => {
    await bus?.close();
    bridge.kill();
    await once(bridge, 'exit');
    for (const name of ['hid-cp2112', 'uhid']) unloadModule(name);
  });

  test('is scanned, although it has no quick command and reports a NACK as a timeout', async () => {
    expect(await bus.scan({ first: 0x44, last: 0x4b })).toEqual([{ address: 0x48, busy: false }]);
    expect((await rejection(bus.readByte(0x20, 0))).message).toMatch(/^ETIMEDOUT.*NACK.*0x20/);
    expect((await rejection(bus.scan({ timeout: 1 }))).code).toBe('ETIMEDOUT');
  });

  test('refuses PEC, which its driver would leave out silently', async () => {
    expect(bus.capabilities.pec).toBe(false);
    const error = await rejection(bus.readByte(0x48, 0, { pec: true }));
    expect(error.code).toBe('ERR_DEVICE_UNSUPPORTED');
  });
});
