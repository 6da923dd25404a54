import type { Command } from 'commander';
import { parseDuration } from '../formats/numbers';
import { choiceOption, examples, integerOption, parsedOption, timeoutOption } from '../options';
import type { GpioOptions } from './run';

const CHIP = 'a number, a label, or a node such as /dev/gpiochip0';
const LINES = 'offsets or names';
const INFO = ['devnode gpio info', 'devnode gpio info 0 LED --json'];
const GET = ['devnode gpio get BUTTON', 'devnode gpio get gpiochip0 4 5 --bias pull-up'];
const SET = ['devnode gpio set 0 LED=1 --hold 2s', 'devnode gpio set 0 4=1 5=0 --hold'];
const WATCH = [
  'devnode gpio watch 0 BUTTON',
  'devnode gpio watch 0 4 --edge falling --debounce 5ms --count 1 --json',
];

function addLineOptions(command: Command): Command {
  return command
    .option('--active-low', '1 means low, and 0 high')
    .addOption(
      choiceOption('--bias <bias>', 'default: as it is', ['pull-up', 'pull-down', 'disabled']),
    )
    .option('--force', "take a pin although it has another function, such as a UART's")
    .addOption(timeoutOption());
}

/** Declares `devnode gpio` and its subcommands. */
export function addGpio(program: Command): void {
  const load = () => import('./run.js');
  const gpio = program
    .command('gpio')
    .summary('list, get, set and watch GPIO lines')
    .description('Use the lines of a GPIO chip.')
    .addHelpText('after', examples([INFO, GET, SET, WATCH].flatMap((lines) => lines.slice(0, 1))));

  gpio
    .command('info')
    .description('show chips and their lines')
    .argument('[chip]', `${CHIP} (default: all)`)
    .argument('[lines...]', `${LINES} (default: all)`)
    .addOption(timeoutOption())
    .option('--json', 'print JSON')
    .addHelpText('after', examples(INFO))
    .action(async (chip: string | undefined, lines: string[], options: GpioOptions) =>
      (await load()).info(chip, lines, options),
    );

  addLineOptions(gpio.command('get'))
    .description('read lines, and leave their direction as it is')
    .argument('<chip>', `${CHIP}; or leave it out before names that only one line has`)
    .argument('[lines...]', LINES)
    .option('--input', 'make them inputs first, as --bias does too')
    .option('--json', 'print JSON')
    .addHelpText('after', examples(GET))
    .action(async (chip: string, lines: string[], options: GpioOptions) =>
      (await load()).get([chip, ...lines], options),
    );

  addLineOptions(gpio.command('set'))
    .summary('drive lines')
    .description('Drive lines. Some chips reset a line once it is released: --hold keeps it.')
    .argument('<chip>', CHIP)
    .argument('<line=value...>', 'an offset or a name, and 1 or 0')
    .addOption(
      choiceOption('--drive <drive>', 'default: push-pull', [
        'push-pull',
        'open-drain',
        'open-source',
      ]),
    )
    .addOption(
      parsedOption('--hold [time]', 'keep the lines this long, or until Ctrl-C', parseDuration),
    )
    .addHelpText('after', examples(SET))
    .action(async (chip: string, lines: string[], options: GpioOptions) =>
      (await load()).set(chip, lines, options),
    );

  addLineOptions(gpio.command('watch'))
    .description('print a line for each edge')
    .argument('<chip>', CHIP)
    .argument('<lines...>', LINES)
    .addOption(choiceOption('--edge <edge>', 'default: both', ['rising', 'falling', 'both']))
    .addOption(
      parsedOption('--debounce <time>', 'how long a level must last: 5ms, 200us', parseDuration),
    )
    .addOption(
      choiceOption('--clock <clock>', 'default: monotonic', ['monotonic', 'realtime', 'hardware']),
    )
    .addOption(integerOption('-n, --count <n>', 'stop after that many edges', 1))
    .option('--json', 'print a line of JSON for each edge')
    .addHelpText('after', examples(WATCH))
    .action(async (chip: string, lines: string[], options: GpioOptions) =>
      (await load()).watch(chip, lines, options),
    );
}
