'use strict';

// On the sample module's UART, whose controls set and show its wires.

const { toWebSerial } = require('devnode/compat/web-serial');
const { rejection } = require('../support/observe');
const { getControl, readRecord, resetSample, setControl } = require('../support/sample-record');
const { later } = require('../support/terminals');

async function opened(options) {
  resetSample();
  const port = toWebSerial('/dev/ttySAMPLE0');
  later(() => port.forget());
  await port.open({ baudRate: 9600, ...options });
  return port;
}

test('signals and the break reach the wires', async () => {
  const port = await opened();
  await port.setSignals({ dataTerminalReady: false, requestToSend: true, break: true });
  expect([getControl('uart/dtr'), getControl('uart/rts')]).toEqual([0, 1]);
  setControl('uart/cts', 0);
  setControl('uart/dsr', 1);
  expect(await port.getSignals()).toMatchObject({ clearToSend: false, dataSetReady: true });
  await port.close();
  expect(readRecord('uart', 'break').map(({ on }) => on)).toEqual([1, 0]);
});

test.each([
  ['break', 'none', 'BreakError'],
  ['frame_error', 'none', 'FramingError'],
  ['parity_error', 'even', 'ParityError'],
])('a %s ends the stream between the bytes around it', async (control, parity, name) => {
  const port = await opened({ parity });
  for (const [what, byte] of [
    ['receive', 0xff],
    [control, 0x41],
    ['receive', 0x42],
  ])
    setControl(`uart/${what}`, byte);
  const reader = port.readable.getReader();
  expect([...(await reader.read()).value]).toEqual([0xff]);
  expect((await rejection(reader.read())).name).toBe(name);
  expect([...(await port.readable.getReader().read()).value]).toEqual([0x42]);
});
