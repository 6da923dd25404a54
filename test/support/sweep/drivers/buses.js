'use strict';

// The kernel's drivers for I2C, SPI and GPIO on the sample module's controllers, and UIO on PCI.

const fs = require('node:fs');
const { resetSample } = require('../../sample-record');
const { put } = require('../bench');
const { readAt } = require('../far-side');
const {
  arrives,
  atEnd,
  close,
  fails,
  findNode,
  findPath,
  ioctl,
  open,
  pattern,
  read,
  recorded,
  waits,
  write,
} = require('../steps');

const I2C_SLAVE = 0x0703;
const ADAPTER = '/sys/bus/i2c/devices/i2c-1';
const EEPROM = `${ADAPTER}/1-0050/eeprom`;
const addChip = (name, address) => put(`${ADAPTER}/new_device`, `${name} ${address}`);
const removeChip = (address) => put(`${ADAPTER}/delete_device`, address);
const attribute = (glob) => () => findPath(`${ADAPTER}/${glob}`);
const limit = attribute('1-0049/hwmon/hwmon*/temp1_max');
const setIio = (name, value) => () =>
  fs.writeFileSync(attribute(`1-0048/iio:device*/${name}`)(), value);

const UIO = '/sys/bus/pci/drivers/uio_pci_generic';
/** The host bridge has neither a driver nor an interrupt. */
const BRIDGE = '0000:00:00.0';
const uioNode = (address) => () => findNode(`${UIO}/${address}/uio/uio*`);

module.exports = {
  buses: {
    down: [resetSample],
    rows: [
      {
        driver: 'i2c_dev',
        path: '/dev/i2c-1',
        steps: [
          resetSample,
          // No chip has address 0.
          fails(read(1)),
          ioctl(I2C_SLAVE, 0x48),
          write([0x10, 0xaa, 0xbb]),
          write([0x0f]),
          read(4),
          ioctl(I2C_SLAVE, 0x3c),
          fails(write([1])),
        ],
      },
      {
        driver: 'spidev',
        path: '/dev/spidev0.0',
        steps: [
          resetSample,
          write(pattern(300)),
          arrives(pattern(300), recorded('spi', 'segment')),
          read(8),
          fails(write(pattern(5000))),
        ],
      },
      {
        driver: 'gpiolib',
        path: '/dev/gpiochip0',
        inline: true,
        steps: [waits(read(512)), fails(write('x'))],
      },
    ],
  },

  'sensors in sysfs': {
    up: [
      'modprobe -a jsa1212 lm75 at24',
      addChip('jsa1212', '0x48'),
      addChip('lm75', '0x49'),
      addChip('24c256', '0x50'),
    ],
    down: [...['0x48', '0x49', '0x50'].map(removeChip), resetSample],
    rows: [
      // Every attribute polls as ready. This one then sleeps for 200 ms while the chip measures.
      {
        driver: 'jsa1212',
        path: attribute('1-0048/iio:device*/in_illuminance_raw'),
        steps: [open('r'), read(64), atEnd(read(64))],
      },
      {
        driver: 'lm75',
        path: limit,
        steps: [
          () => fs.writeFileSync(limit(), '80000'),
          write('45000'),
          arrives('45000\n', () => fs.readFileSync(limit())),
          fails(write('warm')),
          read(64, { position: 0 }),
        ],
      },
      {
        driver: 'at24',
        path: EEPROM,
        steps: [
          resetSample,
          read(32),
          write(pattern(16)),
          close(),
          arrives(pattern(16), () => readAt(EEPROM, 32, 16)),
        ],
      },
    ],
  },

  'an IIO buffer': {
    up: [
      'modprobe ina2xx-adc',
      addChip('ina226', '0x48'),
      setIio('in_allow_async_readout', '1'),
      setIio('scan_elements/in_voltage0_en', '1'),
    ],
    down: [removeChip('0x48'), resetSample],
    rows: [
      {
        driver: 'industrialio',
        path: () => findNode(`${ADAPTER}/1-0048/iio:device*`),
        steps: [
          open('r'),
          setIio('buffer/enable', '1'),
          read(2),
          fails(read(1)),
          setIio('buffer/enable', '0'),
        ],
      },
    ],
  },

  UIO: {
    up: [
      'modprobe uio_pci_generic',
      put(`/sys/bus/pci/devices/${BRIDGE}/driver_override`, 'uio_pci_generic'),
      put(`${UIO}/bind`, BRIDGE),
      // QEMU's "edu" device.
      put(`${UIO}/new_id`, '1234 11e8'),
    ],
    down: [
      put(`${UIO}/unbind`, BRIDGE),
      put(`/sys/bus/pci/devices/${BRIDGE}/driver_override`, '\n'),
    ],
    rows: [
      // Its poll returns -EIO, which has the bit of a hang-up. No disconnect event may come of that.
      {
        driver: 'uio with no interrupt',
        path: uioNode(BRIDGE),
        steps: [fails(read(4)), fails(write([1, 0, 0, 0]))],
      },
      {
        driver: 'uio',
        path: uioNode('0000:00:10.0'),
        steps: [waits(read(4)), fails(read(2)), fails(write([1, 0, 0, 0]))],
      },
    ],
  },
};
