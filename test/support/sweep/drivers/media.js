'use strict';

// Sound, video, displays and infrared.

const fs = require('node:fs');
const { readAt } = require('../far-side');
const {
  arrives,
  fails,
  findNode,
  onlyLength,
  open,
  pattern,
  read,
  waits,
  write,
} = require('../steps');

const words = (values) => Buffer.from(Uint32Array.from(values).buffer);

/** The lengths of the pulses among the words that a receiver gives. The gaps depend on the time. */
function pulses(far) {
  const all = new Uint32Array(Uint8Array.from(far.received()).buffer);
  return words(all.filter((word) => word >>> 24 === 1).map((word) => word & 0xffffff));
}

/** Past the visible screen, where no console draws. */
const OFF_SCREEN = 1_000_000;

function blankPixels() {
  const fd = fs.openSync('/dev/fb0', 'r+');
  fs.writeSync(fd, Buffer.alloc(64), 0, 64, OFF_SCREEN);
  fs.closeSync(fd);
}

let hadFrameBuffer;

module.exports = {
  sound: {
    up: [
      'modprobe snd-dummy index=0; modprobe snd-virmidi index=1 midi_devs=1; modprobe snd-pcm-oss',
    ],
    rows: [
      // Nothing has subscribed to its events.
      {
        driver: 'snd (control)',
        path: '/dev/snd/controlC0',
        steps: [fails(read(72)), fails(write('x'))],
      },
      // The stream has not been set up.
      { driver: 'snd_pcm', path: '/dev/snd/pcmC0D0p', steps: [fails(write(pattern(64)))] },
      // A blocking read is filled, where a non-blocking one would take what has been recorded.
      {
        driver: 'snd_pcm_oss',
        path: '/dev/dsp',
        steps: [open('r'), read(1500, { steady: onlyLength })],
      },
      { driver: 'snd_timer', path: '/dev/snd/timer', steps: [waits(read(8)), fails(write('x'))] },
      {
        driver: 'snd_seq',
        path: '/dev/snd/seq',
        steps: [waits(read(28)), fails(write(pattern(28).fill(0xfe)))],
      },
      {
        driver: 'snd_rawmidi',
        path: '/dev/snd/midiC1D0',
        steps: [waits(read(3)), write([0x90, 60, 100])],
      },
    ],
  },

  video: {
    up: ['modprobe vivid n_devs=1 node_types=0x1 num_inputs=1 input_types=0'],
    rows: [
      // The first read starts the camera. The picture has a clock in it.
      {
        driver: 'vivid',
        path: '/dev/video0',
        steps: [read(4096, { steady: onlyLength }), fails(write('x'))],
      },
      { driver: 'mc', path: '/dev/media0', steps: [fails(read(16)), fails(write('x'))] },
    ],
  },

  displays: {
    up: [
      () => (hadFrameBuffer = fs.existsSync('/dev/fb0')),
      'modprobe vgem; modprobe vfb vfb_enable=1',
    ],
    // The console moves to a new frame buffer by itself, and holds its module.
    down: [() => hadFrameBuffer || fs.writeFileSync('/sys/class/vtconsole/vtcon1/bind', '0')],
    rows: [
      {
        driver: 'drm',
        path: () => findNode('/sys/devices/platform/vgem/drm/card*'),
        steps: [waits(read(64)), fails(write('x'))],
      },
      {
        driver: 'fbmem',
        path: '/dev/fb0',
        steps: [
          blankPixels,
          write(pattern(64), { position: OFF_SCREEN }),
          arrives(pattern(64), () => readAt('/dev/fb0', OFF_SCREEN, 64)),
          read(32, { position: OFF_SCREEN + 8 }),
          fails(write('x', { position: 2 ** 30 })),
        ],
      },
    ],
  },

  infrared: {
    up: ['modprobe rc-loopback'],
    rows: [
      {
        driver: 'lirc',
        path: '/dev/lirc0',
        steps: [
          (far) => far.open('/dev/lirc0'),
          write(words([9000, 4500, 560])),
          arrives(words([9000, 560]), pulses),
          read(4, { steady: onlyLength }),
          // A signal must end with a pulse.
          fails(write(words([9000, 4500]))),
        ],
      },
    ],
  },
};
