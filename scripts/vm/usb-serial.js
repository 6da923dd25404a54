'use strict';

const { once } = require('node:events');

const DEVICE = {
  driver: 'usb-serial',
  id: 'adapter',
  bus: 'xhci.0',
  port: '1',
  serial: 'DEVNODE1',
};

/** QEMU's FTDI adapter, with a far end that echoes all it receives. */
class UsbSerial {
  #plugged = true;
  #channel;

  /** @param {import('./channel').Channel} channel */
  constructor(channel) {
    this.#channel = channel;
    // No back-pressure: QEMU stops the whole guest while a write to this socket blocks.
    channel.onConnection((socket) =>
      socket.on('data', (data) => this.#plugged && socket.write(data)),
    );
  }

  get #device() {
    return { ...DEVICE, chardev: this.#channel.name };
  }

  get qemuArgs() {
    const properties = Object.entries(this.#device).map(([key, value]) => `${key}=${value}`);
    const controller = ['-device', 'qemu-xhci,id=xhci'];
    return [...this.#channel.qemuArgs, ...controller, '-device', properties.join(',')];
  }

  /** @param {import('./monitor').Monitor} monitor */
  async unplug(monitor) {
    if (!this.#plugged) return;
    // QEMU 7.2 crashes if it receives a byte for the adapter while it deletes it. With the echo off
    // and the guest paused, a few turns of QEMU's loop take all that the adapter has room for.
    this.#plugged = false;
    await monitor.execute('stop', {});
    for (let turn = 0; turn < 5; turn++) await monitor.execute('query-status', {});
    const deleted = once(monitor, 'DEVICE_DELETED');
    await monitor.execute('device_del', { id: DEVICE.id });
    await deleted;
    await monitor.execute('cont', {});
    // With the connection go the echoes still on their way, which a replug must not deliver.
    await monitor.execute('chardev-remove', { id: this.#channel.name });
  }

  /** @param {import('./monitor').Monitor} monitor */
  async plug(monitor) {
    if (this.#plugged) return;
    const addr = { type: 'unix', data: { path: this.#channel.path } };
    const backend = { type: 'socket', data: { addr, server: false } };
    await monitor.execute('chardev-add', { id: this.#channel.name, backend });
    this.#plugged = true;
    await monitor.execute('device_add', this.#device);
  }
}

module.exports = { UsbSerial };
