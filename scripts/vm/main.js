'use strict';

// `npm run vm -- <command> [args]` runs a command in the VM. With none it starts a shell.

const { prepare } = require('../prepare');

prepare(['vm']);
void require('./command')
  .runCommand(process.argv.slice(2))
  .then((status) => (process.exitCode = status));
