import { checkBoolean, checkOptions, show } from '../../arguments/check';
import type { Abi } from '../abi';
import { isFieldObject } from '../codec/values';
import { isBitField, isRecord, type Member, type RecordLayout } from '../layout';
import {
  checkType,
  type CType,
  defineType,
  type Field,
  type Infer,
  type Input,
  isCType,
} from '../type';
import { checkAlignment } from './attributes';
import { type Packing, Placement } from './placement';

/** The attributes of a struct or union. */
export interface StructOptions {
  /** Leaves out all padding, as `__attribute__((packed))` does. */
  packed?: boolean;
  /**
   * Raises the whole type's alignment to this power of two, as `__attribute__((aligned(n)))` does.
   */
  align?: number;
  /** Aligns no field to more than this power of two, as `#pragma pack(n)` does. */
  pack?: number;
}

/** A struct or a union. */
export interface StructType<Out = unknown, In = Out> extends CType<Out, In> {
  /** One for each key of its value, in the order declared. */
  readonly fields: readonly Field[];
  /**
   * Where a field starts, in bytes, as C's `offsetof` says. For a bit-field it is the byte that has
   * its first bit.
   *
   * @throws A TypeError if there is no such field.
   */
  offsetOf(field: keyof Out & string): number;
}

type Flat<T> = { [K in keyof T]: T[K] } & {};
type Named<F, K extends keyof F> = F[K] extends { anonymous: true } ? never : K;
// A union of parameter types is inferred as their intersection.
type Hoisted<F, Side extends 'out' | 'in'> = {
  [K in keyof F]: (
    members: F[K] extends { anonymous: true }
      ? Side extends 'out'
        ? Infer<F[K]>
        : Input<F[K]>
      : unknown,
  ) => void;
}[keyof F] extends (members: infer All) => void
  ? All
  : never;

/** What a struct or union with the fields `F` decodes to. */
export type StructValue<F> = Flat<
  { -readonly [K in keyof F as Named<F, K>]: Infer<F[K]> } & Hoisted<F, 'out'>
>;

/** What a struct or union with the fields `F` encodes from. */
export type StructInput<F> = Flat<
  { -readonly [K in keyof F as Named<F, K>]?: Input<F[K]> | undefined } & Hoisted<F, 'in'>
>;

type Kind = RecordLayout['kind'];

/** The members by the keys of the value, with those of anonymous members moved up. */
function nameMembers(members: readonly Member[]): Map<string, Member> {
  const named = new Map<string, Member>();
  const add = (member: Member): void => {
    if (named.has(member.name)) throw new TypeError(`two fields are named ${show(member.name)}`);
    named.set(member.name, member);
  };
  for (const member of members) {
    const { layout, offset } = member;
    if (layout.anonymous && isRecord(layout)) {
      for (const inner of layout.named.values()) add({ ...inner, offset: offset + inner.offset });
    } else add(member);
  }
  return named;
}

function checkLengthField(name: string, named: ReadonlyMap<string, Member>): void {
  const kind = named.get(name)?.layout.kind;
  if (kind === 'integer' || kind === 'bigint') return;
  const problem = kind ? 'must be an integer' : 'is not a field of this struct';
  throw new TypeError(`the length field ${show(name)} ${problem}`);
}

