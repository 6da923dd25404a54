// The lines of a capture, checked and decoded. docs/tracing.md describes the format.

import { checkChoice, checkInteger, checkString, show } from '../../core/arguments/check';
import type { FileStatus } from '../../core/backend/kernel/addon';
import type { Argument, Block } from '../trace/argument';
import { CALLS, type Observation } from '../trace/event';
import type { Position } from './lines';

export interface RecordedCall extends Observation {
  readonly line: number;
  readonly next: Position;
  /** The call as a trace shows it. */
  readonly text: string;
}

export interface Lookup {
  readonly look: string;
  readonly args: unknown[];
  readonly result?: unknown;
  readonly error?: string;
}

type Fields = Record<string, unknown>;
type Check = (value: unknown, name: string) => unknown;

/** Pointers nest no deeper than C types do. */
const MAX_DEPTH = 32;

export function checkFields(value: unknown, name: string): Fields {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Fields;
  throw new TypeError(`${name} must be an object, not ${show(value)}`);
}

function checkArray(value: unknown, name: string): unknown[] {
  if (Array.isArray(value)) return value;
  throw new TypeError(`${name} must be an array, not ${show(value)}`);
}

const count: Check = (value, name) => checkInteger(value, name, 0, Number.MAX_SAFE_INTEGER);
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

function block(value: unknown, name: string, depth = 0): Block {
  if (depth > MAX_DEPTH) throw new RangeError(`${name} has pointers that nest too deep`);
  const { hex: digits, pointers = {} } = checkFields(value, name);
  const bytes = hex(digits, name);
  const pointees = Object.entries(checkFields(pointers, name)).map(([slot, pointee]) => {
    const offset = checkInteger(Number(slot), `a pointer of ${name}`, 0, bytes.length - 4);
    return [offset, block(pointee, name, depth + 1)] as const;
  });
  return { bytes, pointers: new Map(pointees) };
}

const argument = (value: unknown, name: string): Argument =>
  typeof value === 'bigint' ? value : block(value, name);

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

const ALWAYS: Record<string, Check> = {
  call: (value, name) => checkChoice(value, name, CALLS),
  ...counts('file', 'startUs', 'endUs'),
  path: checkString,
  text: checkString,
};

const SOMETIMES: Record<string, Check> = {
  request: checkString,
  number: count,
  in: argument,
  out: (value, name) => block(value, name),
  data: hex,
  position: bigint,
  stat: status,
  errno: (value, name) => checkInteger(value, name, 1, 4095),
  stopped: (value, name) =>
    checkChoice(value, name, ['timeout', 'abort', 'closed', 'disconnected', 'idle']),
};

/** The fields that this kind of call cannot do without. */
function needs({ call, request, number, errno, stopped }: Fields): Record<string, Check> {
  const asked: Record<string, Check> = {
    ...(call === 'write' && { data: hex }),
    ...(call === 'ioctl' && (number === undefined ? { request: checkString } : { in: argument })),
    ...((call === 'read' || call === 'poll' || call === 'flock') && { value: count }),
  };
  if (errno !== undefined || stopped !== undefined) return asked;
  if (call === 'open') return { stat: status };
  if (call === 'read') return { ...asked, data: hex };
  if (call === 'seek') return { result: bigint };
  if (request === 'TCGETS2' && number === undefined) return { result: termios };
  const hasResult = !['close', 'unlink', 'mmap', 'sample'].includes(call as string);
  return hasResult ? { ...asked, result: count } : asked;
}

const facts = having({ type: checkString, dev: bigint, ino: bigint, rdev: bigint });
const named = having({ name: checkString, type: checkString });
const node = having({ stat: status, name: checkString });

export type NodeLookup = number | { stat: FileStatus; name: string };

const RESULTS = new Map<string, Check>([
  ...['read', 'readLink', 'realPath'].map((look) => [look, checkString] as const),
  ...['stat', 'lstat'].map((look) => [look, facts] as const),
  ['list', (value, name) => checkArray(value, name).map((entry) => named(entry, name))],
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

/** Throws what is wrong with it. */
export function toEntry(fields: Fields, line: number, next: Position): RecordedCall | Lookup {
  if (fields.look !== undefined) {
    checkArray(fields.args, 'args');
    const check = RESULTS.get(checkString(fields.look, 'look'));
    if (fields.error === undefined) check?.(fields.result, 'result');
    else checkString(fields.error, 'error');
    return fields as unknown as Lookup;
  }
  for (const [key, check] of Object.entries({ ...ALWAYS, ...needs(fields) })) {
    check(fields[key], key);
  }
  for (const [key, check] of Object.entries(SOMETIMES)) {
    if (fields[key] !== undefined) fields[key] = check(fields[key], key);
  }
  return Object.assign(fields, { line, next }) as unknown as RecordedCall;
}
