#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { reportFailure, wantsJson, warn } from './failure';
import { examples } from './options';
import { addSubcommands } from './subcommands';

const manifest = join(__dirname, '..', '..', '..', 'package.json');
const { version } = JSON.parse(readFileSync(manifest, 'utf8')) as { version: string };

const program = new Command('devnode')
  .description('Talk to /dev from a shell, and bind C headers for Node.js.')
  .version(version)
  .option('--trace', 'print each call on a device to standard error')
  .on('option:trace', () => (process.env.DEVNODE_TRACE ||= '1'))
  .showHelpAfterError(!wantsJson && '(add --help for usage)')
  .configureOutput({
    outputError: (text) => wantsJson || warn(text.trimEnd().replace(/^error:/, 'devnode:')),
  })
  .exitOverride()
  .addHelpText(
    'after',
    examples([
      'devnode ioctl /dev/rtc0 RTC_RD_TIME',
      'devnode decode 0x80247009',
      'devnode info /dev/ttyUSB0',
      'devnode bindgen mydev.h -o mydev.ts',
      'devnode help ioctl',
    ]),
  );

addSubcommands(
  program,
  process.argv.slice(2).find((word) => word !== '--trace'),
);

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // The reader has gone, as `head` does when it has seen enough.
  process.exit(error.code === 'EPIPE' ? 0 : reportFailure(error));
});

// A message that nobody is there to read changes nothing, not even the exit status.
process.stderr.on('error', () => undefined);

program.parseAsync().catch((error: unknown) => {
  process.exitCode = reportFailure(error);
});
