// C values to and from JSON. What `toJson` gives, `fromJson` turns back into the same bytes.

import type { CType, Field } from 'devnode';
import { show } from '../../../core/arguments/check';
import { UsageError } from '../failure';
import { jsonText } from '../terminal/output';
import { type Constants, parseFlags } from './constants';
import { parseHex } from './hex';

type Fields = Record<string, unknown>;

/** The floats that JSON has no number for. */
const SPECIAL_FLOATS = ['NaN', 'Infinity', '-Infinity', '-0'];
const LINE_WIDTH = 100;

function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Whether `value` has a pointer in it that is not null. */
function hasLivePointer(type: CType, value: unknown): boolean {
  if (type.kind === 'pointer') return value !== null;
  if (Array.isArray(value))
    return value.some((item) => hasLivePointer(type.element as CType, item));
  return (
    type.fields?.some((field) => hasLivePointer(field.type, (value as Fields)[field.name])) ?? false
  );
}

/** A field's first bit, and the one after its last. */
export function bitsOf({ offset, bitOffset, type }: Field): [number, number] {
  const start = offset * 8 + bitOffset;
  return [start, start + (type.bitWidth ?? type.size * 8)];
}

function overlap(a: Field, b: Field): boolean {
  const [[aStart, aEnd], [bStart, bEnd]] = [bitsOf(a), bitsOf(b)];
  return aStart < bEnd && bStart < aEnd;
}

/**
 * Leaves out the members of a union that lie over a pointer in use. They show only its address,
 * or its pointee a second time, and would contradict it when they are sent back.
 */
function meaningfulFields(fields: readonly Field[], value: Fields): Field[] {
  // Decoded elements say more than bytes do.
  const rank = ({ name, type }: Field): number =>
    Buffer.isBuffer(value[name]) ? (type.element?.kind === 'bytes' ? 1 : 2) : 0;
  const pointing = fields.filter(({ name, type }) => hasLivePointer(type, value[name]));
  const kept: Field[] = [];
  for (const field of pointing.sort((a, b) => rank(a) - rank(b))) {
    if (!kept.some((other) => overlap(field, other))) kept.push(field);
  }
  return fields.filter((field) => kept.every((other) => other === field || !overlap(field, other)));
}

/** A decoded value as JSON has it: bytes as hex, and 64-bit integers as strings of digits. */
export function toJson(type: CType, value: unknown): unknown {
  if (value === null) return null;
  if (Buffer.isBuffer(value)) return value.toString('hex');
  switch (type.kind) {
    case 'bigint':
      return String(value);
    case 'float':
      return Object.is(value, -0) ? '-0' : Number.isFinite(value) ? value : String(value);
    case 'pointer':
      return toJson(type.element as CType, value);
    case 'array':
      return (value as unknown[]).map((item) => toJson(type.element as CType, item));
    case 'struct':
    case 'union':
      return Object.fromEntries(
        meaningfulFields(type.fields ?? [], value as Fields).map((field) => [
          field.name,
          toJson(field.type, (value as Fields)[field.name]),
        ]),
      );
    default:
      return value;
  }
}

function bytesFromJson(json: unknown, name: string): Buffer {
  if (typeof json === 'string') return parseHex(json, name);
  const items = isFields(json) && json.type === 'Buffer' ? json.data : json;
  if (!Array.isArray(items)) {
    throw new UsageError(`${name} must be a string of hex or an array of bytes, not ${show(json)}`);
  }
  return Buffer.from(
    items.map((item: unknown, at) => {
      const byte = typeof item === 'bigint' ? Number(item) : item;
      if (typeof byte === 'number' && (byte & 0xff) === byte) return byte;
      throw new UsageError(`${name}[${at}] must be an integer from 0 to 255, not ${show(byte)}`);
    }),
  );
}

/** The value that JSON stands for. What does not suit the type is left for its encoder to name. */
export function fromJson(type: CType, json: unknown, constants?: Constants, path = ''): unknown {
  const name = path || 'value';
  const element = type.element as CType;
  switch (type.kind) {
    case 'integer':
    case 'bigint': {
      const value = typeof json === 'string' ? parseFlags(json, name, constants) : json;
      return type.kind === 'integer' && typeof value === 'bigint' ? Number(value) : value;
    }
    case 'float':
      return typeof json === 'bigint' || SPECIAL_FLOATS.includes(json as string)
        ? Number(json)
        : json;
    case 'bytes':
      return bytesFromJson(json, name);
    case 'pointer': {
      if (json === null) return null;
      const isCount = typeof json === 'number' || typeof json === 'bigint';
      const isSequence = element.kind === 'bytes' || element.kind === 'array';
      return isCount && isSequence && type.dir === 'out'
        ? Number(json)
        : fromJson(element, json, constants, path);
    }
    case 'array':
      if (!Array.isArray(json)) return json;
      return json.map((item, at) => fromJson(element, item, constants, `${name}[${at}]`));
    case 'struct':
    case 'union':
      if (!isFields(json)) return json;
      return Object.fromEntries(
        Object.entries(json).map(([key, item]) => {
          const field = type.fields?.find((candidate) => candidate.name === key);
          return [
            key,
            field ? fromJson(field.type, item, constants, path ? `${path}.${key}` : key) : item,
          ];
        }),
      );
    default:
      return json;
  }
}

/** The parts of a struct, union or array in JSON, each with its label and its type. */
function partsOf(type: CType, json: object): [label: string, type: CType, json: unknown][] {
  if (Array.isArray(json)) return json.map((item, at) => [`[${at}]`, type.element as CType, item]);
  return (type.fields ?? [])
    .filter(({ name }) => Object.hasOwn(json, name))
    .map((field) => [field.name, field.type, (json as Fields)[field.name]]);
}

function pointee(type: CType): CType {
  return type.kind === 'pointer' ? pointee(type.element as CType) : type;
}

/** What `toJson` gave, on one line for people. */
export function valueLine(declared: CType, json: unknown): string {
  const type = pointee(declared);
  if (typeof json !== 'object' || json === null) {
    return type.kind === 'chars' || json === '' ? jsonText(json) : String(json);
  }
  const parts = partsOf(type, json);
  if (Array.isArray(json))
    return `[${parts.map(([, of, item]) => valueLine(of, item)).join(', ')}]`;
  return `{ ${parts.map(([label, of, item]) => `${label}: ${valueLine(of, item)}`).join(', ')} }`;
}

/** What `toJson` gave, with a line for each field. */
export function valueLines(declared: CType, json: unknown, indent = ''): string[] {
  const type = pointee(declared);
  const isFlat = (of: CType, item: unknown): boolean =>
    typeof item !== 'object' ||
    item === null ||
    (Array.isArray(item) && item.every((part) => typeof part !== 'object')) ||
    (of !== type && valueLine(of, item).length + indent.length < LINE_WIDTH - 20);
  if (isFlat(type, json)) return [valueLine(type, json)];
  return partsOf(type, json as object).flatMap(([label, of, item]) =>
    isFlat(of, item)
      ? [`${indent}${label}: ${valueLine(of, item)}`]
      : [`${indent}${label}:`, ...valueLines(of, item, `${indent}  `)],
  );
}
