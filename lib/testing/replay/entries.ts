// The lines of a capture, checked and decoded. docs/internals/captures.md describes the format.

import {
  checkBoolean,
  checkChoice,
  checkInteger,
  checkString,
  show,
} from '../../core/arguments/check';
import type { FileStatus } from '../../core/backend/backend';
import { MAX_TRANSFER_BYTES } from '../../core/errors/limits';
import type { Argument, Block } from '../trace/argument';
import { CALLS, NOTES, type Observation } from '../trace/event';

export interface RecordedCall extends Observation {
  readonly line: number;
  /** Version 1 has the call as a trace showed it. */
  readonly text?: string;
}

export interface Lookup {
  readonly look: string;
  readonly args: unknown[];
  readonly result?: unknown;
  readonly error?: string;
  /** How often the answer before it came again after the last call. */
  readonly repeats?: number;
  /** It held from the start. */
  readonly isInitial?: boolean;
  readonly line: number;
}

export type Entry = RecordedCall | Lookup;

type Fields = Record<string, unknown>;
type Check = (value: unknown, name: string) => unknown;

/** Pointers nest no deeper than C types do. */
const MAX_DEPTH = 32;

function checkFields(value: unknown, name: string): Fields {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Fields;
  throw new TypeError(`${name} must be an object, not ${show(value)}`);
}

function checkArray(value: unknown, name: string): unknown[] {
  if (Array.isArray(value)) return value;
  throw new TypeError(`${name} must be an array, not ${show(value)}`);
}

const count: Check = (value, name) => checkInteger(value, name, 0, Number.MAX_SAFE_INTEGER);
const milliseconds: Check = (value, name) => {
  if (!Number.isFinite(value)) throw new TypeError(`${name} must be a number, not ${show(value)}`);
};
const errnoOrZero: Check = (value, name) => checkInteger(value, name, -4095, 0);

const bigint: Check = (value, name) => {
  if (typeof value === 'bigint') return value;
  throw new TypeError(`${name} must be a bigint, not ${show(value)}`);
};

function hex(value: unknown, name: string): Buffer {
  const bytes = Buffer.from(checkString(value, name), 'hex');
  if (2 * bytes.length === (value as string).length) return bytes;
  throw new TypeError(`${name} must be bytes in hexadecimal, not ${show(value)}`);
}

/** An argument and its pointees. What an `out` leaves unsaid is as in `before`. */
function toBlock(stored: unknown, name: string, before?: Argument): Block {
  let room = MAX_TRANSFER_BYTES;
  function read(value: unknown, like: Argument | undefined, depth: number): Block {
    if (depth > MAX_DEPTH) throw new RangeError(`${name} has pointers that nest too deep`);
    const { hex: digits, size, pointers = {} } = checkFields(value, name);
    const twin = typeof like === 'object' ? like : undefined;
    let bytes = digits === undefined && twin ? twin.bytes : hex(digits, name);
    if (size !== undefined)
      bytes = Buffer.concat([bytes], checkInteger(size, `${name}.size`, bytes.length, room));
    room = Math.max(0, room - bytes.length);
    const pointees = Object.entries(checkFields(pointers, name)).map(([slot, pointee]) => {
      const offset = checkInteger(Number(slot), `a pointer of ${name}`, 0, bytes.length - 4);
      return [offset, read(pointee, twin?.pointers.get(offset), depth + 1)] as const;
    });
    return { bytes, pointers: new Map(pointees) };
  }
  return read(stored, before, 0);
}

const argument = (value: unknown, name: string): Argument =>
  typeof value === 'bigint' ? value : toBlock(value, name);

const oneOf =
  (...choices: string[]): Check =>
  (value, name) =>
    checkChoice(value, name, choices);

const optional =
  (check: Check): Check =>
  (value, name) =>
    value === undefined ? value : check(value, name);

const each =
  (check: Check): Check =>
  (value, name) =>
    checkArray(value, name).map((item) => check(item, name));

function having(checks: Record<string, Check>): Check {
  return (value, name) => {
    const fields = checkFields(value, name);
    for (const [key, check] of Object.entries(checks)) check(fields[key], `${name}.${key}`);
    return value;
  };
}

const counts = (...keys: string[]) => Object.fromEntries(keys.map((key) => [key, count]));

const status = having({
  ...counts('fd', 'flags', 'mode', 'uid', 'gid', 'links', 'major', 'minor'),
  ...counts('filesystemMajor', 'filesystemMinor'),
  inode: bigint,
});

const termios = having({
  ...counts('c_iflag', 'c_oflag', 'c_cflag', 'c_lflag', 'c_line', 'c_ispeed', 'c_ospeed'),
  c_cc: checkArray,
});

const traits = having({
  realPath: checkString,
  isTerminal: checkBoolean,
  hasPoll: checkBoolean,
  transport: oneOf('inline', 'thread'),
  guards: each(oneOf('flock', 'TIOCEXCL', 'O_EXCL', 'lockFile')),
  peerPath: optional(checkString),
});

