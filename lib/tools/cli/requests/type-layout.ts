// A C type as `describe` and `decode` show it.

import { type CType, isCType } from 'devnode';
import type { Exports } from '../definitions/definitions';
import { bitsOf } from '../formats/values';
import { columns, counted } from '../terminal/output';

/** A type in JSON. Keys that do not apply to its kind are left out. */
export interface TypeFacts {
  kind: CType['kind'];
  name: string;
  size: number;
  align: number;
  flexible: boolean;
  fields?: {
    name: string;
    offset: number;
    bitOffset?: number;
    bitWidth?: number;
    type: TypeFacts;
  }[];
  padding?: { offset: number; size: number }[];
  element?: TypeFacts;
  length?: number;
  dir?: string;
}

/** The whole bytes that no field has a bit in. */
function paddingOf(type: CType): { offset: number; size: number }[] {
  const spans = (type.fields ?? []).map(bitsOf).sort(([a], [b]) => a - b);
  const gaps = [];
  let offset = 0;
  for (const [start, end] of [...spans, [type.size * 8, 0] as const]) {
    const size = Math.floor(start / 8) - offset;
    if (size > 0) gaps.push({ offset, size });
    offset = Math.max(offset, Math.ceil(end / 8));
  }
  return gaps;
}

/** Describes a type. Its structs and unions are called what `exports` calls them. */
export function typeFacts(type: CType, exports: Exports): TypeFacts {
  const { kind, size, align, flexible, fields, element, length, dir } = type;
  const facts: TypeFacts = { kind, name: type.name, size, align, flexible };
  if (fields) {
    const [tag] =
      Object.entries(exports).find(
        ([, other]) => isCType(other) && other.forAbi(type.abi) === type,
      ) ?? [];
    if (tag) facts.name = `${kind} ${tag}`;
    facts.fields = fields.map(({ name, offset, bitOffset, type: inner }) => ({
      name,
      offset,
      ...(inner.bitWidth === undefined ? {} : { bitOffset, bitWidth: inner.bitWidth }),
      type: typeFacts(inner, exports),
    }));
    facts.padding = paddingOf(type);
  }
  if (element && (kind === 'array' || kind === 'pointer')) {
    facts.element = typeFacts(element, exports);
    const record = recordIn(facts.element);
    if (record) facts.name = type.name.replace(record.kind, () => record.name);
  }
  if (length !== undefined) facts.length = length;
  if (dir !== undefined) facts.dir = dir;
  return facts;
}

/** The struct or union that a type is, holds or points to. */
function recordIn(type: TypeFacts | undefined): TypeFacts | undefined {
  return type === undefined || type.fields ? type : recordIn(type.element);
}

function isBehindPointer(type: TypeFacts | undefined): boolean {
  return type !== undefined && (type.kind === 'pointer' || isBehindPointer(type.element));
}

/** Offsets count from the outermost struct, and anew in what a pointer points to. */
function rowsOf(outer: TypeFacts, start: number, indent: string): string[][] {
  const { fields = [], padding = [] } = recordIn(outer) ?? {};
  const base = isBehindPointer(outer) ? 0 : start;
  const gaps = [...padding];
  const gapsBefore = (end: number): string[][] =>
    gaps
      .splice(0, gaps.filter(({ offset }) => offset < end).length)
      .map(({ offset, size }) => [
        `${indent}${base + offset}`,
        String(size),
        `${indent}(padding)`,
        '',
      ]);
  const rows = fields.flatMap(({ name, offset, bitOffset, bitWidth, type }) => [
    ...gapsBefore(offset),
    [
      `${indent}${base + offset}${bitWidth === undefined ? '' : `:${bitOffset}`}`,
      bitWidth === undefined ? `${type.size}${type.flexible ? '+' : ''}` : counted(bitWidth, 'bit'),
      `${indent}${name}`,
      type.dir ? `${type.name} (${type.dir})` : type.name,
    ],
    ...rowsOf(type, base + offset, `${indent}  `),
  ]);
  return [...rows, ...gapsBefore(Infinity)];
}

/** A type's size, and a table of its fields. */
export function layoutLines(type: TypeFacts): string[] {
  const size = `${counted(type.size, 'byte')}${type.flexible ? ' or more' : ''}`;
  const rows = rowsOf(type, 0, '');
  const table = rows.length > 0 ? columns([['offset', 'size', 'field', 'type'], ...rows]) : [];
  return [`${type.name}: ${size}, aligned to ${type.align}`, ...table.map((line) => `  ${line}`)];
}
