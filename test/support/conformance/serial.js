'use strict';

const { once } = require('node:events');
const { waitForDevice, watchDevices } = require('devnode');
const { SerialPort } = require('devnode/serial');
const { rejection } = require('../observe');
const { USB_SERIAL } = require('../vm-control');

const UART = '/dev/ttySAMPLE0';
const SHORT = { timeout: 50 };
const ADAPTER = { vendorId: USB_SERIAL.vendorId, serialNumber: USB_SERIAL.serialNumber };

module.exports = {
  async 'settings and data'({ see, use }) {
    const port = await use(SerialPort.open(UART, { baudRate: 250000, parity: 'odd', stopBits: 2 }));
    await see(() => port.settings);
    await see(() => port.write(Buffer.from([0, 3, 13, 17, 19, 255])));
    await see(() => port.readExactly(6));
    await see(() => port.read(1, SHORT));
    await see(() => port.configure({ baudRate: 9600, dataBits: 5 }).then(() => port.settings));
    await see(() => port.write(Buffer.of(0xff)).then(() => port.readExactly(1)));
    await see(() => port.configure({ rs485: { delayAfterSendMs: 5 } }).then(() => port.settings));
    await see(() => port.getCounts());
  },

  async 'modem lines'({ see, use, setInput, outputs }) {
    const port = await use(SerialPort.open(UART, { hupcl: true }));
    await see(() => port.getSignals());
    await see(() => port.setSignals({ dtr: false }).then(outputs));
    await see(() => port.waitForSignalChange(['dsr'], SHORT));
    const waiting = port.waitForSignalChange(['dsr']);
    await port.getSignals();
    setInput('dsr', true);
    await see(() => waiting);
    await see(() => port.close().then(outputs));
  },

  async 'DTR stays up in RS-485 mode, until that ends'({ see, use, outputs }) {
    const port = await use(SerialPort.open(UART, { rs485: true }));
    await see(() => port.setSignals({ dtr: false }).then(outputs));
    await see(() => port.getSignals());
    await see(() => port.configure({ rs485: false }).then(outputs));
  },

  async 'output that CTS holds back'({ see, use, setInput }) {
    const port = await use(SerialPort.open(UART, { rtscts: true }));
    setInput('cts', false);
    await see(() => port.write('held'));
    await see(() => port.getQueueSizes());
    await see(() => port.drain(SHORT));
    // A UART's buffer holds 4095 bytes in Linux 6.1, and 4096 in 6.12.
    const error = await rejection(port.write(Buffer.alloc(10_000), { timeout: 1000 }));
    await see(() => [error.code, [4091, 4092].includes(error.bytesWritten)]);
    await see(() => port.discard('output').then(() => port.getQueueSizes()));
    await port.write('sent');
    setInput('cts', true);
    await see(() => port.drain().then(() => port.readExactly(4)));
  },

  async 'a port that is taken, missing or no tty'({ see, use, asUser }) {
    const port = await use(SerialPort.open(UART));
    await see(() => port.device.guards);
    await see(() => asUser(() => SerialPort.open(UART)));
    await see(() => SerialPort.open('/dev/devnode-queue'));
    await see(() => SerialPort.open({ vendorId: 0x1234 }));
    await port.close();
    await see(() => use(SerialPort.open(UART)).then(({ path }) => path));
  },

  async 'an adapter that is unplugged and comes back'({ see, use, unplugAdapter, plugAdapter }) {
    const brief = ({ path, major, minor, driver, vendorId, productId, serialNumber }) =>
      [path, major, minor, driver, vendorId, productId, serialNumber].join(' ');
    await see(async () => (await SerialPort.list(ADAPTER)).map(brief));
    const watcher = await use(watchDevices({ subsystem: 'tty', ...ADAPTER }));
    const events = watcher[Symbol.asyncIterator]();
    const next = () => events.next().then(({ value }) => [value.action, brief(value.device)]);
    const port = await use(SerialPort.open(ADAPTER));
    const [reading, closed] = [port.read(1).catch(({ code }) => code), once(port, 'close')];
    await unplugAdapter();
    await see(() => reading);
    await closed;
    await see(() => port.write('x').catch(({ code }) => code));
    await see(next);
    await see(() => waitForDevice({ subsystem: 'tty', ...ADAPTER }, SHORT));
    await plugAdapter();
    await see(next);
    const again = await use(SerialPort.open(ADAPTER));
    await see(() => again.write('back').then(() => again.readExactly(4)));
  },
};
