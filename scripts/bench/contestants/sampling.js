'use strict';

// Sampling a pty's window size at 10 kHz, beside a loop that is busy for 20 ms in every 100. Both
// contestants give the CPU time without that load's, and each sample's time since the first.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { REFERENCE } = require('../peer');

const PERIOD_NS = 100_000;
const SECONDS = 2;

/** @typedef {{ cpuMs: number, timesNs: number[] }} Run */

function processCpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Asking for the process's time brings the thread's up to date. */
function threadCpuMs() {
  processCpuMs();
  return parseInt(fs.readFileSync('/proc/thread-self/schedstat', 'latin1')) / 1e6;
}

/** @returns {Promise<Run>} */
async function devnode() {
  const { TIOCGWINSZ } = require('devnode/uapi/asm/ioctls');
  const call = require('devnode').openPty().master.prepare(TIOCGWINSZ);
  const blocks = [];
  let loadMs = 0;
  const load = setInterval(() => {
    loadMs -= threadCpuMs();
    // Reading the clock makes garbage, and collecting that on other threads would count as sampling.
    for (const end = process.uptime() + 0.02; process.uptime() < end;)
      for (let i = 0; i < 1e4; i++);
    loadMs += threadCpuMs();
  }, 100);
  const cpuMs = processCpuMs();
  for await (const { timestampsNs } of call.sample({ rateHz: 1e9 / PERIOD_NS, blockSize: 1000 })) {
    blocks.push(timestampsNs);
    if (
      Number(timestampsNs[timestampsNs.length - 1] - blocks[0][0]) >
      SECONDS * 1e9 - 2 * PERIOD_NS
    )
      break;
  }
  const usedMs = processCpuMs() - cpuMs - loadMs;
  clearInterval(load);
  const first = blocks[0][0];
  return {
    cpuMs: usedMs,
    timesNs: blocks.flatMap((block) => Array.from(block, (ns) => Number(ns - first))),
  };
}

/**
 * A sample is late from the first period that begins after the one before it.
 * @param {Run} run
 */
function figures({ cpuMs, timesNs }) {
  const inTime = timesNs.filter((ns) => ns < SECONDS * 1e9);
  const lateness = inTime
    .slice(1)
    .map((ns, i) => ns - (Math.floor(inTime[i] / PERIOD_NS) + 1) * PERIOD_NS);
  lateness.sort((a, b) => a - b);
  return {
    samples: inTime.length,
    p99LateUs: lateness[Math.floor(lateness.length * 0.99)] / 1000,
    cpuUsEach: (cpuMs * 1000) / timesNs.length,
  };
}

module.exports = {
  'sampling C': async () =>
    figures(JSON.parse(String(execFileSync(`${REFERENCE}-sampling`, [String(SECONDS)])))),
  'sampling devnode': async () => figures(await devnode()),
};
