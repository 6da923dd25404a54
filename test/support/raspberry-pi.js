'use strict';

// As much of a Raspberry Pi's device tree as the doctor reads. The names, addresses and aliases are
// those of the Pi kernel's bcm2711-rpi-4-b.dts and bcm2712-rpi-5-b.dts, with no dtparam applied.

const fs = require('node:fs');
const path = require('node:path');

const RP1 = '/axi/pcie@120000/rp1';

/** Each bus is its path in the tree, its status and its aliases. */
const BOARDS = {
  'Pi 4': {
    compatible: ['raspberrypi,4-model-b', 'brcm,bcm2711'],
    buses: [
      ['/soc/i2c@7e804000', 'disabled', 'i2c1', 'i2c'],
      ['/soc/spi@7e204000', 'disabled', 'spi0'],
      ['/soc/spi@7e215080', 'disabled', 'spi1'],
      // Bluetooth has the PL011. The firmware switches the mini UART off without enable_uart=1.
      ['/soc/serial@7e201000', 'okay', 'uart0', 'serial0'],
      ['/soc/serial@7e215040', 'disabled', 'uart1', 'serial1'],
    ],
  },
  'Pi 5': {
    compatible: ['raspberrypi,5-model-b', 'brcm,bcm2712'],
    buses: [
      [`${RP1}/i2c@74000`, 'disabled', 'i2c1', 'i2c'],
      [`${RP1}/i2c@7c000`, 'disabled', 'i2c3'],
      [`${RP1}/spi@50000`, 'disabled', 'spi0'],
      [`${RP1}/serial@30000`, 'disabled', 'uart0', 'serial0'],
    ],
  },
};

/** Writes a tree as the kernel shows it: a folder for each node, and strings that end in NUL. */
function writeDeviceTree(base, { compatible, buses }) {
  const write = (node, name, ...strings) => {
    fs.mkdirSync(path.join(base, node), { recursive: true });
    fs.writeFileSync(path.join(base, node, name), strings.map((text) => `${text}\0`).join(''));
  };
  write('/', 'compatible', ...compatible);
  for (const [node, status, ...aliases] of buses) {
    write(node, 'status', status);
    for (const alias of aliases) write('/aliases', alias, node);
  }
}

module.exports = { BOARDS, writeDeviceTree };
