// What `decode` and `describe` both say of a request.

import { type Abi, hostAbi, type RequestAbi } from 'devnode';
import { type DefinitionOptions, Definitions, type NamedRequest } from '../definitions/definitions';
import { UsageError } from '../failure';
import { hexNumber } from '../formats/numbers';
import { macroText } from '../formats/request-text';
import { layoutLines, typeFacts } from './type-layout';

/** The options of the three commands. */
export interface RequestOptions extends DefinitionOptions {
  readonly abi?: RequestAbi;
  readonly json?: boolean;
}

/** The ABIs whose numbers can be taken apart, but whose names and layouts are not known. */
const NUMBERS_ONLY = ['ppc64', 'mips', 'sparc', 'bsd'];

const ARGUMENTS = {
  none: 'takes no argument',
  value: 'takes an integer by value',
  set: 'the driver reads',
  get: 'the driver fills in',
  update: 'the driver reads and changes',
};

/** A number in its several forms. */
export function numberFacts(number: number, abi: RequestAbi) {
  return { number, hex: hexNumber(number, 8), macro: macroText(number, abi), abi };
}

/** A request's name and argument, as JSON has them. */
export function nameFacts({ name, header, module, request, exports, note }: NamedRequest) {
  const argument = request?.type && typeFacts(request.type, exports);
  return { name, header, module, arg: request?.arg, argument, ...(note && { note }) };
}

/** How a request is called, and then the table of its argument's fields. */
export function argumentLines({ arg, argument, note }: ReturnType<typeof nameFacts>): string[] {
  const [size, ...table] = argument ? layoutLines(argument) : [];
  const use = note ? 'takes an address' : arg ? ARGUMENTS[arg] : 'only its number is known';
  return [[use, size].filter(Boolean).join(' '), ...table];
}

/** The same under the request's name. */
export function nameLines(facts: ReturnType<typeof nameFacts>): string[] {
  const [use, ...table] = argumentLines(facts);
  const note = facts.note ? [`  note: ${facts.note}.`] : [];
  return [`${facts.name} in ${facts.header}`, `  ${use}`, ...table, ...note];
}

/** The names that a command knows. On some ABIs it knows none. */
export async function definitionsFor(options: RequestOptions): Promise<Definitions | undefined> {
  const { abi = hostAbi, header, module } = options;
  if (!NUMBERS_ONLY.includes(abi)) return Definitions.load(options, abi as Abi);
  return (header ?? module) === undefined ? undefined : requireDefinitions(undefined);
}

/** Refuses what needs names on an ABI that has none. */
export function requireDefinitions(definitions: Definitions | undefined): Definitions {
  if (definitions) return definitions;
  throw new UsageError(`On ${NUMBERS_ONLY.join(', ')} only numbers are known, not names or types.`);
}
