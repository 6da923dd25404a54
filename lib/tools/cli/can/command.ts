import type { Command } from 'commander';
import { examples, integerOption, timeoutOption } from '../options';
import type { CanOptions } from './run';

const FRAMES = `
A frame is written as in can-utils, in hex:
  123#DEADBEEF      an id of 11 bits, and up to 8 bytes, which may have dots between them
  1F334455#11       an id of 29 bits, which always has 8 digits
  123#R, 123#R4     a remote frame, and one that asks for 4 bytes
  123##1AABB        CAN FD: a digit of flags (1 switches the bit rate), and up to 64 bytes`;

/** Declares `devnode can`. */
export function addCan(program: Command): void {
  const can = program
    .command('can')
    .summary('list CAN interfaces, and print and send frames')
    .description('Talk on a CAN bus. Set its bit rate and bring it up with `ip link` first.')
    .addHelpText(
      'after',
      examples(['devnode can list', 'devnode can dump can0', 'devnode can send can0 123#DEADBEEF']),
    );

  can
    .command('list', { isDefault: true })
    .description('list the CAN interfaces')
    .option('--json', 'print JSON')
    .addHelpText('after', examples(['devnode can list --json']))
    .action(async (options: CanOptions) => (await import('./run.js')).list(options));

  can
    .command('dump')
    .description('print frames as `candump -L` does, which canplayer can play again')
    .argument(
      '<interface>',
      'a name, and after commas any filters: id:mask, or id~mask for all others',
    )
    .option('-e, --errors', "also print the controller's error frames")
    .addOption(integerOption('-n, --count <n>', 'stop after that many frames', 1))
    .addOption(timeoutOption())
    .option('--json', 'print JSON, a line for each frame')
    .addHelpText(
      'after',
      examples(['devnode can dump can0', 'devnode can dump can0,100:700,7E8:7FF --count 10']),
    )
    .action(async (target: string, options: CanOptions) =>
      (await import('./run.js')).dump(target, options),
    );

  can
    .command('send')
    .description('send frames in order, and wait while the transmit queue is full')
    .argument('<interface>', 'a name, such as can0')
    .argument('<frames...>', 'as for cansend')
    .addOption(timeoutOption())
    .addHelpText('after', FRAMES)
    .addHelpText(
      'after',
      examples(['devnode can send can0 123#DEADBEEF 1F334455#11.22 --timeout 1s']),
    )
    .action(async (name: string, frames: string[], options: CanOptions) =>
      (await import('./run.js')).send(name, frames, options),
    );
}
