'use strict';

// TIOCGWINSZ on a pty. The sum is that of the rows.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { BARE_ADDON, requirePeer } = require('../peer');

const TIOCGWINSZ = 0x5413;
const IN_FLIGHT = 64;

/** @param {string} path */
const openFd = (path) => fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_NOCTTY);

/** @param {string} path */
function devnode(path) {
  const { defineRequest, openSync, struct, u16 } = require('devnode');
  const type = struct({ ws_row: u16, ws_col: u16, ws_xpixel: u16, ws_ypixel: u16 });
  return { dev: openSync(path), request: defineRequest(TIOCGWINSZ, { arg: 'get', type }) };
}

/**
 * With a fixed prototype, since koffi's variadic calls are slower and cannot be asynchronous.
 * @param {string} pointer
 */
function koffiIoctl(pointer) {
  const koffi = requirePeer('koffi');
  const u16 = 'uint16_t';
  koffi.struct('winsize', { ws_row: u16, ws_col: u16, ws_xpixel: u16, ws_ypixel: u16 });
  return koffi.load('libc.so.6').func(`int ioctl(int fd, unsigned long request, ${pointer})`);
}

/**
 * @param {() => Promise<{ ws_row: number }>} call
 * @param {number} lanes How many calls are in flight.
 */
function inFlight(call, lanes) {
  return async (/** @type {number} */ count) => {
    let sum = 0;
    const lane = async () => {
      while (count-- > 0) {
        const size = await call();
        sum += size.ws_row;
      }
    };
    await Promise.all(Array.from({ length: lanes }, lane));
    return sum;
  };
}

/** @param {number} lanes */
const devnodeAsync = (lanes) => (/** @type {string} */ path) => {
  const { dev, request } = devnode(path);
  return inFlight(() => dev.ioctl(request), lanes);
};

/** @param {number} lanes */
const koffiAsync = (lanes) => (/** @type {string} */ path) => {
  const [ioctl, fd] = [koffiIoctl('_Out_ winsize *size'), openFd(path)];
  return inFlight(
    () =>
      new Promise((resolve, reject) => {
        const size = { ws_row: 0 };
        ioctl.async(fd, TIOCGWINSZ, size, (/** @type {unknown} */ error) =>
          error ? reject(error) : resolve(size),
        );
      }),
    lanes,
  );
};

/** @param {(buffer: Buffer) => unknown} call */
function raw(call) {
  const buffer = Buffer.alloc(8);
  return (/** @type {number} */ count) => {
    let sum = 0;
    for (let i = 0; i < count; i++) {
      buffer[0] = 0;
      call(buffer);
      sum += buffer[0];
    }
    return sum;
  };
}

/** @type {import('../contestant').Contestants} */
module.exports = {
  'typed devnode'(path) {
    const { dev, request } = devnode(path);
    return (count) => {
      let sum = 0;
      for (let i = 0; i < count; i++) sum += dev.ioctlSync(request).ws_row;
      return sum;
    };
  },
  'typed bare addon'(path) {
    const fields = new Uint16Array(4);
    const call = require(BARE_ADDON)(openFd(path), fields.buffer);
    const decode = () => ({
      ws_row: fields[0],
      ws_col: fields[1],
      ws_xpixel: fields[2],
      ws_ypixel: fields[3],
    });
    return (count) => {
      let sum = 0;
      for (let i = 0; i < count; i++) {
        fields[0] = 0;
        call();
        sum += decode().ws_row;
      }
      return sum;
    };
  },
  'typed koffi'(path) {
    const [ioctl, fd] = [koffiIoctl('_Out_ winsize *size'), openFd(path)];
    return (count) => {
      let sum = 0;
      for (let i = 0; i < count; i++) {
        const size = { ws_row: 0 };
        ioctl(fd, TIOCGWINSZ, size);
        sum += size.ws_row;
      }
      return sum;
    };
  },
  'raw devnode'(path) {
    const { dev } = devnode(path);
    return raw((buffer) => dev.ioctlSync(TIOCGWINSZ, buffer));
  },
  'raw ioctl'(path) {
    const [ioctl, fd] = [requirePeer('ioctl'), openFd(path)];
    return raw((buffer) => ioctl(fd, TIOCGWINSZ, buffer));
  },
  'raw koffi'(path) {
    const [ioctl, fd] = [koffiIoctl('void *buffer'), openFd(path)];
    return raw((buffer) => ioctl(fd, TIOCGWINSZ, buffer));
  },
  'batch devnode'(path) {
    const { dev, request } = devnode(path);
    const calls = Array.from({ length: 64 }, () => /** @type {const} */ ([request]));
    return (count) => {
      let sum = 0;
      for (let i = 0; i < count; i += calls.length) {
        for (const size of dev.batchSync(calls)) sum += size.ws_row;
      }
      return sum;
    };
  },
  'async devnode': devnodeAsync(1),
  'async koffi': koffiAsync(1),
  'pinned devnode'(path) {
    execFileSync('taskset', ['--all-tasks', '--pid', '1', String(process.pid)]);
    return devnodeAsync(1)(path);
  },
  'paced devnode'(path) {
    const { dev, request } = devnode(path);
    return inFlight(async () => (await sleep(10), dev.ioctl(request)), 1);
  },
  'in-flight devnode': devnodeAsync(IN_FLIGHT),
  'in-flight koffi': koffiAsync(IN_FLIGHT),
};
