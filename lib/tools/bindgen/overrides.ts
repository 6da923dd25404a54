import {
  checkBoolean,
  checkChoice,
  checkOptions,
  checkString,
  printable,
  show,
} from '../../core/arguments/check';
import { BindgenError } from './error';
import { decodeSource, readSource } from './source-text';

/** How a request is really called. */
export interface RequestOverride {
  readonly arg?: 'none' | 'value' | 'set' | 'get' | 'update';
  /** The C type that is really copied. */
  readonly type?: string;
  readonly status?: boolean;
  readonly waits?: boolean;
  readonly ordered?: boolean | string;
  /** The driver keeps the pointers in the argument after the call, so here they are addresses. */
  readonly keeps?: boolean;
  /** Goes into the request's hover. */
  readonly comment?: string;
}

/** What a member of a struct or a union really holds. */
export interface FieldOverride {
  /** Makes it a pointer that devnode follows, in this direction. */
  readonly pointer?: 'in' | 'out' | 'inout';
  /** What it points to. The default is the declared type, or bytes for `void`, `char` and `__u8`. */
  readonly to?: string;
  /** The member that says how much the pointer or the flexible array holds. */
  readonly length?: string;
  readonly unit?: 'elements' | 'bytes';
  /** Makes it an integer that holds an address. */
  readonly address?: boolean;
  /** Another C type of the same size. */
  readonly type?: string;
  /** Another name. */
  readonly name?: string;
  /** Hoists a union's members, under the names that the header's macros give them. */
  readonly flatten?: boolean;
}

/** What a request such as `_IOW('a', 1, int *)` takes. */
export type PointerArgs = 'address' | 'pointee';

/** What a header cannot say. docs/bindgen.md describes the file. */
export interface Overrides {
  /** Where they came from, for messages. */
  readonly path: string;
  readonly pointerArgs: PointerArgs;
  /** Headers to include first, from `-I`, the system, or beside the header or this file. */
  readonly include: readonly string[];
  readonly export: readonly string[];
  readonly types: readonly string[];
  /** By macro, enumerator or constant. `#define ALIAS OTHER` shares the entry of `OTHER`. */
  readonly requests: ReadonlyMap<string, RequestOverride>;
  /** By `struct.member`. Anonymous members add nothing to the path. */
  readonly fields: ReadonlyMap<string, FieldOverride>;
  /** Names to leave out, each with its reason. */
  readonly omit: ReadonlyMap<string, string>;
}

const HEADER_NAME = /^[\w./+ -]+$/;
const TYPE_NAME = /^[A-Za-z_][\w *]*(\[[\w *+]*\] *)*$/;
const MEMBER_NAME = /^[A-Za-z_]\w*$/;

function checkText(value: unknown, name: string, pattern: RegExp, what: string): string {
  const text = checkString(value, name);
  if (pattern.test(text)) return text;
  throw new TypeError(`${name} must be ${what}, not ${show(text)}`);
}

const checkType = (value: unknown, name: string) =>
  checkText(value, name, TYPE_NAME, "a C type such as 'struct winsize' or '__u8[]'");
const checkHeader = (value: unknown, name: string) =>
  checkText(value, name, HEADER_NAME, "a header such as 'linux/serial.h'");
const checkMember = (value: unknown, name: string) =>
  checkText(value, name, MEMBER_NAME, "a member's name");

type Check<T> = (value: unknown, name: string) => T;

/** Checks an object's keys, and each value that is there. Any object may have a `comment`. */
function checkShape<T>(
  value: unknown,
  name: string,
  checks: { [K in keyof T]-?: Check<T[K]> },
): Partial<T> {
  checkOptions(value, [...Object.keys(checks), 'comment'], name);
  const entries = Object.entries(value as object).filter(([key]) => key !== 'comment');
  const prefix = name === 'the file' ? '' : `${name}.`;
  return Object.fromEntries(
    entries.map(([key, item]) => [key, checks[key as keyof T](item, `${prefix}${key}`)]),
  ) as Partial<T>;
}

function listOf<T>(check: Check<T>): Check<T[]> {
  return (value, name) => {
    if (!Array.isArray(value)) throw new TypeError(`${name} must be an array, not ${show(value)}`);
    return value.map((item, index) => check(item, `${name}[${index}]`));
  };
}

