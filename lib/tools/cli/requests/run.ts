// `devnode decode` and `encode`. Neither needs the addon.

import { decodeRequest, hostAbi, type RequestAbi } from 'devnode';
import { quote } from '../../../core/arguments/check';
import type { Definitions } from '../definitions/definitions';
import { UsageError } from '../failure';
import { hexNumber } from '../formats/numbers';
import { numberOfFields, parseRequest, type SizeOf, typeText } from '../formats/request-text';
import { counted, print, printJson } from '../terminal/output';
import {
  definitionsFor,
  nameFacts,
  nameLines,
  numberFacts,
  type RequestOptions,
  requireDefinitions,
} from './facts';

function numberOf(words: readonly string[], abi: RequestAbi, definitions?: Definitions): number {
  const sizeOf: SizeOf = (name) => requireDefinitions(definitions).type(name).size;
  const [text = '', ...fields] = words;
  if (fields.length > 0) {
    const plain = fields.map((word) => (word.length > 1 && definitions?.spelledOut(word)) || word);
    return numberOfFields([text, ...plain], abi, sizeOf);
  }
  const parsed = definitions ? definitions.parse(text) : parseRequest(text, abi, sizeOf);
  return typeof parsed === 'number'
    ? parsed
    : requireDefinitions(definitions).request(parsed).number;
}

function decodeFacts(number: number, abi: RequestAbi, definitions: Definitions | undefined) {
  const found = definitions?.matches(number) ?? [];
  // A kernel's name for the number explains nothing if the user's own driver has another size.
  const ownHeaders = new Set(definitions?.ownRequests().map(({ header }) => header));
  const isExplained = found.some(({ header }) => ownHeaders.size === 0 || ownHeaders.has(header));
  const others = isExplained ? [] : (definitions?.otherSizes(number) ?? []);
  const otherSizes = others
    .filter(({ header }) => found.length === 0 || ownHeaders.has(header))
    .map((other) => ({
      ...other,
      hex: hexNumber(other.number, 8),
      size: decodeRequest(other.number, abi).size,
    }));
  return {
    ...numberFacts(number, abi),
    ...decodeRequest(number, abi),
    matches: found.map(nameFacts),
    otherSizes,
  };
}

function otherSizeLines({ otherSizes }: ReturnType<typeof decodeFacts>): string[] {
  if (otherSizes.length === 0) return [];
  return [
    '',
    ...otherSizes.map(
      ({ name, header, hex, size }) =>
        `${name} in ${header} differs only in size: ${hex}, with ${counted(size, 'byte')}.`,
    ),
    'A driver answers ENOTTY to such a number. The struct may be from another version or another ABI.',
  ];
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
    ...otherSizeLines(facts),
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
