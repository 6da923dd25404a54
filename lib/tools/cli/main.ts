#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { addBindgen } from './bindgen/command';
import { addDevices } from './devices/command';
import { reportFailure, warn } from './failure';
import { addGpio } from './gpio/command';
import { examples } from './options';
import { addI2c } from './i2c/command';
import { addInput } from './input/command';
import { addIoctl } from './ioctl/command';
import { addPwm } from './pwm/command';
import { addRequests } from './requests/command';
import { addSerial } from './serial/command';
import { addSpi } from './spi/command';
import { addTransfers } from './transfers/command';
import { addVideo } from './video/command';

const manifest = join(__dirname, '..', '..', '..', 'package.json');
const { version } = JSON.parse(readFileSync(manifest, 'utf8')) as { version: string };

const program = new Command('devnode')
  .description('Talk to /dev from a shell, and bind C headers for Node.js.')
  .version(version)
  .option('--trace', 'print each call on a device to standard error')
  .on('option:trace', () => (process.env.DEVNODE_TRACE ||= '1'))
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

// Each command.ts only declares its subcommands. An action loads the code that does the work.
addIoctl(program);
addRequests(program);
addDevices(program);
addTransfers(program);
addSerial(program);
addSpi(program);
addI2c(program);
addGpio(program);
addPwm(program);
addInput(program);
addVideo(program);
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
