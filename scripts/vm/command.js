'use strict';

// What `devnode vm` and `npm run vm` both do.

const { VM_FAILED, printProblems, runInVm } = require('.');
const { checkHost } = require('./host');

/**
 * Runs a command, or else a shell, on this process's input and outputs. Returns the exit status.
 * @param {string[]} command
 * @param {Pick<import('.').RunOptions, 'directory' | 'modules'>} [options]
 */
async function runCommand(command, options) {
  const { stdin, stdout, stderr } = process;
  const interactive = stdin.isTTY && stdout.isTTY && stderr.isTTY;
  const onTerminal = {
    terminal: { rows: stdout.rows, columns: stdout.columns },
    timeout: process.env.DEVNODE_VM_TIMEOUT ? undefined : 0,
    onStart: () => stdin.setRawMode(true),
  };
  try {
    checkHost();
    const result = await runInVm(command.length > 0 ? command : ['bash'], {
      ...options,
      streams: { stdin, stdout, stderr },
      ...(interactive ? onTerminal : {}),
    });
    printProblems(result);
    return result.status;
  } catch (error) {
    console.error(`vm: ${/** @type {Error} */ (error).message}`);
    return VM_FAILED;
  } finally {
    if (interactive) stdin.setRawMode(false);
    stdin.destroy();
  }
}

module.exports = { runCommand };
