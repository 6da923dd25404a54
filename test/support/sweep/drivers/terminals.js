'use strict';

// Terminals, the console's memory, the parallel port and a FIFO.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { resetRecord, resetSample } = require('../../sample-record');
const { USB_SERIAL } = require('../../vm-control');
const { readAt } = require('../far-side');
const {
  arrives,
  close,
  fails,
  heldUntil,
  ioctl,
  open,
  pattern,
  read,
  recorded,
  waits,
  write,
} = require('../steps');

const FIFO = '/tmp/sweep-fifo';
const PPCLAIM = 0x708b;
const echoes = [waits(read(1)), write('e'), read(16)];
const stty = (...args) =>
  execFileSync('stty', ['-F', USB_SERIAL.path, ...args], { encoding: 'utf8' });

// The guest's console is its serial port, so nothing else uses the screen.
const screen = (length) => () => readAt('/dev/vcs1', 0, length);
const clearScreen = () => fs.writeFileSync('/dev/tty1', '\x1b[H\x1b[J');

let usbSettings;

module.exports = {
  terminals: {
    up: [
      () => (usbSettings = stty('-g').trim()),
      () => stty('raw', '-echo'),
      `stty -F /dev/ttySAMPLE0 raw -echo; mkfifo ${FIFO}`,
    ],
    down: [() => stty(usbSettings), resetSample, clearScreen, () => fs.rmSync(FIFO)],
    rows: [
      // The terminal behind a new master echoes.
      { driver: 'pty', path: '/dev/ptmx', inline: true, steps: echoes },
      { driver: 'ftdi_sio', path: USB_SERIAL.path, inline: true, steps: echoes },
      {
        driver: 'serial_core',
        path: '/dev/ttySAMPLE0',
        inline: true,
        steps: [
          resetRecord,
          ...echoes,
          write(pattern(3000)),
          close(),
          arrives([...Buffer.from('e'), ...pattern(3000)], recorded('uart', 'transmit')),
        ],
      },
      {
        driver: 'vt',
        path: '/dev/tty1',
        inline: true,
        steps: [clearScreen, waits(read(1)), write('typed'), arrives('typed ', screen(6))],
      },
      {
        driver: 'vc_screen',
        path: '/dev/vcs1',
        steps: [
          clearScreen,
          write('drawn'),
          arrives('drawn ', screen(6)),
          read(8, { position: 2 }),
        ],
      },
      {
        driver: 'tty0/active in sysfs',
        path: '/sys/class/tty/tty0/active',
        steps: [open('r'), read(64), read(64, { position: 0 })],
      },
      {
        driver: 'FIFO',
        path: FIFO,
        inline: true,
        steps: [
          (far) => far.open(FIFO),
          open('w'),
          heldUntil((far) => far.listen(), write(pattern(70_000))),
          close(),
          arrives(pattern(70_000)),
        ],
      },
      {
        driver: 'FIFO with no writer',
        path: FIFO,
        inline: true,
        steps: [waits(open('r'))],
        differs: {
          why: 'A FIFO opens at once, and its first read waits for a writer.',
          steps: [open('r'), waits(read(1))],
          outcomes: ['open works', 'read waits', 'close works'],
        },
      },
    ],
  },

  'the parallel port': {
    up: ['modprobe -a parport_pc ppdev lp'],
    rows: [
      {
        driver: 'ppdev',
        path: '/dev/parport0',
        steps: [fails(write('unclaimed')), ioctl(PPCLAIM), write('claimed')],
      },
      { driver: 'lp', path: '/dev/lp0', steps: [open('w'), write('a page\f')] },
    ],
  },
};
