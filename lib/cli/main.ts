#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { addBindgen } from './commands/bindgen';
import { examples } from './help';
import { reportFailure } from './failure';

const manifest = join(__dirname, '..', '..', 'package.json');
const { version } = JSON.parse(readFileSync(manifest, 'utf8')) as { version: string };

const program = new Command('devnode')
  .description('Talk to /dev from a shell, and bind C headers for Node.js.')
  .version(version)
  .showHelpAfterError('(add --help for usage)')
  .exitOverride()
  .addHelpText('after', examples(['devnode bindgen mydev.h -o mydev.ts', 'devnode help bindgen']));

// A file in commands/ only declares a subcommand. Its action loads the code that does the work.
addBindgen(program);

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // The reader has gone, as `head` does when it has seen enough.
  process.exit(error.code === 'EPIPE' ? 0 : reportFailure(error));
});

program.parseAsync().catch((error: unknown) => {
  process.exitCode = reportFailure(error);
});
