'use strict';

// What a fresh process pays: `node footprint.js '<case> <contestant>'` prints its figures as JSON.

const fs = require('node:fs');
const { PEERS } = require('../peer');

/** @param {string} field A line of /proc/self/status. */
function status(field) {
  const text = fs.readFileSync('/proc/self/status', 'latin1');
  return Number(new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(text)?.[1]);
}

/** @param {() => unknown} load Gives something true if it worked. */
async function loading(load) {
  const kilobytes = status('VmRSS');
  const start = process.hrtime.bigint();
  if (!(await load())) throw new Error('It did not load');
  const ms = Number(process.hrtime.bigint() - start) / 1e6;
  return { ms, megabytes: (status('VmRSS') - kilobytes) / 1024 };
}

/** @param {number} count */
async function idling(count) {
  const { openPty } = require('devnode');
  const { setTimeout: sleep } = require('node:timers/promises');
  const memory = async () => {
    await sleep(300);
    globalThis.gc?.();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  };
  // One of everything first, so that what is paid once is not counted.
  const first = openPty().master;
  await first.ioctl(0x5413, Buffer.alloc(8));
  void first.read(64);
  const [bytes, threads] = [await memory(), status('Threads')];
  let settled = 0;
  for (let i = 0; i < count; i++)
    void openPty()
      .master.read(64)
      .finally(() => settled++);
  const kilobytesEach = ((await memory()) - bytes) / count / 1024;
  await sleep(300);
  const cpu = process.cpuUsage();
  await sleep(1000);
  const { user, system } = process.cpuUsage(cpu);
  if (settled > 0) throw new Error('A read did not stay pending');
  return {
    kilobytesEach,
    moreThreads: status('Threads') - threads,
    cpuMsPerSecond: (user + system) / 1000,
  };
}

/** @param {string[]} args Node's. */
async function command(...args) {
  const start = process.hrtime.bigint();
  require('node:child_process').execFileSync(process.execPath, args);
  return { ms: Number(process.hrtime.bigint() - start) / 1e6 };
}

// Packages are found by name from a folder that has them, as a program finds them.
const requirePeer = require('node:module').createRequire(`${PEERS}/`);
const PORT = { path: '/dev/ptmx', baudRate: 9600 };

/** @type {Record<string, () => Promise<Record<string, number>>>} */
const CONTESTANTS = {
  'load koffi': () => loading(() => requirePeer('koffi').load('libc.so.6')),
  'load devnode': () =>
    loading(async () => (await require('devnode').open('/dev/null')).stat().minor === 3),
  'load-serial serialport': () =>
    loading(
      () =>
        new Promise(
          (resolve) =>
            new (requirePeer('serialport').SerialPort)(PORT, (/** @type {unknown} */ error) =>
              resolve(!error),
            ),
        ),
    ),
  'load-serial devnode': () =>
    loading(() =>
      require('devnode/serial').SerialPort.open(PORT.path, { baudRate: PORT.baudRate }),
    ),
  // Neither opens the node before its first transfer.
  'load-i2c i2c-bus': () => loading(() => requirePeer('i2c-bus').openSync(1)),
  'load-i2c devnode': () => loading(() => require('devnode/compat/i2c-bus').openSync(1)),
  'command node -e 0': () => command('-e', '0'),
  'command devnode': () =>
    command(require.resolve('../../../dist/cli/main.js'), 'decode', '0x80247009'),
  'sampling C': () => require('./sampling')['sampling C'](),
  'sampling devnode': () => require('./sampling')['sampling devnode'](),
  'idle-cost 100 idle': () => idling(100),
  'idle-cost 1,000 idle': () => idling(1000),
};

void CONTESTANTS[process.argv[2]]().then((figures) => {
  fs.writeSync(1, JSON.stringify(figures));
  process.exit();
});
