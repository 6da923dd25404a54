'use strict';

// The twin of ../programs/blocking-io.c, which takes the same lines and makes the calls with
// devnode. It has three more. `form` is `sync`, `async`, or `overlapped`, in which ioctls run beside
// each read and write. `ping` is answered by the event loop, even while a call is waiting. `wait`
// reads several devices at once.

const fs = require('node:fs');
const readline = require('node:readline');
const devnode = require('devnode');

/** The kernel answers this request itself, so it switches O_NONBLOCK and reaches no driver. */
const FIGETBSZ = 2;
/** How long after the start of a transfer each of its ioctls comes. */
const OVERLAPS_MS = [0, 5, 25];

let form = 'async';
let dev;
let disconnected;

const invoke = (target, method, ...args) =>
  target[form === 'sync' ? `${method}Sync` : method](...args);
const at = (position) => (position < 0 ? {} : { position });

async function transfer(method, ...args) {
  const result = invoke(dev, method, ...args);
  if (form !== 'overlapped') return result;
  const ioctls = [];
  // A file system with no block size refuses it.
  const overlap = () => ioctls.push(dev.ioctl(FIGETBSZ, Buffer.alloc(4)).catch(() => {}));
  const timers = OVERLAPS_MS.map((ms) => (ms === 0 ? void overlap() : setTimeout(overlap, ms)));
  try {
    return await result;
  } finally {
    timers.forEach(clearTimeout);
    await Promise.all(ioctls);
  }
}

/** The one option that is not a default: devnode opens only devices unless it is told otherwise. */
function expectation(path) {
  const stats = fs.statSync(path);
  if (stats.isFIFO()) return { expect: { type: 'fifo' } };
  return stats.isFile() ? { expect: { type: 'file' } } : {};
}

const calls = {
  form(_options, _number, text) {
    form = text;
  },
  ping: () => ({ pong: true }),
  async open(options, _number, text) {
    const [, access, path] = /^(\w+):(.*)/.exec(text);
    dev = await invoke(devnode, 'open', path, { access, ...expectation(path), ...options });
    disconnected = false;
    dev.on('disconnect', () => (disconnected = true));
    return { fd: dev.fd, io: dev.io };
  },
  async read(options, position, size) {
    const data = await transfer('read', Number(size), { ...options, ...at(position) });
    return { data: data?.toString('hex') ?? '' };
  },
  async write(options, position, hex) {
    const data = Buffer.from(hex, 'hex');
    return { written: await transfer('write', data, { ...options, ...at(position) }) };
  },
  async wait(options, _number, json) {
    const rows = JSON.parse(json);
    const devices = await Promise.all(rows.map(({ path }) => devnode.open(path)));
    const ends = devices.map((device, at) => device.read(rows[at].size, options).catch((e) => e));
    const codes = (await Promise.all(ends)).map((end) => end?.code);
    const fds = devices.map(({ fd }) => fd);
    await Promise.all(devices.map((device) => device.close()));
    return { codes, fds };
  },
  async ioctl(options, request, value) {
    await invoke(dev, 'ioctl', request, Number(value), options);
  },
  async close() {
    await invoke(dev, 'close');
    return { disconnected };
  },
};

async function serve(line) {
  const [, call, ms, number, text] = /^(\w+) (\d+) (-?\d+) (.*)/.exec(line);
  const options = Number(ms) ? { timeout: Number(ms) } : {};
  try {
    return await calls[call](options, Number(number), text);
  } catch (error) {
    const written = error.bytesWritten;
    if (options.timeout && error.code === 'ETIMEDOUT') return { waits: true, written };
    return { error: error.code ?? String(error), written };
  }
}

readline.createInterface({ input: process.stdin }).on('line', async (line) => {
  process.stdout.write(`${JSON.stringify({ written: 0, ...(await serve(line)) })}\n`);
});
