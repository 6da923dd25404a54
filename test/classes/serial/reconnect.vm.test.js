'use strict';

const { once } = require('node:events');
const { keepOpen } = require('devnode');
const { SerialPort } = require('devnode/serial');
const { addonThreads, openFiles, until } = require('../../support/observe');
const { plugUsbSerial, unplugUsbSerial, USB_SERIAL } = require('../../support/vm-control');

const UNPLUGS = 100;

afterAll(plugUsbSerial);

test(`four callers get no wrong reply over ${UNPLUGS} unplugs, and fds and threads stay flat`, async () => {
  const match = { serialNumber: USB_SERIAL.serialNumber };
  const adapter = keepOpen(() => SerialPort.open(match, { baudRate: 115200, lowLatency: true }));
  const [wrong, codes, answered, usage] = [[], new Set(), new Set(), []];
  let [isOver, losses] = [false, 0];
  adapter.on('lost', () => losses++);
  const call = async (caller) => {
    for (let count = 0; !isOver; count++) {
      const request = `${caller} ${count}\n`;
      try {
        const reply = await adapter.use((port) => port.exchange(request, { until: '\n' }));
        if (String(reply) === request) answered.add(caller);
        else wrong.push([request, String(reply)]);
      } catch (error) {
        codes.add(error.code);
      }
    }
  };
  const callers = [0, 1, 2, 3].map(call);
  try {
    for (let round = 0; round < UNPLUGS; round++) {
      answered.clear();
      await until(() => answered.size === 4);
      usage.push({ fds: openFiles().length, threads: addonThreads().length });
      await Promise.all([once(adapter, 'lost'), unplugUsbSerial()]);
      await Promise.all([once(adapter, 'open'), plugUsbSerial()]);
    }
  } finally {
    isOver = true;
    await adapter.close();
    await Promise.all(callers);
  }
  codes.delete('ERR_DEVICE_CLOSED');
  expect({ wrong, losses, codes: [...codes] }).toEqual({
    wrong: [],
    losses: UNPLUGS,
    codes: ['ERR_DEVICE_DISCONNECTED'],
  });
  for (const kind of ['fds', 'threads']) {
    const counts = usage.map((one) => one[kind]);
    expect(Math.min(...counts.slice(-10))).toBeLessThanOrEqual(Math.max(...counts.slice(0, 10)));
  }
}, 600_000);