function mapOf<T>(check: Check<T>): Check<Map<string, T>> {
  return (value, name) => {
    checkOptions(value, Object.keys(value ?? {}), name);
    const entries = Object.entries(value as object);
    return new Map(entries.map(([key, item]) => [key, check(item, `${name}.${key}`)]));
  };
}

function checkRequest(value: unknown, name: string): RequestOverride {
  const request = checkShape<Omit<RequestOverride, 'comment'>>(value, name, {
    arg: (arg, key) => checkChoice(arg, key, ['none', 'value', 'set', 'get', 'update']),
    type: checkType,
    status: checkBoolean,
    waits: checkBoolean,
    ordered: (value, key) => (typeof value === 'string' ? value : checkBoolean(value, key)),
    keeps: checkBoolean,
  });
  if (request.ordered && !request.waits)
    throw new TypeError(`${name} is ordered, so it needs waits`);
  if (request.type && (request.arg === 'none' || request.arg === 'value')) {
    throw new TypeError(`${name} has a type, but with arg '${request.arg}' nothing is copied`);
  }
  const { comment } = value as { comment?: unknown };
  return typeof comment === 'string' ? { ...request, comment } : request;
}

function checkField(value: unknown, name: string): FieldOverride {
  const field = checkShape<FieldOverride>(value, name, {
    pointer: (dir, key) => checkChoice(dir, key, ['in', 'out', 'inout']),
    to: checkType,
    length: checkMember,
    unit: (unit, key) => checkChoice(unit, key, ['elements', 'bytes']),
    address: checkBoolean,
    type: checkType,
    name: checkMember,
    flatten: checkBoolean,
  });
  if ([field.pointer, field.address, field.type, field.flatten].filter(Boolean).length > 1) {
    throw new TypeError(`${name} can have only one of pointer, address, type and flatten`);
  }
  if (field.to && !field.pointer) throw new TypeError(`${name} has 'to', so it needs 'pointer'`);
  if (field.unit && !field.length) throw new TypeError(`${name} has 'unit', so it needs 'length'`);
  return field;
}

function parseJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const { message } = error as SyntaxError;
    const position = /at position (\d+)/.exec(message)?.[1];
    const line = text.slice(0, Number(position)).split('\n').length;
    throw new TypeError(`not valid JSON${position ? ` at line ${line}` : ''}: ${message}`, {
      cause: error,
    });
  }
  // JSON.parse keeps the last of two equal keys, which would drop an override without a word.
  const open: Set<string>[] = [];
  for (const [token, key, colon] of text.matchAll(/("(?:[^"\\]|\\.)*")(\s*:)?|[{}]/g)) {
    if (token === '{') open.push(new Set());
    else if (token === '}') open.pop();
    else if (key && colon && open.at(-1)?.has(key)) throw new TypeError(`${key} is there twice`);
    else if (key && colon) open.at(-1)?.add(key);
  }
  return value;
}

/** Reads and checks an overrides file. With no path, there are none. */
export function readOverrides(path: string | undefined): Overrides {
  const text = path === undefined ? '{}' : decodeSource(readSource(path, 'overrides file'));
  try {
    const given = checkShape<Omit<Overrides, 'path'>>(parseJson(text), 'the file', {
      pointerArgs: (choice, key) => checkChoice(choice, key, ['address', 'pointee']),
      include: listOf(checkHeader),
      export: listOf(checkHeader),
      types: listOf(checkType),
      requests: mapOf(checkRequest),
      fields: mapOf(checkField),
      omit: mapOf(checkString),
    });
    const none = { include: [], export: [], types: [], requests: new Map(), fields: new Map() };
    return { path: path ?? '', pointerArgs: 'address', ...none, omit: new Map(), ...given };
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    throw new BindgenError(printable(`${path}: ${error.message}`));
  }
}

/** An error that points at one entry of the overrides file. */
export function overrideError({ path }: Overrides, entry: string, problem: string): BindgenError {
  return new BindgenError(printable(`${path}: ${entry}: ${problem}`));
}
