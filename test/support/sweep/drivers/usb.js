'use strict';

// One USB gadget on a controller with no hardware, so that both ends of each function are here.

const fs = require('node:fs');
const path = require('node:path');
const { until } = require('../../observe');
const { USB_SERIAL } = require('../../vm-control');
const { readAt } = require('../far-side');
const {
  arrives,
  atEnd,
  close,
  fails,
  findNode,
  heldUntil,
  hex,
  onlyLength,
  open,
  pattern,
  read,
  waits,
  write,
} = require('../steps');

const CONFIGFS = '/tmp/sweep-configfs';
const GADGET = `${CONFIGFS}/usb_gadget/sweep`;
const DISK = '/tmp/sweep-disk';
const HOST_SIDE = '/sys/devices/platform/dummy_hcd.0/usb*/*-1';

/** Each function of the gadget, with its attributes in the order they are set. */
const FUNCTIONS = {
  // Reports of eight bytes each way, on a vendor's page.
  'hid.0': {
    report_length: '8',
    report_desc: hex('0600ff 0901 a101 1500 26ff00 7508 9508 0901 8102 0901 9102 c0'),
  },
  'printer.0': { q_len: '1' },
  'acm.0': {},
  // A disk, a card reader with no card, and a CD drive with no disc.
  'mass_storage.0': {
    'lun.0/file': DISK,
    'lun.1/removable': '1',
    'lun.2/cdrom': '1',
    'lun.2/removable': '1',
  },
};

function createGadget() {
  fs.writeFileSync(DISK, Buffer.alloc(65536));
  fs.mkdirSync(`${GADGET}/configs/c.1`, { recursive: true });
  fs.writeFileSync(`${GADGET}/idVendor`, '0x1209');
  fs.writeFileSync(`${GADGET}/idProduct`, '0x0001');
  for (const [name, attributes] of Object.entries(FUNCTIONS)) {
    for (const [attribute, value] of Object.entries(attributes)) {
      const file = `${GADGET}/functions/${name}/${attribute}`;
      fs.mkdirSync(path.dirname(file), { recursive: true });
      fs.writeFileSync(file, value);
    }
    fs.mkdirSync(`${GADGET}/functions/${name}`, { recursive: true });
    fs.symlinkSync(`${GADGET}/functions/${name}`, `${GADGET}/configs/c.1/${name}`);
  }
  fs.writeFileSync(`${GADGET}/UDC`, 'dummy_udc.0');
}

function removeGadget() {
  fs.writeFileSync(`${GADGET}/UDC`, '\n');
  for (const name of Object.keys(FUNCTIONS)) fs.unlinkSync(`${GADGET}/configs/c.1/${name}`);
  for (const lun of [1, 2]) fs.rmdirSync(`${GADGET}/functions/mass_storage.0/lun.${lun}`);
  for (const name of Object.keys(FUNCTIONS)) fs.rmdirSync(`${GADGET}/functions/${name}`);
  fs.rmdirSync(`${GADGET}/configs/c.1`);
  fs.rmdirSync(GADGET);
  fs.rmSync(DISK);
}

const onHost = (below) => () => findNode(`${HOST_SIDE}/*:1.*/${below}`);
const onLun = (lun, below) => onHost(`host*/target*/*:0:0:${lun}/${below}`);
const hidraw = onHost('0003:*/hidraw/hidraw*');
const printer = onHost('usbmisc/lp*');
const drives = [0, 1, 2].map((lun) => onLun(lun, 'block/*'));

const JOB = pattern(30_000);
const REPORTS = [1, 2, 3, 4, 5].map((fill) => Buffer.alloc(8, fill));
const sendReport = (index) => write([0, ...REPORTS[index]]);
const listen = (far) => far.listen();

/** Steps for a node whose far side is `peer`: `data` goes there, and `reply` comes back. */
const exchange = (peer, data, reply) => [
  (far) => far.open(peer()),
  listen,
  write(data),
  arrives(data),
  (far) => far.send(Buffer.from(reply)),
  read(64),
];

