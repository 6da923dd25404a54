'use strict';

// @serialport/bindings-cpp and `autoDetect()` on a UART, where the lines and the format are real.

const real = require('@serialport/bindings-cpp');
const ours = require('devnode/compat/serialport');
const { getControl, readRecord, resetRecord, resetSample } = require('../support/sample-record');

afterAll(resetSample);

async function observe({ autoDetect }) {
  resetSample();
  const options = { baudRate: 19200, dataBits: '7', parity: 'Even', stopBits: '2', rtscts: null };
  const port = await autoDetect().open({ path: '/dev/ttySAMPLE0', ...options });
  try {
    const { baud, bits, parenb, parodd, cstopb, iflag } = readRecord('uart', 'termios').at(-1);
    const seen = [{ baud, bits, parenb, parodd, cstopb, iflag }];
    for (const lines of [
      { dtr: undefined, rts: true },
      { dtr: 1, rts: 0, lowLatency: 1 },
      { dtr: true, rts: 'on', brk: 1 },
      {},
    ]) {
      resetRecord();
      await port.set(lines);
      const calls = readRecord('uart').map(({ call, dtr, rts, on }) => ({ call, dtr, rts, on }));
      seen.push({ calls, dtr: getControl('uart/dtr'), status: await port.get() });
    }
    return seen;
  } finally {
    await port.close();
  }
}

test('the driver gets the same format, and the same changes of its lines', async () => {
  const expected = await observe(real);
  expect(expected[0]).toMatchObject({ baud: 19200, bits: 7, parenb: 1 });
  expect(expected.slice(1).map(({ dtr }) => dtr)).toEqual([0, 1, 1, 0]);
  expect(await observe(ours)).toEqual(expected);
});

test('the stricter binding takes 0 and 1 for a line, and leaves the other alone', async () => {
  resetSample();
  const port = await ours.binding.open({ path: '/dev/ttySAMPLE0', baudRate: 300, dataBits: '7' });
  await port.set({ dtr: 0 });
  const lines = ['uart/dtr', 'uart/rts'].map(getControl);
  await port.close();
  expect(lines).toEqual([0, 1]);
  expect(port.serialPort.settings.dataBits).toBe(7);
});

test('list needs neither udevadm nor its object', async () => {
  const { list } = ours.autoDetect();
  expect((await list()).find(({ path }) => path === '/dev/ttyUSB0')).toEqual({
    path: '/dev/ttyUSB0',
    manufacturer: 'QEMU',
    serialNumber: 'DEVNODE1',
    vendorId: '0403',
    productId: '6001',
  });
});
