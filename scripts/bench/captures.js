'use strict';

// `node scripts/bench/captures.js` measures a recording and its replay at two lengths, each in a
// process of its own. docs/tracing.md has the figures.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

/** An hour of ten calls a second, and ten times that. */
const LENGTHS = [36_000, 360_000];

/**
 * Passes 16 bytes at a time through a pty, while one more read waits from the start to the end.
 * @param {number} calls
 * @param {string} [capture]
 */
async function runProgram(calls, capture) {
  const { open, openPty } = require(path.resolve(__dirname, '..', '..', 'dist'));
  const { replay } = require(path.resolve(__dirname, '..', '..', 'dist', 'testing'));
  const start = process.cpuUsage();
  const recorded = capture ? replay(capture) : undefined;
  const { master, path: file } = openPty();
  const dev = await open(file);
  await dev.setTermios({ c_iflag: 0, c_oflag: 0, c_lflag: 0 });
  const waiting = master.read(1).catch(() => undefined);
  for (let made = 0; made < calls; made += 2) {
    await master.write('0123456789abcdef');
    await dev.readExactly(16, { timeout: 10_000 });
  }
  await Promise.all([master.close(), dev.close(), waiting]);
  recorded?.done();
  const { user, system } = process.cpuUsage(start);
  const peakMiB = Math.round(process.resourceUsage().maxRSS / 1024);
  console.log(`${((user + system) / 1e6).toFixed(1)} s, ${peakMiB} MiB`);
}

function measure() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-bench-'));
  const capture = path.join(folder, 'capture.jsonl');
  /** @type {(args: unknown[], trace?: string) => string} */
  const run = (args, trace = '') => {
    const env = { ...process.env, DEVNODE_TRACE: trace };
    return String(
      execFileSync(process.execPath, [__filename, ...args.map(String)], { env }),
    ).trim();
  };
  try {
    const rows = LENGTHS.map((calls) => ({
      calls,
      untraced: run([calls]),
      recording: run([calls], capture),
      replay: run([calls, capture]),
      capture: `${(fs.statSync(capture).size / 1e6).toFixed(1)} MB`,
    }));
    console.table(rows);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

const [calls, capture] = process.argv.slice(2);
if (calls) void runProgram(Number(calls), capture);
else measure();
