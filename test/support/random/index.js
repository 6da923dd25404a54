'use strict';

// Seeded random operations on several lanes at once. It needs --expose-gc and a process of its own,
// which any fault ends. The seed fixes the dice; the scheduler still has its say.

const assert = require('node:assert');
const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { setImmediate: turn } = require('node:timers/promises');
const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads');
const { open } = require('devnode');
const { addonThreads, openFiles, until } = require('../observe');
const { Dice } = require('./dice');
const { Lane } = require('./lane');
const links = require('./links');
const { LANE_OPERATIONS } = require('./operations');
const { exchange, holdForEver } = require('./transactions');

const MOST_WAITING = 40;
const DECOY = 'nothing may touch this';
const STUCK_MS = 45_000;

/** Files that take the numbers of fds as they are closed, and show any call that reaches them. */
class Decoys {
  #fds = [];
  #file;

  constructor(file) {
    fs.writeFileSync((this.#file = file), DECOY);
  }

  add() {
    this.#fds.push(fs.openSync(this.#file, 'r+'));
    if (this.#fds.length > 12) this.#release();
  }

  clear() {
    while (this.#fds.length > 0) this.#release();
  }

  #release() {
    const fd = this.#fds.shift();
    assert.match(fs.readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'), /^pos:\s0\n(?![^]*lock:)/);
    assert.strictEqual(fs.readFileSync(fd, 'utf8'), DECOY);
    fs.closeSync(fd);
  }
}

class Run {
  counts = {};
  bytes = 0;
  #lanes = [];
  #worker;

  constructor({ seed, kinds, home }) {
    Object.assign(this, { kinds, home, dice: new Dice(seed) });
    this.decoys = new Decoys(path.join(home, 'decoy'));
  }

  async #open(index) {
    const home = path.join(this.home, String(index));
    fs.mkdirSync(home, { recursive: true });
    this.#lanes[index] = await Lane.open(
      this.dice,
      await links[this.kinds[index]](this.dice, home),
    );
  }

  async #end(lane, unplug) {
    await lane.end(unplug, () => this.decoys.add());
    this.bytes += lane.bytes.matched;
  }

  async #reopen(lane, unplug) {
    await this.#end(lane, unplug);
    await this.#open(this.#lanes.indexOf(lane));
  }

  /** Starts a Worker that does all this on a pty, or terminates the one that is at it. */
  async #toggleWorker() {
    if (this.#worker) {
      const { worker, busy } = this.#worker;
      this.#worker = undefined;
      await busy;
      return worker.terminate();
    }
    const home = path.join(this.home, 'worker');
    fs.mkdirSync(home, { recursive: true });
    const settings = { seed: this.dice.below(2 ** 31), kinds: ['pty'], home };
    const worker = new Worker(__filename, { workerData: { randomOperations: settings } });
    this.#worker = { worker, busy: once(worker, 'message') };
  }

  async #collectGarbage() {
    await open(this.#lanes[0].file, { expect: { type: 'any' } }).then(() => undefined);
    globalThis.gc();
  }

  #operations() {
    const everywhere = {
      ...LANE_OPERATIONS,
      turn: [1200, () => turn()],
      drain: [60, (lane) => lane.drain()],
      close: [20, (lane) => this.#reopen(lane, false)],
      exchange: [20, exchange],
      closeTransaction: [
        10,
        (lane, dice) => holdForEver(lane, dice).then(() => this.#reopen(lane, false)),
      ],
      unplug: [20, (lane) => this.#reopen(lane, true)],
    };
    const mainOnly = {
      signal: [100, () => void process.kill(process.pid, 'SIGUSR2')],
      gc: [4, () => this.#collectGarbage()],
      // Bun and Deno do not close the fds of a Worker that is terminated, such as its decoys.
      ...(!process.versions.bun &&
        !process.versions.deno && { worker: [4, () => this.#toggleWorker()] }),
    };
    return Object.entries(isMainThread ? { ...everywhere, ...mainOnly } : everywhere);
  }

  async perform(count, onOperation) {
    const operations = this.#operations();
    const weighted = operations.flatMap((entry) => Array(entry[1][0]).fill(entry));
    for (const index of this.kinds.keys()) await this.#open(index);
    for (let done = 0; done < count; done++) {
      // However short the run, it has each operation once.
      const [name, [, operation]] = operations.at(-1 - done) ?? this.dice.pick(weighted);
      const lane = this.dice.pick(this.#lanes);
      if (lane.waiting.size > MOST_WAITING) await this.#thin(lane);
      const waited = operation(lane, this.dice);
      if (waited !== undefined) await waited;
      this.counts[name] = (this.counts[name] ?? 0) + 1;
      onOperation(done + 1);
    }
    if (this.#worker) await this.#toggleWorker();
    for (const lane of this.#lanes) await lane.drain().then(() => this.#end(lane, false));
    this.decoys.clear();
  }

  async #thin(lane) {
    await lane.drain();
    for (const entry of lane.waiting) entry.abort();
  }

  describeWaiting() {
    const names = (lane) => [...lane.waiting].map(({ name }) => name).join(' ');
    return this.#lanes.map((lane, index) => `${this.kinds[index]}: ${names(lane)}`).join('\n');
  }
}

/**
 * Performs `count` operations on a lane of each of `kinds`, with its files in the empty folder
 * `home`. Gives how often each was performed, and how many bytes were compared.
 */
async function runRandomOperations({ count, onOperation = () => {}, ...settings }) {
  process.on('SIGUSR2', () => {});
  // libuv keeps a spare fd from the first stream on.
  void [process.stdout, process.stderr];
  // Bun keeps some from the first child on.
  execFileSync('true', { stdio: 'ignore' });
  const before = openFiles();
  const run = new Run(settings);
  const watchdog = setTimeout(() => {
    throw new Error(`Seed ${settings.seed} is stuck, waiting for:\n${run.describeWaiting()}`);
  }, STUCK_MS);
  await run.perform(count, (done) => {
    watchdog.refresh();
    onOperation(done);
  });
  clearTimeout(watchdog);
  // If some stay open, the comparison below names them.
  await until(() => globalThis.gc() ?? openFiles().length <= before.length, 10_000).catch(() => {});
  await until(() => addonThreads().length === 0);
  assert.deepStrictEqual(openFiles(), before);
  const names = fs.readdirSync(settings.home, { recursive: true });
  assert.doesNotMatch(names.join(), /LCK/);
  return { counts: run.counts, bytes: run.bytes };
}

if (workerData?.randomOperations) {
  const announce = (done) => done === 50 && parentPort.postMessage('busy');
  new Run(workerData.randomOperations).perform(Infinity, announce);
}

module.exports = { runRandomOperations };
