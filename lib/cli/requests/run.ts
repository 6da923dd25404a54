// `devnode decode`, `encode` and `describe`. None of them needs the addon.

import { type Abi, decodeRequest, hostAbi, type RequestAbi } from 'devnode';
import { quote } from '../../arguments/check';
import { type DefinitionOptions, Definitions, type NamedRequest } from '../definitions/definitions';
import { UsageError } from '../failure';
import { hexNumber } from '../formats/numbers';
import {
  macroText,
  numberOfFields,
  parseRequest,
  type SizeOf,
  typeText,
} from '../formats/request-text';
import { print, printJson } from '../terminal/output';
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

function numberFacts(number: number, abi: RequestAbi) {
  return { number, hex: hexNumber(number, 8), macro: macroText(number, abi), abi };
}

function nameFacts({ name, header, module, request, exports }: NamedRequest) {
  const argument = request?.type && typeFacts(request.type, exports);
  return { name, header, module, arg: request?.arg, argument };
}

function nameLines({ name, header, arg, argument }: ReturnType<typeof nameFacts>): string[] {
  const [size, ...table] = argument ? layoutLines(argument) : [];
  const use = arg ? ARGUMENTS[arg] : 'only its number is known';
  return [`${name} in ${header}`, `  ${[use, size].filter(Boolean).join(' ')}`, ...table];
}

async function definitionsFor(options: RequestOptions): Promise<Definitions | undefined> {
  const { abi = hostAbi, header, module } = options;
  if (!NUMBERS_ONLY.includes(abi)) return Definitions.load(options, abi as Abi);
  return (header ?? module) === undefined ? undefined : requireDefinitions(undefined);
}

function requireDefinitions(definitions: Definitions | undefined): Definitions {
  if (definitions) return definitions;
  throw new UsageError(`On ${NUMBERS_ONLY.join(', ')} only numbers are known, not names or types.`);
}

function numberOf(words: readonly string[], abi: RequestAbi, definitions?: Definitions): number {
  const sizeOf: SizeOf = (name) => requireDefinitions(definitions).type(name).size;
  if (words.length > 1) return numberOfFields(words, abi, sizeOf);
  const parsed = parseRequest(words[0] ?? '', abi, sizeOf);
  return typeof parsed === 'number'
    ? parsed
    : requireDefinitions(definitions).request(parsed).number;
}

function decodeFacts(number: number, abi: RequestAbi, definitions: Definitions | undefined) {
  const matches = definitions?.matches(number).map(nameFacts) ?? [];
  return { ...numberFacts(number, abi), ...decodeRequest(number, abi), matches };
}

/** Runs `devnode decode`. */
export async function decode(words: readonly string[], options: RequestOptions): Promise<void> {
  // Options are not checked for this command, because -0x7fdb8ff7 looks like one.
  const stray = words.find((word) => /^-\D/.test(word));
  if (stray !== undefined) throw new UsageError(`decode has no option ${quote(stray)}.`);
  if (words.length > 1)
    throw new UsageError('decode takes one request: put it in quotation marks.');
  const { abi = hostAbi } = options;
  const definitions = await definitionsFor(options);
  const facts = decodeFacts(numberOf(words, abi, definitions), abi, definitions);
  if (options.json) return printJson(facts);
  const { hex, macro, dir, type, nr, size, matches } = facts;
  const noName = definitions
    ? 'No known header has this number.'
    : `No names are known for ${abi}.`;
  await print([
    `${hex} = ${macro} on ${abi}`,
    `  direction ${dir}, type ${typeText(type)} (${type}), nr ${nr}, size ${size}`,
    ...(matches.length > 0 ? matches.flatMap((match) => ['', ...nameLines(match)]) : ['', noName]),
  ]);
}

/** Runs `devnode encode`. */
export async function encode(words: readonly string[], options: RequestOptions): Promise<void> {
  const isComplete =
    words.length === 4 || (words.length === 3 && /^(n|none|_ioc_none)$/i.test(words[0] ?? ''));
  if (words.length !== 1 && !isComplete) {
    throw new UsageError(
      'encode takes a direction, a type, a nr and a size, or one macro or name.',
    );
  }
  const { abi = hostAbi } = options;
  const definitions = await definitionsFor(options);
  const number = numberOf(words, abi, definitions);
  await (options.json
    ? printJson(decodeFacts(number, abi, definitions))
    : print([hexNumber(number, 8)]));
}

async function describeRequest(found: NamedRequest, abi: Abi, json = false): Promise<void> {
  const [named, numbered] = [nameFacts(found), numberFacts(found.number, abi)];
  if (json) return printJson({ ...named, ...numbered });
  const [title = '', ...rest] = nameLines(named);
  await print([title, `  ${numbered.hex} = ${numbered.macro} on ${abi}`, ...rest]);
}

/** Runs `devnode describe`. */
export async function describe(name: string, options: RequestOptions): Promise<void> {
  const definitions = requireDefinitions(await definitionsFor(options));
  const { abi } = definitions;
  const isTypeName = /^[a-z_]\w*[ []/i.test(name) && !name.includes('(');
  const wanted = isTypeName
    ? { name, args: undefined }
    : parseRequest(name, abi, (type) => definitions.type(type).size);
  if (typeof wanted === 'number') {
    throw new UsageError('describe takes a name. For a number, use "devnode decode".');
  }
  const request = definitions.findRequest(wanted);
  if (request) return describeRequest(request, abi, options.json);
  const found = definitions.findType(name);
  if (!found) throw definitions.unknown(wanted, 'request or type');
  const facts = typeFacts(found.type, found.exports);
  await (options.json
    ? printJson({ ...facts, header: found.header, abi })
    : print(layoutLines(facts)));
}
