'use strict';

// Runs one contestant in a process of its own: `node contestant.js <file> <name> <path> [checkout]`.
// For each count on its input it does that many operations, and prints a line of JSON with the time
// and the CPU time that they took, and a sum of their results.

const Module = require('node:module');
const { createInterface } = require('node:readline');

/** @typedef {(count: number) => number | Promise<number>} Run */
/** @typedef {Record<string, (path: string) => Run | Promise<Run>>} Contestants */

/**
 * Has `require('devnode')` load another checkout's.
 * @param {string} checkout
 */
function redirect(checkout) {
  const there = Module.createRequire(`${checkout}/`);
  const original = Module.prototype.require;
  /** @type {(this: Module, name: string) => unknown} */
  Module.prototype.require = function (name) {
    return original.call(this, /^devnode(\/|$)/.test(name) ? there.resolve(name) : name);
  };
}

async function main() {
  const [file, name, path, checkout] = process.argv.slice(2);
  if (checkout) redirect(checkout);
  /** @type {Contestants} */
  const contestants = require(`./contestants/${file}`);
  const run = await contestants[name](path);
  for await (const line of createInterface({ input: process.stdin })) {
    const cpu = process.cpuUsage();
    const start = process.hrtime.bigint();
    const sum = await run(Number(line));
    const ns = Number(process.hrtime.bigint() - start);
    const { user, system } = process.cpuUsage(cpu);
    console.log(JSON.stringify({ ns, cpuNs: (user + system) * 1000, sum }));
  }
  process.exit();
}

void main();