module.exports = {
  'the USB bus': {
    up: ['modprobe usbmon'],
    rows: [
      // The root hub's descriptors, and then a read from the middle of them.
      {
        driver: 'usbfs',
        path: '/dev/bus/usb/001/001',
        steps: [read(18), read(9), read(4, { position: 8 }), fails(write('x'))],
      },
      // To open the serial adapter makes traffic.
      {
        driver: 'usbmon',
        path: '/dev/usbmon0',
        steps: [
          (far) => far.open(USB_SERIAL.path),
          read(48, { steady: onlyLength }),
          fails(write('x')),
        ],
      },
    ],
  },

  'a USB gadget': {
    up: [
      `modprobe -a dummy_hcd libcomposite usb_f_hid usb_f_printer usb_f_acm usb_f_mass_storage \\
         usbhid hid-generic usblp cdc-acm sd_mod sr_mod sg
       modprobe usb-storage delay_use=0
       mkdir ${CONFIGFS}; mount -t configfs none ${CONFIGFS}`,
      createGadget,
      () => until(() => [hidraw, printer, ...drives].every((node) => node())),
      'stty -F /dev/ttyGS0 raw -echo; stty -F /dev/ttyACM0 raw -echo',
    ],
    down: [removeGadget, `umount ${CONFIGFS}; rmdir ${CONFIGFS}`],
    rows: [
      // The printer is slow to start and has room for one block, so the job's end is still under way
      // when a non-blocking write returns.
      {
        driver: 'usblp',
        path: printer,
        steps: [
          (far) => far.open('/dev/g_printer0'),
          open('w'),
          heldUntil(listen, write(JOB)),
          close(),
          arrives(JOB),
        ],
      },
      {
        driver: 'usb_f_printer',
        path: '/dev/g_printer0',
        steps: exchange(printer, 'out of paper', 'a page'),
      },
      // The gadget has room for four reports. The fifth write sleeps, though poll says it would not.
      {
        driver: 'hidraw on usbhid',
        path: hidraw,
        steps: [
          (far) => far.open('/dev/hidg0'),
          ...[0, 1, 2, 3].map(sendReport),
          heldUntil(listen, sendReport(4)),
          arrives(Buffer.concat(REPORTS)),
          waits(read(8)),
          (far) => far.send(REPORTS[0]),
          read(64),
        ],
      },
      {
        driver: 'hiddev',
        path: onHost('usbmisc/hiddev*'),
        steps: [waits(read(8)), atEnd(read(1)), fails(write('x'))],
      },
      {
        driver: 'usb_f_hid',
        path: '/dev/hidg0',
        steps: [waits(read(8)), ...exchange(hidraw, REPORTS[1], [0, ...REPORTS[2]])],
      },
      {
        driver: 'cdc_acm',
        path: '/dev/ttyACM0',
        inline: true,
        steps: exchange(() => '/dev/ttyGS0', pattern(3000), 'k'),
      },
      {
        driver: 'u_serial',
        path: '/dev/ttyGS0',
        inline: true,
        steps: exchange(() => '/dev/ttyACM0', pattern(3000), 'k'),
      },
      {
        driver: 'sd_mod',
        path: drives[0],
        steps: [
          () => fs.writeFileSync(DISK, Buffer.alloc(65536), { flag: 'r+' }),
          read(512),
          write(pattern(5000)),
          close(),
          arrives(pattern(5000), () => readAt(DISK, 512, 5000)),
        ],
      },
      // O_NONBLOCK would get these two open, to read as empty.
      { driver: 'sd_mod with no medium', path: drives[1], steps: [fails(open('r'))] },
      { driver: 'sr_mod with no medium', path: drives[2], steps: [fails(open('r'))] },
      // A struct sg_header that wants 36 bytes back, and the INQUIRY command.
      {
        driver: 'sg',
        path: onLun(0, 'scsi_generic/sg*'),
        steps: [
          waits(read(72)),
          write([...Buffer.concat([hex('00000000 48000000')], 36), ...hex('12 00 00 00 24 00')]),
          read(72),
        ],
      },
      { driver: 'bsg', path: onLun(0, 'bsg/*'), steps: [fails(read(64)), fails(write('x'))] },
    ],
  },
};
