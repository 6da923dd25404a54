// What can stand at each place of a command line, read from the declarations of the commands.

import type { Argument, Command, Option } from 'commander';

/** Words to choose from, or a kind of thing that the shell has to find. */
type Offer = readonly string[] | '@node' | '@file' | '@request' | '@nothing';

/**
 * A row's key is a command and a place: `commands`, `options`, an option that takes a value, or an
 * argument's position from 0. A key that `isPrefix` stands for every later position too.
 */
export interface Row {
  key: string;
  isPrefix?: boolean;
  offer: Offer;
}

/** A value's placeholder, such as `<file>`, says what it is. */
function offerFor(placeholder: string, { argChoices, description }: Argument | Option): Offer {
  if (argChoices) return argChoices;
  if (/^(path|node|device|match)$/.test(placeholder) || /\ba node\b/.test(description))
    return '@node';
  if (/^(file|dir|folder|header)$/.test(placeholder)) return '@file';
  const isRequest = placeholder === 'request' || /^a request\b/.test(description);
  return isRequest ? '@request' : '@nothing';
}

const flagsOf = ({ short, long }: Option): string[] =>
  [short, long].filter((flag) => flag !== undefined);

/** The rows of a command and of all below it. `inherited` are the options of those above. */
export function rowsOf(command: Command, name = command.name(), inherited: Option[] = []): Row[] {
  const help = command.createHelp();
  const options = [...help.visibleOptions(command), ...inherited];
  const names = help.visibleCommands(command).map((child) => child.name());
  const rows: Row[] = [{ key: `${name}|options`, offer: options.flatMap(flagsOf) }];
  if (names.length > 0) {
    rows.push({ key: `${name}|commands`, offer: names });
    rows.push({ key: `${name} help|0`, offer: names.filter((child) => child !== 'help') });
  }
  for (const option of options.filter(({ required }) => required)) {
    const offer = offerFor(/<(\w+)/.exec(option.flags)?.[1] ?? '', option);
    rows.push(...flagsOf(option).map((flag) => ({ key: `${name}|${flag}`, offer })));
  }
  for (const [at, argument] of command.registeredArguments.entries()) {
    const offer = offerFor(argument.name(), argument);
    rows.push({
      key: `${name}|${argument.variadic ? '' : at}`,
      isPrefix: argument.variadic,
      offer,
    });
  }
  const passed = [...command.options.filter(({ long }) => long !== '--version'), ...inherited];
  return [
    ...rows,
    ...command.commands.flatMap((child) => rowsOf(child, `${name} ${child.name()}`, passed)),
  ];
}