const ALWAYS = Object.entries({
  call: oneOf(...CALLS, ...NOTES),
  ...counts('file', 'startUs', 'endUs'),
});

const SOMETIMES = new Map<string, Check>(
  Object.entries({
    ...counts('number', 'chip', 'written', 'transaction'),
    ...{
      path: checkString,
      text: checkString,
      request: checkString,
      addressing: checkString,
      error: checkString,
    },
    in: argument,
    data: hex,
    position: bigint,
    stat: status,
    traits,
    errno: (value: unknown, name: string) => checkInteger(value, name, 1, 4100),
    failure: having({ message: checkString }),
    stopped: oneOf(
      'timeout',
      'abort',
      'closed',
      'disconnected',
      'unreachable',
      'ended',
      'idle',
      'empty',
    ),
    late: oneOf('call', 'transaction'),
    ended: oneOf('inline', 'together'),
  }),
);

const present: Check = (value, name) => {
  if (value === undefined) throw new TypeError(`${name} is missing`);
};

/** The fields that this kind of call cannot do without. */
function needs(
  { call, request, number, errno, stopped, failure }: Fields,
  version: number,
): Record<string, Check> {
  const asked: Record<string, Check> = {
    ...((call === 'open' || call === 'attribute' || call === 'time') && { path: present }),
    ...(call === 'write' && { data: present, value: optional(count) }),
    ...(call === 'ioctl' && (number === undefined ? { request: present } : { in: present })),
    ...((call === 'read' || call === 'poll' || call === 'flock') && { value: count }),
  };
  if ((errno ?? stopped ?? failure) !== undefined) return asked;
  if (call === 'open') return { ...asked, stat: present, ...(version > 1 && { traits: present }) };
  if (call === 'read') return { ...asked, data: present };
  if (call === 'time') return { ...asked, value: milliseconds };
  if (call === 'seek') return { result: bigint };
  if (call === 'attribute') return { ...asked, result: checkString };
  if (request === 'TCGETS2' && number === undefined) return { result: termios };
  const hasResult = ['ioctl', 'write', 'poll', 'fsync', 'flock', 'bind', 'setsockopt'].includes(
    call as string,
  );
  return hasResult ? { ...asked, result: count } : asked;
}

const facts = having({ type: checkString, dev: bigint, ino: bigint, rdev: bigint });
const named = having({ name: checkString, type: checkString });
const node = having({ stat: status, name: checkString });

export type NodeLookup = number | { stat: FileStatus; name: string };

const RESULTS = new Map<string, Check>([
  ...['read', 'readLink', 'realPath'].map((look) => [look, checkString] as const),
  ...['stat', 'lstat'].map((look) => [look, facts] as const),
  ['list', each(named)],
  ['node', (value, name) => (typeof value === 'number' ? errnoOrZero : node)(value, name)],
  ['lockFile', errnoOrZero],
]);

export function parseJson(text: string): Fields {
  const revive = (_: string, value: unknown): unknown => {
    const digits = (value as Fields | null)?.bigint;
    return typeof digits === 'string' ? BigInt(digits) : value;
  };
  return checkFields(JSON.parse(text, text.includes('"bigint"') ? revive : undefined), 'the line');
}

function toLookup(
  { look, args, result, error, repeats }: Fields,
  line: number,
  isInitial?: boolean,
): Lookup {
  checkString(checkArray(args, 'args')[0], 'the first of args');
  (args as unknown[]).slice(1).forEach((more) => count(more, 'the rest of args'));
  const check = RESULTS.get(checkString(look, 'look'));
  if (error === undefined) check?.(result, 'result');
  else checkString(error, 'error');
  optional(count)(repeats, 'repeats');
  return { look, args, result, error, repeats, line, isInitial } as Lookup;
}

/** The lookups of a line such as `{ "files": { "/dev/ttyS0": { "access 6": true } } }`. */
function toInitialLookups(files: unknown, line: number): Lookup[] {
  return Object.entries(checkFields(files, 'files')).flatMap(([path, answers]) =>
    Object.entries(checkFields(answers, 'a file')).map(([question, result]) => {
      const [look, ...rest] = question.split(' ');
      const error = (result as Fields | null)?.error;
      return toLookup({ look, args: [path, ...rest.map(Number)], result, error }, line, true);
    }),
  );
}

/** What a line holds. It throws what is wrong with it. */
export function toEntries(fields: Fields, line: number, version: number): Entry[] {
  if (fields.look !== undefined) return [toLookup(fields, line)];
  if (fields.files !== undefined) return toInitialLookups(fields.files, line);
  const call: Fields = { line, path: '', value: fields.value, result: fields.result };
  for (const [key, check] of ALWAYS) call[key] = check(fields[key], key);
  for (const [key, check] of Object.entries(needs(fields, version))) check(fields[key], key);
  for (const key in fields) {
    const check = SOMETIMES.get(key);
    if (check) call[key] = check(fields[key], key);
  }
  if (fields.out !== undefined) call.out = toBlock(fields.out, 'out', call.in as Argument);
  return [call as unknown as RecordedCall];
}
