'use strict';

// The other end of a device, which the sweep works with node:fs and so without devnode.

const fs = require('node:fs');

const { O_NOCTTY, O_NONBLOCK, O_RDWR } = fs.constants;
/** The far side is slow on purpose, so that a write has to wait for it. */
const PACE_MS = 30;
const chunk = Buffer.alloc(8192);

/** One read of a non-blocking fd. It is empty if there is nothing. */
function readOnce(fd) {
  try {
    return Buffer.from(chunk.subarray(0, fs.readSync(fd, chunk)));
  } catch (error) {
    if (error.code !== 'EAGAIN') throw error;
    return Buffer.alloc(0);
  }
}

/** All that a non-blocking fd has to give. */
function readAvailable(fd) {
  const parts = [readOnce(fd)];
  while (parts.at(-1).length > 0) parts.push(readOnce(fd));
  return Buffer.concat(parts);
}

/** Some bytes of a file or a device. */
function readAt(path, position, length) {
  const fd = fs.openSync(path, 'r');
  try {
    const bytes = Buffer.alloc(length);
    return bytes.subarray(0, fs.readSync(fd, bytes, 0, length, position));
  } finally {
    fs.closeSync(fd);
  }
}

class FarSide {
  #fd;
  #timer;
  #parts = [];

  open(path) {
    this.#fd = fs.openSync(path, O_RDWR | O_NONBLOCK | O_NOCTTY);
  }

  send(bytes) {
    fs.writeSync(this.#fd, bytes);
  }

  /** Starts to take what comes, one read at a time. */
  listen() {
    this.#timer ??= setInterval(() => this.#parts.push(readOnce(this.#fd)), PACE_MS);
  }

  /** All that has come so far. */
  received() {
    this.#parts.push(readAvailable(this.#fd));
    return Buffer.concat(this.#parts);
  }

  close() {
    clearInterval(this.#timer);
    if (this.#fd !== undefined) fs.closeSync(this.#fd);
  }
}

module.exports = { FarSide, readAt, readAvailable };
