'use strict';

// What a test can see of a process from the outside. This needs no Jest, so children use it too.

const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');

function attempt(action) {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** What this process's fds refer to. */
function openFiles() {
  const target = (fd) => attempt(() => fs.readlinkSync(`/proc/self/fd/${fd}`));
  // Bun closes its sockets to a child some time after that has ended.
  const counts = (file) => file && !(process.versions.bun && file.startsWith('socket:'));
  return fs.readdirSync('/proc/self/fd').map(target).filter(counts).sort();
}

/** The ids of the addon's threads in this process. */
function addonThreads() {
  const name = (tid) => attempt(() => fs.readFileSync(`/proc/self/task/${tid}/comm`, 'utf8'));
  return fs.readdirSync('/proc/self/task').filter((tid) => name(tid) === 'devnode\n');
}

/** Resolves with the first truthy result of `condition`. */
async function until(condition, timeoutMs = 30_000) {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    const result = await condition();
    if (result) return result;
    if (performance.now() > deadline) throw new Error(`Still not true: ${condition}`);
    await sleep(5);
  }
}

/** What `promise` rejects with. */
function rejection(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`Expected an error, but got ${String(value)}`)),
    (error) => error,
  );
}

/** What `action` throws. */
function thrown(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error(`Expected an error from ${action}`);
}

/** Whether `promise` is still pending after a while. */
function staysPending(promise, ms = 50) {
  const settled = () => false;
  return Promise.race([promise.then(settled, settled), sleep(ms, true)]);
}

/**
 * How many read and write system calls this process makes in a while, which shows up spinning. It is
 * the least of three, because V8 wakes the loop hundreds of times in an incremental collection.
 */
async function systemCallsDuring(ms) {
  const count = () => {
    const [, reads, writes] = /syscr: (\d+)\nsyscw: (\d+)/.exec(fs.readFileSync('/proc/self/io'));
    return Number(reads) + Number(writes);
  };
  let least = Infinity;
  for (let round = 0; round < 3; round++) {
    const before = count();
    await sleep(ms);
    least = Math.min(least, count() - before);
  }
  return least;
}

/**
 * The share of a while that the event loop spends outside its wait. V8 keeps the loop turning until its
 * sweeper has finished, which can fill several, so this is the least of up to 20. A spin fills them all.
 */
async function loopUseDuring(ms) {
  let least = Infinity;
  for (let round = 0; round < 20 && least > 0.1; round++) {
    const before = performance.eventLoopUtilization();
    await sleep(ms);
    least = Math.min(least, performance.eventLoopUtilization(before).utilization);
  }
  return least;
}

module.exports = {
  addonThreads,
  attempt,
  loopUseDuring,
  openFiles,
  rejection,
  sleep,
  staysPending,
  systemCallsDuring,
  thrown,
  until,
};
