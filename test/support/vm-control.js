'use strict';

// What a test in the VM can ask of the host, and of the guest around it.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { until } = require('./observe');

/** QEMU's FTDI adapter. Its far end echoes. */
const USB_SERIAL = {
  path: '/dev/ttyUSB0',
  vendorId: 0x0403,
  productId: 0x6001,
  serialNumber: 'DEVNODE1',
};

/** Debian's `nobody`, in the form that child_process takes. */
const UNPRIVILEGED = { uid: 65534, gid: 65534 };

/** Sends one request to the host and waits for its answer. */
function askHost(request) {
  const fd = fs.openSync('/dev/virtio-ports/control', 'r+');
  try {
    fs.writeSync(fd, `${request}\n`);
    const chunk = Buffer.alloc(256);
    let answer = '';
    while (!answer.endsWith('\n')) {
      const length = fs.readSync(fd, chunk);
      if (length === 0) throw new Error(`${request}: the host did not answer`);
      answer += chunk.toString('utf8', 0, length);
    }
    if (answer !== 'ok\n') throw new Error(`${request}: ${answer.trim()}`);
  } finally {
    fs.closeSync(fd);
  }
}

/** The adapter's node. It is not ttyUSB0 if that was still open when the adapter came back. */
function findUsbSerial() {
  const name = fs.readdirSync('/dev').find((entry) => entry.startsWith('ttyUSB'));
  return name && `/dev/${name}`;
}

/** Pulls the adapter out, if it is in. Resolves once the guest's kernel has removed its node. */
async function unplugUsbSerial() {
  askHost('unplug-usb-serial');
  await until(() => !findUsbSerial());
}

/** Whether a USB tty's node is there. If so, this blocks until its driver has finished probing. */
function isProbed(name) {
  if (!fs.existsSync(`/dev/${name}`)) return false;
  // The probe holds the USB device's lock, which reading one of its strings needs.
  const up = name.startsWith('ttyACM') ? '..' : '../..';
  return fs.readFileSync(`/sys/class/tty/${name}/device/${up}/serial`).length > 0;
}

/** Plugs the adapter in, if it is out. Resolves to its node's path once that can be opened. */
async function plugUsbSerial() {
  askHost('plug-usb-serial');
  const node = await until(findUsbSerial);
  await until(() => isProbed(node.slice('/dev/'.length)));
  return node;
}

/** Loads a stock module, or `devnode_sample`, with parameters such as `'nowayout=0'`. */
function loadModule(name, ...parameters) {
  execFileSync('modprobe', [name, ...parameters], { stdio: 'pipe' });
}

/** Unloads a module, and throws if it is in use. */
function unloadModule(name) {
  execFileSync('rmmod', [name], { stdio: 'pipe' });
}

module.exports = {
  isProbed,
  UNPRIVILEGED,
  USB_SERIAL,
  askHost,
  loadModule,
  plugUsbSerial,
  unloadModule,
  unplugUsbSerial,
};