function layOut(kind: Kind, fields: [string, CType][], packing: Packing, abi: Abi): RecordLayout {
  const placement = new Placement(kind, packing, abi);
  const members: Member[] = [];
  const needs: string[] = [];
  let depth = 0;
  let values = 1;
  let pointerAt = Infinity;
  let flexible = false;
  let simple = kind === 'struct';
  let hoistsUnion = false;

  fields.forEach((field, index) => {
    const name = field[0];
    const type = field[1].forAbi(abi);
    const { layout } = type;
    flexible = layout.flexible && kind === 'struct' && index === fields.length - 1;
    // GCC lets a struct that ends in a flexible member stand anywhere, with no room for it.
    if (layout.flexible && !flexible && layout.kind !== 'struct') {
      throw new TypeError(`${show(name)} has no length, so it must be the last field of a struct`);
    }
    const position = placement.place(layout);
    if (isBitField(layout)) {
      if (layout.anonymous) return;
      if (layout.bitWidth === 0) {
        throw new TypeError(`${show(name)} has a width of 0, so it must be anonymous()`);
      }
    }
    const offset = Math.floor(position / 8);
    members.push({ name, type, layout, offset, bit: position % 8 });
    if (layout.needs.length > 0) needs.push(...layout.needs);
    simple &&= layout.simple;
    depth = Math.max(depth, layout.depth);
    values += layout.values;
    pointerAt = Math.min(pointerAt, offset + layout.pointerAt);
    hoistsUnion ||=
      layout.anonymous && isRecord(layout) && (layout.kind === 'union' || layout.hoistsUnion);
  });

  const named = nameMembers(members);
  if (kind === 'struct') for (const name of needs) checkLengthField(name, named);
  return {
    kind,
    name: kind,
    size: placement.size,
    align: placement.align,
    flexible,
    simple,
    depth: depth + 1,
    values,
    pointerAt,
    needs: kind === 'union' ? [...new Set(needs)] : [],
    minAlign: 0,
    packed: false,
    anonymous: false,
    members,
    named,
    hoistsUnion,
  };
}

function record<T extends CType>(kind: Kind, fields: unknown, options: StructOptions = {}): T {
  // `{ __proto__: u8 }` sets the prototype, and the field would go missing.
  if (isCType(fields) && !Object.hasOwn(fields, 'kind')) {
    throw new TypeError(`write a field named __proto__ as ['__proto__']`);
  }
  if (!isFieldObject(fields) || isCType(fields)) {
    throw new TypeError(`fields must be an object of names and C types, not ${show(fields)}`);
  }
  checkOptions(options, ['packed', 'align', 'pack']);
  const { packed = false, align = 1, pack } = options;
  const packing = {
    packed: checkBoolean(packed, 'options.packed'),
    align: checkAlignment(align, 'options.align'),
    pack: pack === undefined ? Infinity : checkAlignment(pack, 'options.pack'),
  };
  const entries = Object.entries(fields);
  // Such keys come first in any object, wherever they were written.
  const first = entries[0]?.[0];
  if (first !== undefined && /^(0|[1-9]\d*)$/.test(first)) {
    throw new TypeError(`a field cannot be named ${show(first)}: JavaScript reorders integer keys`);
  }
  for (const entry of entries) {
    if (!isCType(entry[1])) checkType(entry[1], `the field ${show(entry[0])}`);
  }
  return defineType((abi) => layOut(kind, entries as [string, CType][], packing, abi));
}

/**
 * A C struct, with its fields in the order written and the padding that GCC would add. A field that
 * you leave out of a value is zero.
 *
 * @throws A TypeError if a field is not a C type, has a name such as `0` that JavaScript would move
 * to the front, or has no length and is not the last.
 * @example
 * // struct config { __u8 mode; __u32 rate; char label[16]; };
 * const Config = struct({ mode: u8, rate: u32, label: chars(16) });
 * console.log(Config.size); // 24
 */
export function struct<F extends Record<string, CType>>(
  fields: F,
  options?: StructOptions,
): StructType<StructValue<F>, StructInput<F>> {
  return record('struct', fields, options);
}

/**
 * A C union. To encode it, give one member. A decoded one has every member: change one and encode
 * it again, and that change is written over the original bytes.
 *
 * That also works in a copy of the enclosing struct, such as `{ ...parent }`. To that end, a struct
 * with an anonymous union has one property keyed by a symbol, which a deep comparison will notice.
 * JSON, `structuredClone` and spreading the union itself can lose the bytes. Encoding then merges
 * the members that agree and takes one that disagrees with all the rest as your change, or throws
 * if it cannot tell.
 *
 * @throws A TypeError as `struct` does. Encoding members that contradict each other is one too.
 * @example
 * const Address = union({ word: u32, octets: bytes(4) });
 * const { octets } = Address.decode(Address.encode({ word: 1 }));
 */
export function union<F extends Record<string, CType>>(
  fields: F,
  options?: StructOptions,
): StructType<StructValue<F>, StructInput<F>> {
  return record('union', fields, options);
}
