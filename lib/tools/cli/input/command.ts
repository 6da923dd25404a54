import { type Command, Option } from 'commander';
import { examples, integerOption, timeoutOption } from '../options';
import type { InputOptions } from './run';

/** Declares `devnode input`. */
export function addInput(program: Command): void {
  program
    .command('input')
    .summary('list input devices, and print their events')
    .description('Print the events of an input device. Without one, list them.')
    .argument('[device]', 'a node, a name, or ids such as 05e0:1200')
    .option('--grab', 'keep the events from everybody else')
    .option('--lines', 'print what a barcode scanner types, in place of events')
    .addOption(
      new Option('--info', 'print its keys and axes, in place of events').conflicts([
        'lines',
        'count',
      ]),
    )
    .addOption(integerOption('-n, --count <n>', 'stop after that many events or lines', 1))
    .addOption(timeoutOption())
    .option('--json', 'print JSON, a line for each event')
    .addHelpText(
      'after',
      examples([
        'devnode input',
        'devnode input /dev/input/event0 --info',
        'devnode input gpio-keys --count 2 --json',
        'devnode input 05e0:1200 --grab --lines',
      ]),
    )
    .action(async (device: string | undefined, options: InputOptions) =>
      (await import('./run.js')).input(device, options),
    );
}
