'use strict';

// The devices that a lane works on. Each kind of link opens:
//   writer, reader   what one is given comes out of the other
//   control          has a value that `set(n)` and `get` exchange by ioctl
//   file             the path of something to lock and map
//   unplug()         takes the reader's other end away, if that can be done

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { open, openPty, openSync } = require('devnode');
const { TIOCGWINSZ, TIOCSWINSZ } = require('devnode/uapi/asm/ioctls');
const sample = require('../sample');
const { setControl } = require('../sample-record');

const WINDOW = { set: (n) => [TIOCSWINSZ, { ws_row: n }], get: TIOCGWINSZ, of: (v) => v.ws_row };
const VALUE = {
  set: (n) => [sample.SAMPLE_SET_VALUE, n],
  get: sample.SAMPLE_GET_VALUE,
  of: Number,
};

function openAnyhow(dice, file, options) {
  return dice.pick([open, openSync])(file, { io: dice.pick(['auto', 'thread']), ...options });
}

function fileIn(home) {
  const file = path.join(home, 'file');
  if (!fs.existsSync(file)) fs.writeFileSync(file, Buffer.alloc(4096));
  return file;
}

async function pty(dice, home) {
  const { master, path: terminal } = openPty();
  const exclusive = dice.pick([false, true, { lockFile: home }]);
  const slave = await openAnyhow(dice, terminal, { exclusive });
  await slave.setTermios({ c_iflag: 0, c_oflag: 0, c_lflag: 0 });
  const [writer, reader] = dice.oneIn(2) ? [master, slave] : [slave, master];
  const unplug = () => master.close();
  return { writer, reader, control: slave, value: WINDOW, file: fileIn(home), unplug };
}

async function fifo(dice, home) {
  const pipe = path.join(home, 'fifo');
  if (!fs.existsSync(pipe)) execFileSync('mkfifo', [pipe]);
  const reader = await openAnyhow(dice, pipe, { access: 'r', expect: { type: 'fifo' } });
  const writer = await openAnyhow(dice, pipe, { access: 'w', expect: { type: 'fifo' } });
  const unplug = () => dice.pick([reader, writer]).close();
  return { writer, reader, control: openPty().master, value: WINDOW, file: fileIn(home), unplug };
}

async function sampleLink(dice, node) {
  const reader = await openAnyhow(dice, node);
  const writer = dice.oneIn(2) ? reader : await openAnyhow(dice, node);
  // The driver still has what the last lane left in it.
  const mark = dice.bytes(16);
  await Promise.all([writer.write(mark), reader.readUntil(mark)]);
  return { writer, reader, file: '/dev/devnode-page' };
}

async function queue(dice) {
  setControl('queue/present', 1);
  setControl('queue/ignore_nonblock', dice.oneIn(2));
  setControl('queue/read_limit', dice.pick([-1, 300]));
  setControl('queue/write_limit', dice.pick([-1, 300]));
  setControl('queue/err', dice.oneIn(4));
  const link = await sampleLink(dice, '/dev/devnode-queue');
  const unplug = () => setControl('queue/present', 0);
  return { ...link, control: openPty().master, value: WINDOW, unplug };
}

async function nopoll(dice) {
  const link = await sampleLink(dice, '/dev/devnode-nopoll');
  const control = await openAnyhow(dice, '/dev/devnode-ioctl');
  return { ...link, control, value: VALUE, sleep: sample.SAMPLE_SLEEP };
}

module.exports = { fifo, nopoll, pty, queue };
