'use strict';

// Runs a function in a Node.js process of its own.

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');

const ROOT = path.resolve(__dirname, '..', '..');

/**
 * Source text that calls `main(tools, ...args)` and prints what it gives as a line of JSON.
 * `tools` has the package's exports and those of observe.js.
 */
function sourceOf(main, args = []) {
  const modules = [path.join(ROOT, 'dist'), path.join(__dirname, 'observe')];
  const tools = modules.map((file) => `...require(${JSON.stringify(file)})`).join(', ');
  return `(async () => {
    const result = await (${main})({ ${tools} }, ...${JSON.stringify(args)});
    if (result !== undefined) console.log(JSON.stringify(result));
  })();`;
}

/** Starts `main`. `under` is a command that the child is run by, such as strace. */
function startChild(main, args = [], { flags = [], under = [], env, ...options } = {}) {
  const [command, ...rest] = [...under, process.execPath, ...flags, '-e', sourceOf(main, args)];
  const child = spawn(command, rest, {
    cwd: ROOT,
    env: { ...process.env, ...env },
    timeout: 100_000,
    killSignal: 'SIGKILL',
    ...options,
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (output.stdout += chunk));
  child.stderr.on('data', (chunk) => (output.stderr += chunk));
  const ended = once(child, 'close').then(([status, signal]) => ({ status, signal, ...output }));
  const failed = () => ended.then(({ stderr }) => Promise.reject(new Error(`It ended: ${stderr}`)));
  return {
    child,
    ended,
    /** Resolves when the child first prints something. */
    ready: () => output.stdout || Promise.race([once(child.stdout, 'data'), failed()]),
  };
}

/** Runs `main` to a clean exit, and gives what it gave. */
async function inChild(main, args, options) {
  const { status, signal, stdout, stderr } = await startChild(main, args, options).ended;
  if (status !== 0) throw new Error(`The child ended with ${signal ?? status}:\n${stderr}`);
  return stdout === '' ? undefined : JSON.parse(stdout);
}

module.exports = { inChild, sourceOf, startChild };
