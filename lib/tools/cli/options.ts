// What the declarations of the subcommands share.

import { type Command, Option } from 'commander';
import { parseDuration, parseInteger, parseSize } from './formats/numbers';

/** The most that one system call carries. */
export const MAX_CALL_BYTES = 16 << 20;

/** The last section of a command's `--help`. */
export function examples(lines: readonly string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

/** Commander's parser for an option that can be given several times. */
export function repeatable(value: string, previous: readonly string[] = []): string[] {
  return [...previous, value];
}

/** An option whose value goes through `parse`, which is told the option's name. */
export function parsedOption(
  flags: string,
  description: string,
  parse: (text: string, name: string) => unknown,
): Option {
  const option = new Option(flags, description);
  return option.argParser((text) => parse(text, option.long ?? flags));
}

/** An option that takes an integer from `min` to `max`. */
export function integerOption(
  flags: string,
  description: string,
  min: number,
  max = Number.MAX_SAFE_INTEGER,
): Option {
  return parsedOption(flags, description, (text, name) => parseInteger(text, name, min, max));
}

/** An option that takes a count of bytes, such as 4K. */
export function sizeOption(flags: string, description: string, min?: number, max?: number): Option {
  return parsedOption(flags, description, (text, name) => parseSize(text, name, min, max));
}

/** An option that takes one of a few words. */
export function choiceOption(
  flags: string,
  description: string,
  choices: readonly string[],
): Option {
  return new Option(flags, description).choices(choices);
}

/** `--timeout`. */
export function timeoutOption(): Option {
  return parsedOption(
    '--timeout <time>',
    'fail if not done by then: 500 (ms), 2s, 1m',
    parseDuration,
  );
}

/** `--pointer-args`. */
export function pointerArgsOption(): Option {
  return choiceOption(
    '--pointer-args <kind>',
    "what a header's _IOW('a', 1, int *) takes: an address (the default), or the int",
    ['address', 'pointee'],
  );
}

/** Adds the options that bring in a driver's own names. */
export function addDefinitionOptions(command: Command): Command {
  return command
    .optionsGroup('Your own driver:')
    .option(
      '--header <file>',
      'take names from this C header (needs clang); can be repeated',
      repeatable,
    )
    .addOption(
      new Option('--module <file>', 'take names from this module, as bindgen writes it')
        .argParser(repeatable)
        .conflicts('header'),
    )
    .option('-I, --include <dir>', 'with --header: also search this folder', repeatable)
    .option('-D, --define <name[=value]>', 'with --header: define a macro', repeatable)
    .option('-U, --undefine <name>', 'with --header: a macro is rightly not defined', repeatable)
    .option('--overrides <file>', 'with --header: what it cannot say, as for bindgen')
    .addOption(pointerArgsOption());
}

/** Adds the options that say how a node is opened. */
export function addNodeOptions(command: Command): Command {
  const types = ['char', 'block', 'fifo', 'file', 'any'];
  return command
    .optionsGroup('Opening the node:')
    .addOption(
      integerOption('--expect-major <n>', 'do not open a node with another major', 0, 2 ** 32 - 1),
    )
    .addOption(
      integerOption('--expect-minor <n>', 'do not open a node with another minor', 0, 2 ** 32 - 1),
    )
    .addOption(choiceOption('--expect-type <type>', 'do not open another kind of file', types))
    .option('--exclusive', 'keep others out, and fail if it is held')
    .addOption(
      choiceOption('--access <mode>', 'open with this access, not the least that serves', [
        'r',
        'w',
        'rw',
      ]),
    )
    .addOption(timeoutOption());
}
