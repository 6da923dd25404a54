// From what was typed to the third argument of an ioctl.

import { bytes, type CType, decodeRequest, hostAbi, type Request, ulong } from 'devnode';
import { withUsageErrors, UsageError } from '../failure';
import { type Constants, parseFlags, withConstants } from '../formats/constants';
import { parseJson } from '../formats/json-text';
import { integerIn } from '../formats/numbers';
import { macroText } from '../formats/request-text';
import { fromJson } from '../formats/values';
import { hexInput, type HexOptions, inputName, readText } from '../terminal/input';
import { counted } from '../terminal/output';
import { type Frame, hasOutput, layOut } from './frame';

/** The options that give the argument. */
export interface ArgumentOptions extends HexOptions {
  readonly value?: string;
  readonly size?: number;
  readonly file?: string;
}

/** A request, as far as it is known. */
export interface Target {
  readonly number: number;
  readonly name: string | undefined;
  readonly request: Request | undefined;
  /** The constants that its argument can name. */
  readonly constants: Constants;
}

/** An integer that is passed as it is. */
export interface Word {
  readonly word: bigint;
}

/** A value that is passed by its address. */
export interface Pointed {
  readonly type: CType;
  readonly value: unknown;
  readonly frame: Frame;
  /** The type to show the value as after the call, if the driver may have written to it. */
  readonly shownAs: CType | undefined;
}

const SCALARS = ['integer', 'bigint'];

function labelOf({ name, number }: Target): string {
  return name ?? macroText(number, hostAbi);
}

function wordArgument(json: unknown, target: Target): Word {
  const value =
    typeof json === 'string' ? parseFlags(json, 'The argument', target.constants) : json;
  if (typeof value !== 'bigint' && !Number.isSafeInteger(value)) {
    throw new UsageError(
      `${labelOf(target)} takes an integer. To pass a struct, name it with --type.`,
    );
  }
  const integer = BigInt(value as bigint | number);
  const bits = BigInt(ulong.size * 8);
  if (integer >= -(1n << (bits - 1n)) && integer < 1n << bits) return { word: integer };
  throw new UsageError(`The argument ${integer} does not fit in ${bits} bits.`);
}

function pointerArgument(type: CType, value: unknown, shownAs: CType | undefined): Pointed {
  return { type, value, shownAs, frame: withUsageErrors(() => layOut(type, value)) };
}

/** Bytes as they are, padded with zeroes to `size`. */
function rawBytes(target: Target, given: Buffer, size = given.length): Pointed {
  const { request } = target;
  const label = labelOf(target);
  if (request?.arg === 'value') throw new UsageError(`${label} takes an integer, not bytes.`);
  if (size < given.length) {
    throw new UsageError(`There are ${given.length} bytes, which is more than --size ${size}.`);
  }
  const fields = decodeRequest(target.number);
  const needed = request?.type?.size ?? (fields.dir === 'none' ? 0 : fields.size);
  if (size < needed) {
    throw new UsageError(
      `${label} needs ${counted(needed, 'byte')}, not ${size}. --size ${needed} pads with zeroes.`,
    );
  }
  const type = withUsageErrors(() => bytes(size));
  return pointerArgument(type, given, request?.arg === 'set' ? undefined : (request?.type ?? type));
}

/** The argument of a request of which only the number is known. */
function untypedArgument(target: Target, json: unknown): Word | Pointed {
  const { dir, size } = decodeRequest(target.number);
  const label = labelOf(target);
  if (typeof json === 'string') return rawBytes(target, fromJson(bytes(), json) as Buffer);
  if (dir === 'none' && typeof json !== 'object') return wordArgument(json ?? 0, target);
  if (dir === 'read' && json === undefined) return rawBytes(target, Buffer.alloc(size));
  const typed = target.name
    ? 'give --type, --header or --module'
    : "give --type or the request's name";
  throw new UsageError(
    `The type of the argument of ${label} is not known. ` +
      `Give --hex, --size or --value, or for JSON ${typed}.`,
  );
}

function typedArgument(target: Target, { arg, type }: Request, json: unknown): Word | Pointed {
  const label = labelOf(target);
  if (json === undefined && (arg === 'set' || arg === 'value')) {
    const form = type ? 'JSON, - for standard input, or --file' : 'an integer';
    throw new UsageError(`${label} needs an argument: ${form}. See "devnode describe".`);
  }
  if (type === undefined) return wordArgument(json === undefined ? 0 : json, target);
  if (arg === 'get' && json !== undefined) throw new UsageError(`${label} takes no argument.`);
  const value = json === undefined ? undefined : fromJson(type, json, target.constants);
  return pointerArgument(type, value, arg !== 'set' || hasOutput(type) ? type : undefined);
}

async function jsonInput(
  text: string | undefined,
  file: string | undefined,
  { constants }: Target,
): Promise<unknown> {
  const parse = (json: string, name: string) =>
    parseJson(withConstants(json, name, constants), name);
  const path = text === '-' ? text : file;
  if (path !== undefined) return parse(await readText(path), inputName(path));
  return text === undefined ? undefined : (integerIn(text) ?? parse(text, 'The argument'));
}

/** Reads and checks the argument, so that a mistake in it is found before the device is opened. */
export async function argumentFor(
  target: Target,
  text: string | undefined,
  options: ArgumentOptions,
): Promise<Word | Pointed> {
  const { value, size, file, hex, hexFile } = options;
  const sources = [text, value, file, hex, hexFile].filter((source) => source !== undefined);
  if (sources.length + (size !== undefined && (hex ?? hexFile) === undefined ? 1 : 0) > 1) {
    throw new UsageError(
      'Give one of an argument, --file, --value, --hex and --size. Only --hex goes with --size.',
    );
  }
  const given = await hexInput(options);
  if (given || size !== undefined) return rawBytes(target, given ?? Buffer.alloc(0), size);

  const { request } = target;
  if (value !== undefined) {
    const integer = parseFlags(value, '--value', target.constants);
    if (!request) return wordArgument(integer, target);
    if (!request.type || SCALARS.includes(request.type.kind))
      return typedArgument(target, request, integer);
    throw new UsageError(`${labelOf(target)} takes a ${request.type.name}, not --value.`);
  }
  const json = await jsonInput(text, file, target);
  return request ? typedArgument(target, request, json) : untypedArgument(target, json);
}
