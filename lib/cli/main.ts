#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { addBindgen } from './commands/bindgen';
import { addDevices } from './commands/devices';
import { addGpio } from './commands/gpio';
import { addI2c } from './commands/i2c';
import { addIoctl } from './commands/ioctl';
import { addRequests } from './commands/requests';
import { addSerial } from './commands/serial';
import { addSpi } from './commands/spi';
import { addTransfers } from './commands/transfers';
import { examples } from './help';
import { reportFailure, warn } from './failure';

const manifest = join(__dirname, '..', '..', 'package.json');
const { version } = JSON.parse(readFileSync(manifest, 'utf8')) as { version: string };

const program = new Command('devnode')
  .description('Talk to /dev from a shell, and bind C headers for Node.js.')
  .version(version)
  .showHelpAfterError('(add --help for usage)')
  .configureOutput({ outputError: (text) => warn(text.trimEnd().replace(/^error:/, 'devnode:')) })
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

// A file in commands/ only declares a subcommand. Its action loads the code that does the work.
addIoctl(program);
addRequests(program);
addDevices(program);
addTransfers(program);
addSerial(program);
addSpi(program);
addI2c(program);
addGpio(program);
addBindgen(program);

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // The reader has gone, as `head` does when it has seen enough.
  process.exit(error.code === 'EPIPE' ? 0 : reportFailure(error));
});

// A message that nobody is there to read changes nothing, not even the exit status.
process.stderr.on('error', () => undefined);

program.parseAsync().catch((error: unknown) => {
  process.exitCode = reportFailure(error);
});
