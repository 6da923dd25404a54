// A request as it is typed: a number, a macro from a header or from strace, or a name.

import { decodeRequest, encodeRequest, type RequestAbi, type RequestDirection } from 'devnode';
import { show } from '../../../core/arguments/check';
import { withUsageErrors, UsageError } from '../failure';
import { counted } from '../terminal/output';
import { hexNumber, integerIn, parseBigInteger, parseInteger } from './numbers';

/** A request's name, with its arguments if it is a macro that takes some. */
export interface RequestName {
  readonly name: string;
  readonly args: readonly number[] | undefined;
}

/** Gives the size of a C type by its name. */
export type SizeOf = (type: string) => number;

const MACROS = { none: '_IO', read: '_IOR', write: '_IOW', readwrite: '_IOWR' } as const;
const DIRECTIONS = Object.keys(MACROS) as RequestDirection[];
const SHORT_DIRECTIONS = ['n', 'r', 'w', 'rw'];
const THREE_BIT_DIRECTIONS = ['ppc64', 'mips', 'sparc', 'bsd'];
const MAX_LENGTH = 200;

function toRequestNumber(value: bigint, text: string): number {
  // An `int` request that was widened to 64 bits has all its upper bits set.
  const narrow = value >> 31n === 0x1_ffff_ffffn ? BigInt.asIntN(32, value) : value;
  if (narrow >= -(2n ** 31n) && narrow < 2n ** 32n) return Number(BigInt.asUintN(32, narrow));
  throw new UsageError(`A request number has 32 bits, and ${show(text)} has more.`);
}

function parseDirection(text: string, abi: RequestAbi): RequestDirection {
  if (integerIn(text) !== undefined) {
    const shift = THREE_BIT_DIRECTIONS.includes(abi) ? 29 : 30;
    const bits = parseInteger(text, 'The direction', 0, 7) * 2 ** shift;
    const dir = DIRECTIONS.find(
      (dir) => encodeRequest({ dir, type: 0, nr: 0, size: 0 }, abi) === bits,
    );
    if (dir) return dir;
  }
  const words = text.split('|').map((word) =>
    word
      .trim()
      .toLowerCase()
      .replace(/^_ioc_/, ''),
  );
  // The index in either list has one bit for reading and one for writing.
  const indexes = words.map((word) =>
    Math.max(DIRECTIONS.indexOf(word as RequestDirection), SHORT_DIRECTIONS.indexOf(word)),
  );
  const dir = DIRECTIONS[indexes.reduce((all, index) => all | index)];
  if (dir) return dir;
  throw new UsageError(`The direction must be none, read, write or readwrite, not ${show(text)}`);
}

function parseType(text: string): string | number {
  // A shell takes the quotation marks off 'p', so a lone character that is no digit counts too.
  const character = /^(['"])\\?(.)\1$/s.exec(text)?.[2] ?? /^\D$/.exec(text)?.[0];
  return character ?? parseInteger(text, 'The type, unless it is one character,', 0, 0xff);
}

/** The number with these four fields, each as it was typed. */
export function numberOfFields(
  [dir = '', type = '', nr = '', size = '0']: readonly string[],
  abi: RequestAbi,
  sizeOf: SizeOf,
): number {
  const amount = size
    .replace(/ bytes?$/, '')
    .replace(/^sizeof ?\((.*)\)$/, '$1')
    .trim();
  const fields = {
    dir: parseDirection(dir, abi),
    type: parseType(type),
    nr: /^'.'$/.test(nr) ? nr.charCodeAt(1) : parseInteger(nr, 'nr', 0, 0xff),
    size: /^[a-z_]/i.test(amount) ? sizeOf(amount) : Number(parseBigInteger(amount, 'The size')),
  };
  return withUsageErrors(() => encodeRequest(fields, abi));
}

function numberOfMacro(macro: string, args: string[], abi: RequestAbi, sizeOf: SizeOf): number {
  const dir = DIRECTIONS.find((candidate) => MACROS[candidate] === macro);
  const params = [...(dir ? [] : ['dir']), 'type', 'nr', ...(dir === 'none' ? [] : ['size'])];
  if (args.length !== params.length) {
    throw new UsageError(
      `${macro} takes ${params.length} arguments: ${macro}(${params.join(', ')})`,
    );
  }
  return numberOfFields(dir ? [dir, ...args] : args, abi, sizeOf);
}

/** The number that `text` spells out, or else the name that has to be looked up. */
export function parseRequest(text: string, abi: RequestAbi, sizeOf: SizeOf): number | RequestName {
  const trimmed = text.length > MAX_LENGTH ? '' : text.trim();
  if (/^[+-]?\d/.test(trimmed)) {
    const digits = trimmed.replace(/(?<=[\da-f])u?l{0,2}$/i, '');
    return toRequestNumber(parseBigInteger(digits, 'A request number'), trimmed);
  }
  const [, name, list] = /^([a-z_]\w*)\s*(?:\((.*)\))?$/is.exec(trimmed) ?? [];
  if (name === undefined) {
    throw new UsageError(`${show(text)} is no request: give a name, a number or _IOC(...).`);
  }
  // A comma in quotation marks is a type character.
  const args = list?.split(/(?<!['"]),|,(?!['"]\s*,)/).map((arg) => arg.trim());
  if (/^_IO(C|R|W|WR)?$/.test(name)) return numberOfMacro(name, args ?? [], abi, sizeOf);
  return { name, args: args?.map((arg) => parseInteger(arg, `An argument of ${name}`, 0, 0xffff)) };
}

/** A type byte as a header would write it. */
export function typeText(type: number): string {
  const character = String.fromCharCode(type);
  return /[!-&(-[\]-~]/.test(character) ? `'${character}'` : hexNumber(type, 2);
}

/** The macro that makes a number, such as `_IOR('p', 9, 36 bytes)`. */
export function macroText(number: number, abi: RequestAbi): string {
  const { dir, type, nr, size } = decodeRequest(number, abi);
  const head = `${typeText(type)}, ${nr}`;
  if (dir !== 'none') return `${MACROS[dir]}(${head}, ${counted(size, 'byte')})`;
  return size === 0 ? `_IO(${head})` : `_IOC(_IOC_NONE, ${head}, ${counted(size, 'byte')})`;
}
