'use strict';

// Block devices, flash and tape, all in the guest's memory.

const fs = require('node:fs');
const { readAt } = require('../far-side');
const { arrives, atEnd, close, fails, findNode, open, pattern, read, write } = require('../steps');

const SIZE = 65536;
const IMAGE = '/tmp/sweep-image';
const DATA = pattern(5000);

/** Steps for a device of SIZE bytes whose contents show in `backing` once it is closed. */
const stores = (backing) => [
  () => fs.writeFileSync(backing, Buffer.alloc(SIZE, 0xff), { flag: 'r+' }),
  open(),
  read(100),
  write(DATA),
  read(64, { position: 90 }),
  // The part that fits is taken.
  fails(write(DATA, { position: SIZE - 512 })),
  atEnd(read(1, { position: SIZE })),
  close(),
  arrives(DATA, () => readAt(backing, 100, DATA.length)),
];

module.exports = {
  'block devices': {
    up: [
      () => fs.writeFileSync(IMAGE, Buffer.alloc(SIZE)),
      `modprobe -a loop zram null_blk dm-mod; modprobe brd rd_nr=1 rd_size=${SIZE / 1024}; modprobe nbd nbds_max=1
       echo ${SIZE} > /sys/block/zram0/disksize; losetup /dev/loop7 ${IMAGE}`,
    ],
    down: [`losetup -d /dev/loop7; rm ${IMAGE}`],
    rows: [
      { driver: 'loop', path: '/dev/loop7', steps: stores(IMAGE) },
      { driver: 'brd', path: '/dev/ram0', steps: stores('/dev/ram0') },
      { driver: 'zram', path: '/dev/zram0', steps: stores('/dev/zram0') },
      // The position is past what 32 bits hold.
      {
        driver: 'null_blk',
        path: '/dev/nullb0',
        steps: [write(DATA, { position: 2 ** 33 }), read(DATA.length, { position: 2 ** 33 })],
      },
      { driver: 'nbd', path: '/dev/nbd0', steps: [atEnd(read(512)), fails(write(DATA))] },
      {
        driver: 'dm_mod',
        path: '/dev/mapper/control',
        steps: [fails(read(16)), fails(write('x'))],
      },
    ],
  },

  flash: {
    up: [`modprobe mtdram total_size=${SIZE / 1024} erase_size=16; modprobe mtdblock`],
    rows: [
      { driver: 'mtdchar', path: '/dev/mtd0', steps: stores('/dev/mtd0') },
      { driver: 'mtdchar (read-only)', path: '/dev/mtd0ro', steps: [fails(open())] },
      { driver: 'mtdblock', path: '/dev/mtdblock0', steps: stores('/dev/mtd0') },
    ],
  },

  tape: {
    up: ['modprobe st; modprobe scsi_debug ptype=1 delay=0'],
    rows: [
      {
        // The node that rewinds leaves this simulated drive stopped, and the next open waiting.
        driver: 'st',
        path: () => findNode('/sys/class/scsi_tape/nst0'),
        steps: [open('r'), read(512)],
      },
    ],
  },
};
