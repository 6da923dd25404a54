'use strict';

// The nodes that every Linux has, and those through which a program serves the kernel.

const fs = require('node:fs');
const {
  arrives,
  atEnd,
  close,
  fails,
  hex,
  onlyLength,
  open,
  pattern,
  read,
  waits,
  write,
} = require('../steps');

const LOG_LINE = 'a line from the driver sweep\n';
const random = [read(64, { steady: onlyLength }), write('seed')];

/** The oldest record is another one once the log is full, so only its form is compared. */
const logRecordShape = (bytes) =>
  Buffer.from(String(bytes).replace(/^\d+,\d+,\d+,.*\n$/s, 'a record'));

/** Steps that write a line, and find it once among the new lines of the kernel's log. */
function logs(prefix) {
  const lines = (far) =>
    Buffer.from(String(far.received()).match(RegExp(LOG_LINE, 'g'))?.join('') ?? '');
  let earlier;
  return [
    (far) => {
      far.open('/dev/kmsg');
      earlier = lines(far).length;
    },
    write(prefix + LOG_LINE),
    arrives(LOG_LINE, (far) => lines(far).subarray(earlier)),
  ];
}

module.exports = {
  'built-in drivers': {
    rows: [
      { driver: 'null', path: '/dev/null', steps: [atEnd(read(16)), write('gone')] },
      { driver: 'zero', path: '/dev/zero', steps: [read(5000), write(pattern(5000))] },
      { driver: 'full', path: '/dev/full', steps: [read(16), fails(write('no room'))] },
      { driver: 'random', path: '/dev/random', steps: random },
      { driver: 'urandom', path: '/dev/urandom', steps: random },
      // The last bytes of the BIOS.
      {
        driver: 'mem',
        path: '/dev/mem',
        steps: [open('r'), read(16, { position: 0xffff0 }), fails(write('x'))],
      },
      // A buffer that is too small for a record is refused.
      {
        driver: 'kmsg',
        path: '/dev/kmsg',
        steps: [read(1024, { steady: logRecordShape }), fails(read(4)), ...logs('<7>')],
      },
      {
        driver: 'rtc_cmos',
        path: '/dev/rtc0',
        steps: [waits(read(8)), fails(read(1)), fails(write('x'))],
      },
      { driver: 'hpet', path: '/dev/hpet', steps: [open('r'), fails(read(8))] },
      { driver: 'vgaarb', path: '/dev/vga_arbiter', steps: [read(64), fails(write('nonsense'))] },
      { driver: 'pm_qos', path: '/dev/cpu_dma_latency', steps: [write(hex('e8030000')), read(4)] },
      {
        driver: 'userfaultfd',
        path: '/dev/userfaultfd',
        steps: [fails(read(32)), fails(write('x'))],
      },
      {
        driver: 'procfs',
        path: '/proc/version',
        steps: [open('r'), read(8), read(4096), atEnd(read(1))],
      },
    ],
  },

  'small modules': {
    up: [
      'modprobe -a msr cpuid nvram rfkill ttyprintk; modprobe softdog soft_noboot=1 soft_margin=600',
    ],
    rows: [
      // The position is the register's number, here that of the APIC's base.
      {
        driver: 'msr',
        path: '/dev/cpu/0/msr',
        steps: [open('r'), read(8, { position: 0x1b }), fails(read(3))],
      },
      { driver: 'cpuid', path: '/dev/cpu/0/cpuid', steps: [open('r'), read(16), fails(read(3))] },
      // QEMU leaves the checksum wrong.
      {
        driver: 'nvram',
        path: '/dev/nvram',
        steps: [open('r'), fails(read(16)), atEnd(read(16, { position: 4096 }))],
      },
      // The event unblocks radio 99, which is not there.
      {
        driver: 'rfkill',
        path: '/dev/rfkill',
        steps: [waits(read(8)), write(hex('63000000 00 02 00 00')), fails(write('x'))],
      },
      { driver: 'ttyprintk', path: '/dev/ttyprintk', inline: true, steps: logs('') },
      {
        driver: 'softdog',
        path: '/dev/watchdog',
        steps: [
          write('.'),
          fails(read(1)),
          write('V'),
          close(),
          arrives('inactive\n', () => fs.readFileSync('/sys/class/watchdog/watchdog0/state')),
        ],
      },
    ],
  },

  'drivers that a program serves': {
    up: ['modprobe -a tun ppp_generic vhost_net cuse hci_vhci'],
    rows: [
      // These four are not attached to anything.
      {
        driver: 'tun',
        path: '/dev/net/tun',
        inline: true,
        steps: [fails(read(1500)), fails(write(pattern(64)))],
      },
      {
        driver: 'ppp_generic',
        path: '/dev/ppp',
        steps: [fails(read(1500)), fails(write(pattern(64)))],
      },
      { driver: 'vhost_net', path: '/dev/vhost-net', steps: [fails(read(72)), fails(write('x'))] },
      { driver: 'fuse', path: '/dev/fuse', steps: [fails(read(8192)), fails(write(pattern(16)))] },
      // The kernel speaks first. The request's length and opcode are the same each time.
      {
        driver: 'cuse',
        path: '/dev/cuse',
        steps: [
          read(16384, { steady: (bytes) => bytes.subarray(0, 8) }),
          waits(read(16384)),
          fails(write('x')),
        ],
      },
      // This asks for a raw controller, to which the kernel sends no commands.
      {
        driver: 'hci_vhci',
        path: '/dev/vhci',
        steps: [write(hex('ff80')), read(64), waits(read(64)), fails(write('x'))],
      },
    ],
  },
};
