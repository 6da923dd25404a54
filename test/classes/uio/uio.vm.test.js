'use strict';

// devnode/uio on the sample module's device, and on uio_pci_generic with QEMU's edu device.

const fs = require('node:fs');
const { UioDevice } = require('devnode/uio');
const { asNobody, take, useHandles } = require('../../support/device-classes');
const { openFiles, rejection, staysPending, thrown } = require('../../support/observe');
const {
  getControl,
  readRecord,
  resetSample,
  setControl,
  waitForControl,
} = require('../../support/sample-record');
const { loadModule, unloadModule } = require('../../support/vm-control');

const KINDS = { absent: 0, masking: 1, freeRunning: 2, noInterrupt: 3 };
const keep = useHandles();

function openSample(kind, options) {
  setControl('uio/kind', KINDS[kind]);
  return keep(UioDevice.open({ name: 'devnode-sample' }, options));
}

beforeEach(resetSample);
afterAll(resetSample);

test('a map is found by index or name, and starts where sysfs says', async () => {
  const fpga = await openSample('masking');
  const page = fpga.maps[0].size;
  expect(fpga.maps).toMatchObject([
    { index: 0, name: 'registers' },
    { index: 1, name: 'buffer', size: 2 * page - 0x100 },
  ]);
  // Each word holds its own offset from the start of the first map.
  expect(fpga.map(0).read32(8)).toBe(8);
  const buffer = fpga.map('buffer');
  expect([buffer.read32(0), buffer.read32(buffer.length - 4)]).toEqual([
    page + 0x100,
    3 * page - 4,
  ]);
  expect(fpga.map(1)).toBe(buffer);
  expect(() => fpga.map('dma')).toThrow("no map 'dma': it has 0 ('registers'), 1 ('buffer')");
  await fpga.close();
  expect(thrown(() => fpga.map(1)).code).toBe('ERR_DEVICE_CLOSED');
});

test("the interrupt stays masked through the loop's body, and is unmasked after it", async () => {
  const fpga = await openSample('masking');
  setControl('uio/raise');
  const interrupts = fpga.interrupts();
  expect((await interrupts.next()).value).toEqual({ count: 1, missed: 0 });
  expect([getControl('uio/masked'), readRecord('uio')]).toEqual([1, []]);
  const second = interrupts.next();
  await waitForControl('uio/masked', 0);
  expect((await rejection(fpga.waitForInterrupt())).code).toBe('EBUSY');
  setControl('uio/raise');
  expect((await second).value).toEqual({ count: 2, missed: 0 });
  expect(readRecord('uio', 'irqcontrol')).toMatchObject([{ on: 1 }]);
  const third = interrupts.next();
  await interrupts.return();
  expect((await third).done).toBe(true);
});

test('an interrupt that an earlier program left masked is unmasked, unless rearm is false', async () => {
  setControl('uio/kind', KINDS.masking);
  setControl('uio/raise', 2);
  const passive = await keep(UioDevice.open({ name: 'devnode-sample' }, { rearm: false }));
  expect((await rejection(passive.waitForInterrupt({ timeout: 50 }))).code).toBe('ETIMEDOUT');
  const fpga = await keep(UioDevice.openSync(passive.path));
  expect(fpga.waitForInterruptSync({ timeout: 30_000 })).toEqual({ count: 2, missed: 0 });
});

test('missed interrupts are counted, on a driver with no irqcontrol', async () => {
  const fpga = await openSample('freeRunning');
  setControl('uio/raise', 3);
  expect(await fpga.waitForInterrupt()).toEqual({ count: 3, missed: 2 });
  setControl('uio/raise', 5);
  expect(await take(fpga.interrupts(), 1)).toEqual([{ count: 8, missed: 4 }]);
});

test('a device with no interrupt is told from one that is removed', async () => {
  const plain = await openSample('noInterrupt');
  expect((await rejection(plain.waitForInterrupt())).code).toBe('ERR_DEVICE_UNSUPPORTED');
  expect(plain.map(0).read32(4)).toBe(4);
  await plain.close();

  const fpga = await openSample('masking');
  const waiting = fpga.interrupts().next();
  expect(await staysPending(waiting)).toBe(true);
  setControl('uio/kind', KINDS.absent);
  expect((await rejection(waiting)).code).toBe('ERR_DEVICE_DISCONNECTED');
  expect(fpga.closed).toBe(true);
  expect((await rejection(UioDevice.open({ name: 'devnode-sample' }))).code).toBe('ENOENT');
});

describe('uio_pci_generic', () => {
  const [DRIVER, ADDRESS] = ['/sys/bus/pci/drivers/uio_pci_generic', '0000:00:10.0'];
  const DEVICE = `/sys/bus/pci/devices/${ADDRESS}`;
  const EDU = { inverter: 0x04, status: 0x24, raise: 0x60, acknowledge: 0x64 };

  beforeAll(() => {
    loadModule('uio_pci_generic');
    fs.writeFileSync(`${DEVICE}/driver_override`, 'uio_pci_generic');
    if (!fs.existsSync(`${DEVICE}/driver`)) fs.writeFileSync(`${DRIVER}/bind`, ADDRESS);
  });
  afterAll(() => {
    fs.writeFileSync(`${DRIVER}/unbind`, ADDRESS);
    fs.writeFileSync(`${DEVICE}/driver_override`, '\n');
    unloadModule('uio_pci_generic');
  });

  test("a PCI device's registers are mapped, and each of its interrupts comes once", async () => {
    const edu = await keep(UioDevice.open(`/dev/${fs.readdirSync(`${DEVICE}/uio`)[0]}`));
    const [start, end] = fs.readFileSync(`${DEVICE}/resource`, 'utf8').split(' ', 2).map(BigInt);
    expect([`${edu.maps[0].address}`, edu.maps[0].size]).toEqual([
      `${start}`,
      Number(end - start) + 1,
    ]);
    const registers = edu.map(0);
    registers.write32(EDU.inverter, 0x0f0f_0f0f);
    expect(registers.read32(EDU.inverter)).toBe(0xf0f0_f0f0);

    const seen = [];
    registers.write32(EDU.raise, 1);
    // Unmasking writes to a file that only root may open.
    await asNobody(async () => {
      for await (const { count, missed } of edu.interrupts({ timeout: 30_000 })) {
        const status = registers.read32(EDU.status);
        registers.write32(EDU.acknowledge, status);
        if (seen.push([count, missed, status]) === 3) break;
        registers.write32(EDU.raise, 2 * status);
      }
    });
    expect(seen).toEqual([
      [1, 0, 1],
      [2, 0, 2],
      [3, 0, 4],
    ]);
    await edu.close();
    expect(openFiles().filter((file) => file.endsWith('/config'))).toEqual([]);
  });
});
