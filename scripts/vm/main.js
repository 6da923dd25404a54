'use strict';

// `npm run vm -- <command> [args]` runs a command in the VM. With none it starts a shell.

const { prepare } = require('../prepare');

prepare(['vm']);
const { VM_FAILED, printProblems, runInVm } = require('.');

async function main() {
  const args = process.argv.slice(2);
  const { stdin, stdout, stderr } = process;
  const interactive = stdin.isTTY && stdout.isTTY && stderr.isTTY;
  const onTerminal = {
    terminal: { rows: stdout.rows, columns: stdout.columns },
    timeout: process.env.DEVNODE_VM_TIMEOUT ? undefined : 0,
    onStart: () => stdin.setRawMode(true),
  };
  try {
    const result = await runInVm(args.length > 0 ? args : ['bash'], {
      streams: { stdin, stdout, stderr },
      ...(interactive ? onTerminal : {}),
    });
    printProblems(result);
    return result.status;
  } finally {
    if (interactive) stdin.setRawMode(false);
    stdin.destroy();
  }
}

main().then(
  (status) => (process.exitCode = status),
  (error) => {
    console.error(`vm: ${error.message}`);
    process.exitCode = VM_FAILED;
  },
);
