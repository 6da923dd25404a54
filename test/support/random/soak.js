'use strict';

// The program behind `npm run soak`.

const assert = require('node:assert');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { open, openPty, openSync } = require('devnode');
const { TIOCGWINSZ } = require('devnode/uapi/asm/ioctls');
const { addonThreads, openFiles, until } = require('../observe');
const { runRandomOperations } = require('.');

const [OPERATIONS, CYCLES, SAMPLES] = [1_000_000, 100_000, 20];
const MIB = 1 << 20;
/** How much the last quarter of the samples may lie above the quarter before the middle. */
const MOST_GROWTH = { heapUsed: 0.5 * MIB, rss: 8 * MIB };

/** Runs `work`, which reports its progress, and checks that memory levels off meanwhile. */
async function watchMemory(what, total, work) {
  const samples = [];
  const started = performance.now();
  console.log(`${what.padStart(12)}   heap MiB   resident MiB`);
  await work((done) => {
    if (done % (total / SAMPLES) !== 0) return;
    globalThis.gc();
    const usage = process.memoryUsage();
    samples.push(usage);
    const [heap, rss] = [usage.heapUsed, usage.rss].map((bytes) => (bytes / MIB).toFixed(1));
    console.log(`${String(done).padStart(12)}${heap.padStart(11)}${rss.padStart(15)}`);
  });
  console.log(`${total} ${what} in ${Math.round((performance.now() - started) / 1000)} s`);
  for (const [key, most] of Object.entries(MOST_GROWTH)) {
    // The lowest of each, since a sample may fall in the life of a Worker.
    const lowest = (from) =>
      Math.min(...samples.slice(from, from + SAMPLES / 4).map((s) => s[key]));
    const [middle, end] = [lowest(SAMPLES / 4), lowest((3 * SAMPLES) / 4)];
    console.log(`${key}: ${(middle / MIB).toFixed(1)} MiB, then ${(end / MIB).toFixed(1)} MiB`);
    assert(end - middle <= most, `${key} has not levelled off`);
  }
}

async function cycle(home, onCycle) {
  const before = openFiles();
  const { master, path: terminal } = openPty();
  for (let done = 1; done <= CYCLES; done++) {
    const exclusive = done % 10 === 0 ? { lockFile: home } : true;
    const io = done % 4 < 2 ? 'auto' : 'thread';
    const dev = await (done % 2 ? open : openSync)(terminal, { exclusive, io });
    dev.on('disconnect', () => {});
    const reading = assert.rejects(dev.read(1), { code: 'ERR_DEVICE_CLOSED' });
    await dev.ioctl(TIOCGWINSZ);
    await dev.transaction((tx) => tx.transaction((inner) => inner.ioctl(TIOCGWINSZ)));
    const endless = dev.transaction(() => new Promise(() => {}));
    const holding = assert.rejects(endless, { code: 'ERR_DEVICE_CLOSED' });
    await Promise.all([done % 3 ? dev.close() : dev.closeSync(), reading, holding]);
    onCycle(done);
  }
  await master.close();
  await until(() => addonThreads().length === 0);
  assert.deepStrictEqual(openFiles(), before);
}

async function main(seed) {
  const home = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-soak-'));
  process.on('exit', () => fs.rmSync(home, { recursive: true }));
  console.log(`seed ${seed}`);
  await watchMemory('operations', OPERATIONS, async (onOperation) => {
    const kinds = ['pty', 'pty', 'fifo', 'fifo'];
    console.log(await runRandomOperations({ seed, count: OPERATIONS, kinds, home, onOperation }));
  });
  await watchMemory('cycles', CYCLES, (onCycle) => cycle(home, onCycle));
}

void main(Number(process.argv[2] ?? 1));
