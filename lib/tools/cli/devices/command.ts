import type { Command } from 'commander';
import { show } from '../../../core/arguments/check';
import { UsageError } from '../failure';
import { choiceOption, examples, integerOption, parsedOption, timeoutOption } from '../options';
import type { DeviceOptions } from './list';
import { usbIdsIn } from './usb-ids';

function parseUsbIds(text: string, name: string): DeviceOptions['usb'] {
  const ids = usbIdsIn(text);
  if (ids) return ids;
  throw new UsageError(`${name} takes hex ids such as 0403 or 0403:6001, not ${show(text)}`);
}

function addFilters(command: Command): Command {
  return command
    .option('-s, --subsystem <name>', 'only this subsystem: tty, block, spidev, i2c-dev, gpio, ...')
    .option('--driver <name>', 'only this driver')
    .addOption(parsedOption('--usb <vendor[:product]>', 'only these USB ids', parseUsbIds))
    .option('--serial-number <text>', 'only this USB serial number');
}

/** Declares `devnode list`, `watch`, `wait` and `info`. */
export function addDevices(program: Command): void {
  addFilters(program.command('list'))
    .summary('list the devices')
    .description('List the devices that sysfs knows. None is opened.')
    .option('--json', 'print a JSON array')
    .addHelpText(
      'after',
      examples(['devnode list --subsystem tty', 'devnode list --usb 0403:6001 --json']),
    )
    .action(async (options: DeviceOptions) => (await import('./list.js')).list(options));

  addFilters(program.command('watch'))
    .summary('show devices as they come and go')
    .description('Print a line whenever a device is added or removed. It needs no udev.')
    .addOption(integerOption('-n, --count <n>', 'stop after that many events', 1))
    .addOption(timeoutOption())
    .option('--json', 'print a line of JSON for each event')
    .addHelpText(
      'after',
      examples(['devnode watch', 'devnode watch --subsystem tty --count 1 --json']),
    )
    .action(async (options: DeviceOptions) => (await import('./list.js')).watch(options));

  addFilters(program.command('wait'))
    .summary('wait until a device can be opened')
    .description(
      'Wait until a device that matches is there and this user may open it, and print its path. ' +
        'It is not opened.',
    )
    .argument('[match...]', 'a path, USB ids such as 0403:6001, or pairs such as serialNumber=A1')
    .addOption(
      choiceOption('--access <mode>', 'what has to be allowed (default: rw)', ['r', 'w', 'rw']),
    )
    .addOption(timeoutOption())
    .option('--json', 'print the device as JSON')
    .addHelpText(
      'after',
      examples([
        'devnode wait /dev/ttyUSB0 --timeout 10s',
        'devnode wait 0403:6001 serialNumber=A1',
      ]),
    )
    .action(async (words: string[], options: DeviceOptions) =>
      (await import('./wait.js')).wait(words, options),
    );

  program
    .command('info')
    .summary('show what a node is, who holds it and why it will not open')
    .description(
      "Show a node's identity, driver, USB ancestry, permissions and holders, and what keeps this " +
        'user from opening it. The device is not opened.',
    )
    .argument('<path>', 'the node, or a link to it')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples(['devnode info /dev/ttyUSB0', 'devnode info /dev/gpiochip0 --json']),
    )
    .action(async (path: string, options: { json?: boolean }) =>
      (await import('./info.js')).info(path, options),
    );
}
