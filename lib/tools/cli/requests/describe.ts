// `devnode describe`. It does not need the addon.

import type { Abi } from 'devnode';
import type { Definitions, NamedRequest, NamedValue } from '../definitions/definitions';
import { UsageError, warn } from '../failure';
import { hexNumber } from '../formats/numbers';
import { columns, print, printJson, printTable } from '../terminal/output';
import {
  argumentLines,
  definitionsFor,
  nameFacts,
  nameLines,
  numberFacts,
  type RequestOptions,
  requireDefinitions,
} from './facts';
import { layoutLines, typeFacts } from './type-layout';

const inBothBases = (value: number | bigint) => [
  String(value),
  value < 0 ? '' : hexNumber(value, 1),
];

async function describeRequest(found: NamedRequest, abi: Abi, json = false): Promise<void> {
  const [named, numbered] = [nameFacts(found), numberFacts(found.number, abi)];
  if (json) return printJson({ ...named, ...numbered });
  const [title = '', ...rest] = nameLines(named);
  await print([title, `  ${numbered.hex} = ${numbered.macro} on ${abi}`, ...rest]);
}

/** `asRequest` is there if the constant could be a request's number, as any of 32 bits could. */
async function describeValue(
  { name, header, value }: NamedValue,
  asRequest: NamedRequest | undefined,
  abi: Abi,
  json = false,
): Promise<void> {
  if (typeof value === 'object') {
    if (json) return printJson({ kind: 'enum', name, header, abi, members: value });
    const rows = Object.entries(value).map(([member, number]) => [member, ...inBothBases(number)]);
    return print([`enum ${name} in ${header}`, ...columns(rows).map((line) => `  ${line}`)]);
  }
  const request = asRequest && { ...nameFacts(asRequest), ...numberFacts(asRequest.number, abi) };
  if (json) return printJson({ ...request, kind: 'constant', name, header, abi, value });
  await print([
    `${name} in ${header}`,
    `  the constant ${inBothBases(value).filter(Boolean).join(' = ')}`,
  ]);
}

async function listRequests(definitions: Definitions, options: RequestOptions): Promise<void> {
  if ((options.header ?? options.module) === undefined)
    throw new UsageError('describe takes a name, or --header or --module to list its requests.');
  const facts = definitions
    .ownRequests()
    .map((found) => ({ ...nameFacts(found), ...numberFacts(found.number, definitions.abi) }));
  const rows = facts.map((it) => [
    it.name,
    it.hex,
    argumentLines(it)[0]?.replace(/, aligned .*/, '') ?? '',
  ]);
  await (options.json ? printJson(facts) : printTable(['NAME', 'NUMBER', 'ARGUMENT'], rows));
  for (const { name, reason } of definitions.unboundRequests())
    warn(`not bound: ${name}: ${reason}`);
  const note = facts.find((it) => it.note)?.note;
  if (note) warn(`note: ${note}.`);
}

/** Runs `devnode describe`. */
export async function describe(name: string | undefined, options: RequestOptions): Promise<void> {
  const definitions = requireDefinitions(await definitionsFor(options));
  if (name === undefined) return listRequests(definitions, options);
  const { abi } = definitions;
  const isTypeName = /^[a-z_]\w*[ [*]/i.test(name) && !name.includes('(');
  const wanted = isTypeName ? { name, args: undefined } : definitions.parse(name);
  if (typeof wanted === 'number') {
    throw new UsageError('describe takes a name. For a number, use "devnode decode".');
  }
  const request = definitions.findRequest(wanted);
  if (request && !request.isConstant) return describeRequest(request, abi, options.json);
  const own = definitions.findValue(name, { ownOnly: true });
  const found = own ? undefined : definitions.findType(name);
  if (found) {
    const facts = typeFacts(found.type, found.exports);
    return options.json
      ? printJson({ ...facts, header: found.header, abi })
      : print(layoutLines(facts));
  }
  const value = own ?? definitions.findValue(name);
  if (!value) throw definitions.unknown(wanted, 'request or type');
  await describeValue(value, request, abi, options.json);
}
