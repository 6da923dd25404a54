import { type Command, Option } from 'commander';
import { choiceOption, examples } from '../options';
import type { PwmOptions } from './run';

/** Declares `devnode pwm`. */
export function addPwm(program: Command): void {
  program
    .command('pwm')
    .summary('list PWM chips, and set a channel')
    .description('Set a PWM channel and leave it running, or show it. Without one, list the chips.')
    .argument('[chip]', "a number, or the name of the chip's device")
    .argument('[channel]', 'counted from 0')
    .option('--frequency <hz>', 'such as 50, 0.5 or 25k')
    .addOption(new Option('--period <time>', 'such as 20ms or 40us').conflicts('frequency'))
    .option('--duty <share or time>', 'the active part: 7.5%, 0.075 or 1.5ms')
    .addOption(
      choiceOption('--polarity <polarity>', 'default: normal, unless exported already', [
        'normal',
        'inversed',
      ]),
    )
    .option('--off', 'switch the channel off')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples([
        'devnode pwm',
        'devnode pwm 0 1 --frequency 25k --duty 40%',
        'devnode pwm 1f00098000.pwm 2 --period 20ms --duty 1.5ms',
        'devnode pwm 0 1 --off',
      ]),
    )
    .action(async (chip: string | undefined, channel: string | undefined, options: PwmOptions) =>
      (await import('./run.js')).pwm(chip, channel, options),
    );
}
