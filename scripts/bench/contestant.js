'use strict';

// Runs one contestant in a process of its own: `node contestant.js <file> <name> <path>`.
// For each count on its input it does that many operations, and prints a line of JSON with the time
// and the CPU time that they took, and a sum of their results.

const { createInterface } = require('node:readline');

/** @typedef {(count: number) => number | Promise<number>} Run */
/** @typedef {Record<string, (path: string) => Run | Promise<Run>>} Contestants */

async function main() {
  const [file, name, path] = process.argv.slice(2);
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
