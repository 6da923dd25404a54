import type { Command } from 'commander';
import { examples, timeoutOption } from '../options';
import type { PinsOptions } from './pins';

/** Declares `devnode doctor` and `pins`. */
export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .summary('find what keeps a device from working, and how to mend it')
    .description(
      "Check one node, or all of the board's ports and buses, and say how to mend each problem. " +
        'It opens no device and changes nothing. The exit status is 1 if there is a problem.',
    )
    .argument('[path]', 'the node, which need not exist (default: the whole board)')
    .option('--json', 'print a JSON array')
    .addHelpText('after', examples(['devnode doctor', 'devnode doctor /dev/i2c-1 --json']))
    .action(async (path: string | undefined, options: { json?: boolean }) =>
      (await import('./run.js')).doctor(path, options),
    );

  program
    .command('pins')
    .summary('show who has each GPIO line, and its place on the header')
    .description(
      'Show each GPIO line with its consumer and the process that has it, and on a Raspberry Pi ' +
        'its pin on the header. No line is taken.',
    )
    .addOption(timeoutOption())
    .option('--json', 'print a JSON array')
    .addHelpText('after', examples(['devnode pins', 'devnode pins --json']))
    .action(async (options: PinsOptions) => (await import('./pins.js')).pins(options));
}
