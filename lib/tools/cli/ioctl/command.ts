import type { Command } from 'commander';
import {
  addDefinitionOptions,
  addNodeOptions,
  choiceOption,
  examples,
  MAX_CALL_BYTES,
  sizeOption,
} from '../options';
import type { IoctlOptions } from './run';

const NODE_ONLY = ['expectMajor', 'expectMinor', 'expectType', 'exclusive', 'access'];

/** Declares `devnode ioctl`. */
export function addIoctl(program: Command): void {
  const command = program
    .command('ioctl')
    .summary('make an ioctl call')
    .description(
      'Make one ioctl call and print what it gives. What --json prints can be given back as the argument.',
    )
    .usage('[options] <path> <request> [argument]')
    .argument('[path]', 'the node; leave it out with --socket')
    .argument('[request]', "a name, a number or a macro such as _IOR('p', 9, 36)")
    .argument(
      '[argument]',
      'JSON, an integer or constants such as A|B; - reads JSON from standard input',
    )
    .allowExcessArguments()
    .option('-f, --file <file>', 'read the argument, as JSON, from this file')
    .option(
      '-t, --type <type>',
      'pass the address of a value of this type, whatever the request says',
    )
    .option('--value <integer>', 'pass this integer')
    .option('--hex <bytes>', 'pass the address of these bytes; - reads standard input')
    .option('--hex-file <file>', 'the same, from a file of hex')
    .addOption(
      sizeOption('--size <bytes>', 'pass that many zeroes, or pad --hex to it', 0, MAX_CALL_BYTES),
    )
    .addOption(
      choiceOption('--socket <family>', 'call a socket, not a node', [
        'inet',
        'inet6',
        'unix',
      ]).conflicts(NODE_ONLY),
    )
    .option('--dry-run', 'show the number and the bytes, and open nothing')
    .option('--status', 'also print the return value; in JSON, { status, value }')
    .option('--json', 'print JSON');
  addDefinitionOptions(addNodeOptions(command))
    .addHelpText(
      'after',
      examples([
        'devnode ioctl /dev/rtc0 RTC_RD_TIME',
        `devnode ioctl /dev/pts/3 TIOCSWINSZ '{"ws_row":40,"ws_col":120}'`,
        'devnode ioctl /dev/mydev MY_GET_CONFIG --header mydev.h --json',
        `devnode ioctl /dev/mydev MY_START '{"flags":MY_FAST|MY_LOUD}' --type my_job --header mydev.h`,
        'devnode ioctl /dev/mydev 0xc0086b03 --hex 0100000002000000',
        `devnode ioctl --socket inet SIOCGIFMTU '{"ifr_name":"lo"}'`,
        "devnode ioctl /dev/input/event0 'EVIOCGNAME(256)'",
      ]),
    )
    .action(async () =>
      (await import('./run.js')).ioctl(command.args, command.opts<IoctlOptions>()),
    );
}
