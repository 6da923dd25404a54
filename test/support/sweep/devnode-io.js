'use strict';

// The twin of test/support/programs/blocking-io.c, which takes the same lines and makes the calls with
// devnode. It has two more: `form` chooses between the synchronous and asynchronous methods, and
// `ping` is answered by the event loop, even while a call is waiting.

const fs = require('node:fs');
const readline = require('node:readline');
const devnode = require('devnode');

let sync = false;
let dev;
let disconnected;

const invoke = (target, method, ...args) => target[sync ? `${method}Sync` : method](...args);
const at = (position) => (position < 0 ? {} : { position });

/** The one option that is not a default: devnode opens only devices unless it is told otherwise. */
function expectation(path) {
  const stats = fs.statSync(path);
  if (stats.isFIFO()) return { expect: { type: 'fifo' } };
  return stats.isFile() ? { expect: { type: 'file' } } : {};
}

const calls = {
  form(_options, _number, text) {
    sync = text === 'sync';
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
    const data = await invoke(dev, 'read', Number(size), { ...options, ...at(position) });
    return { data: data?.toString('hex') ?? '' };
  },
  async write(options, position, hex) {
    const data = Buffer.from(hex, 'hex');
    return { written: await invoke(dev, 'write', data, { ...options, ...at(position) }) };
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
