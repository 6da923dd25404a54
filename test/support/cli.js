'use strict';

// Runs the `devnode` command as a user would: in a process of its own, on pipes or on a pty.

const { spawn } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { openPty } = require('devnode');

const ROOT = path.resolve(__dirname, '..', '..');
const MAIN = path.join(ROOT, require('../../package.json').bin.devnode);
const SAMPLE_HEADER = path.join(ROOT, 'scripts/vm/sample-module/devnode_sample.h');
const SAMPLE_MODULE = path.join(__dirname, 'sample.js');
const PATIENCE_MS = 50_000;

const cleanups = [];

/** Ends the processes, closes the ptys and removes the folders that tests have left. */
async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

/** Resolves to what `condition` gives, once that is truthy. */
async function until(condition, describe = () => String(condition)) {
  for (const end = performance.now() + PATIENCE_MS; performance.now() < end; await sleep(10)) {
    const result = condition();
    if (result) return result;
  }
  throw new Error(`Still waiting for ${describe()}`);
}

/** What a stream has sent so far. */
class Transcript {
  #chunks = [];

  add(chunk) {
    this.#chunks.push(chunk);
  }

  get bytes() {
    return Buffer.concat(this.#chunks);
  }

  get text() {
    return this.bytes.toString();
  }

  /** Resolves once the text has a string or matches a pattern. */
  shows(wanted) {
    return until(
      () => (typeof wanted === 'string' ? this.text.includes(wanted) : wanted.test(this.text)),
      () => `${wanted} in ${JSON.stringify(this.text.slice(-2000))}`,
    );
  }
}

/** Starts a program. `done` resolves to its status, its signal and all its output. */
function startProgram([program, ...args], options) {
  const child = spawn(program, args, options);
  const [stdout, stderr] = [new Transcript(), new Transcript()];
  child.stdout?.on('data', (chunk) => stdout.add(chunk));
  child.stderr?.on('data', (chunk) => stderr.add(chunk));
  child.stdin?.on('error', () => {});
  const done = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (status, signal) => {
      resolve({ status, signal, stdout: stdout.text, stderr: stderr.text, bytes: stdout.bytes });
    });
  });
  cleanups.push(() => child.kill('SIGKILL'));
  return { child, stdout, stderr, done };
}

/** Starts the command. `through` is a program that runs it, such as strace. */
function start(args, { through = [], ...options } = {}) {
  return startProgram([...through, process.execPath, MAIN, ...args], options);
}

/** Runs the command to its end, with `input` on its standard input. */
function run(args, { input, ...options } = {}) {
  const { child, done } = start(args, options);
  child.stdin?.end(input);
  return done;
}

/** The output of a run that has to succeed with no message. */
async function output(args, options) {
  const { status, stdout, stderr } = await run(args, options);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return stdout;
}

/** The parsed output of a run with `--json`. */
async function json(args, options) {
  return JSON.parse(await output([...args, '--json'], options));
}

/** Parses JSON Lines. */
function jsonLines(text) {
  return text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/** The message of a run that has to fail with `status`, no result and no stack trace. */
async function failure(status, args, options) {
  const result = await run(args, options);
  expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(/^devnode: /) });
  expect(result.stderr).not.toMatch(/^\s+at /m);
  return result.stderr;
}

/** A pty, with all that its master has received. `fd` keeps its other end open. */
function pty() {
  const { master, path } = openPty();
  const fd = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_NOCTTY);
  const received = new Transcript();
  (async () => {
    for await (const chunk of master) received.add(chunk);
  })().catch(() => {});
  cleanups.push(() => master.close().then(() => fs.closeSync(fd)));
  return { master, path, fd, received };
}

/** Starts the command with a pty as its controlling terminal, and as each stream that is not given. */
function startOnTerminal(args, { terminal = pty(), stdout = terminal.fd, env } = {}) {
  const running = start(args, {
    through: ['setsid', '--ctty'],
    stdio: [terminal.fd, stdout, terminal.fd],
    env: { ...process.env, TERM: 'xterm', NO_COLOR: '', ...env },
  });
  return { ...running, screen: terminal.received, type: (keys) => terminal.master.write(keys) };
}

/** A new empty folder. */
function scratch() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-cli-'));
  cleanups.push(() => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A new file with these contents. */
function file(name, contents) {
  const target = path.join(scratch(), name);
  fs.writeFileSync(target, contents);
  return target;
}

module.exports = {
  cleanUp,
  failure,
  file,
  json,
  jsonLines,
  MAIN,
  output,
  pty,
  ROOT,
  run,
  SAMPLE_HEADER,
  SAMPLE_MODULE,
  scratch,
  start,
  startOnTerminal,
  startProgram,
  until,
};
