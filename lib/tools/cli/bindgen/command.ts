import type { Command } from 'commander';
import { choiceOption, examples, pointerArgsOption, repeatable } from '../options';
import type { BindgenOptions } from './run';

/** Declares `devnode bindgen`. */
export function addBindgen(program: Command): void {
  program
    .command('bindgen')
    .summary('turn a C header into a typed module')
    .description(
      "Turn a C header's ioctl requests, structs, unions, enums and constants into a module " +
        'that is right on x64, ia32, arm, arm64 and riscv64. Needs clang.',
    )
    .argument(
      '<header>',
      "a header, a driver's .c file, a system header such as linux/cec.h, or - for standard input",
    )
    .option('-I, --include <dir>', 'also search this folder for headers', repeatable)
    .option('-D, --define <name[=value]>', 'define a macro', repeatable)
    .option('-U, --undefine <name>', 'say that a macro is rightly not defined', repeatable)
    .option('-o, --output <file>', 'write this file, and not standard output')
    .addOption(
      choiceOption(
        '--format <format>',
        "the module's language (default: as the output's name says, or ts)",
        ['ts', 'cjs', 'mjs'],
      ),
    )
    .option(
      '--overrides <file>',
      'what the header cannot say (default: NAME.overrides.json beside NAME.h)',
    )
    .addOption(pointerArgsOption())
    .option('--verbose', 'list everything that is left out')
    .addHelpText(
      'after',
      examples([
        'devnode bindgen mydev.h -o mydev.ts',
        'devnode bindgen mydev.h -I include -D BOARD_REV=2 -o mydev.cjs',
        'devnode bindgen driver.c --pointer-args pointee -o driver.mjs',
        'devnode bindgen linux/cec.h --overrides cec.json -o cec.ts',
      ]),
    )
    .action(async (header: string, options: BindgenOptions) =>
      (await import('./run.js')).bindgen(header, options),
    );
}
