'use strict';

// What the tests of serial ports share, on the host and in the VM.

const { execFileSync } = require('node:child_process');
const { openPty } = require('devnode');
const { SerialPort } = require('devnode/serial');

const ALL_BYTES = Buffer.from(Array.from({ length: 256 }, (_, value) => value));

const opened = [];

/** Has `closeAll` close a device or a port, and gives it back. */
function track(device) {
  opened.push(device);
  return device;
}

/** Closes all that was tracked, newest first, without waiting for output. */
async function closeAll() {
  for (const device of opened.splice(0).reverse()) await device.close({ timeout: 0 });
}

/** A tracked port. */
async function openPort(target, options) {
  return track(await SerialPort.open(target, options));
}

/** A tracked pty, whose master is the peer of a port on `path`. */
function makePty() {
  const { master, path } = openPty();
  return { peer: track(master), path };
}

/** A port on a new pty. */
async function portOnPty(options) {
  const pty = makePty();
  return { ...pty, port: await openPort(pty.path, options) };
}

/** Runs stty(1) on a path or, since only root may open an exclusive port, on an open port's fd. */
function stty(target, ...args) {
  // Deno hands a child only the fds that it has opened itself.
  if (process.versions.deno && target.path) return stty(target.path, ...args);
  const isPath = typeof target === 'string';
  const stdio = [isPath ? 'ignore' : target.device.fd, 'pipe', 'pipe'];
  const all = isPath ? ['-F', target, ...args] : args;
  return execFileSync('stty', all, { stdio, encoding: 'utf8' }).trim();
}

/** The words of `stty -a`, such as `-icanon` and `cs8`. */
function sttyWords(target) {
  return stty(target, '-a').split(/[\s;]+/);
}

/** The `disconnect` and `close` events of a port, and a promise of the latter. */
function recordEvents(port) {
  const events = [];
  port.on('disconnect', (error) => events.push(`disconnect ${error.code}`));
  const closed = new Promise((resolve) => port.on('close', () => resolve(events.push('close'))));
  return { events, closed };
}

module.exports = {
  ALL_BYTES,
  closeAll,
  makePty,
  openPort,
  portOnPty,
  recordEvents,
  stty,
  sttyWords,
  track,
};
