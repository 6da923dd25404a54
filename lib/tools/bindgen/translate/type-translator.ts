import { closest } from '../../../core/arguments/spelling';
import {
  type CField,
  type CRecord,
  type CType,
  isRecord,
  nameOf,
  resolved,
  spellingOf,
} from '../compile/c-model';
import type { Unit } from '../compile/unit';
import { type Definition, isExportable, type MemberFacts, type RecordFacts } from '../definition';
import { Unbindable } from '../error';
import { call, type Entry, type Expression, imported, literal, options } from '../expression';
import { type FieldOverride, overrideError, type Overrides } from '../overrides';
import { isBuiltin, scalarForBuiltin, scalarForEnum, scalarForTypedef, sizeOf } from './scalars';

/** Where a type is used. */
interface Place {
  /** The prefix of its members' keys in the overrides. */
  readonly path: string;
  /** Whether nothing follows it, so that an array with no elements is a flexible one. */
  readonly open: boolean;
  /** Whether it is a packed member, which ignores the alignment of a typedef. */
  readonly packed?: boolean;
  /** The members of the nearest struct, one of which may hold its length. */
  readonly siblings?: readonly string[];
  /** Whether the driver keeps its pointers after the call, so that they must be addresses. */
  readonly kept?: boolean;
  readonly notes: string[];
}

/** What a type that stands alone is used for. `path` names it in notes. */
export type Use = Pick<Place, 'path' | 'kept' | 'notes'>;

interface Translated {
  readonly expression: Expression;
  readonly layout?: RecordFacts;
}

/** The names of a record's members, those of anonymous members included. */
function memberNames({ fields = [] }: CRecord): string[] {
  return fields.flatMap(({ name, type }) => name ?? (isRecord(type) ? memberNames(type) : []));
}

/** Turns the C types of one unit into devnode's, and defines each named record on first use. */
export class TypeTranslator {
  readonly definitions = new Map<string, Definition>();
  /** The key of every member that was met, to tell which overrides matched nothing. */
  readonly memberKeys = new Set<string>();
  readonly #unit: Unit;
  readonly #overrides: Overrides;
  readonly #inProgress = new Set<CRecord>();

  constructor(unit: Unit, overrides: Overrides) {
    this.#unit = unit;
    this.#overrides = overrides;
  }

  /** The type that the overrides name at `entry`. */
  named(text: string, entry: string): CType {
    const type = this.#unit.types.get(text);
    if (type && 'kind' in type) {
      const behind = resolved(type);
      if (!isRecord(behind) || behind.fields) return type;
    }
    const problem = type && 'message' in type ? type.message : 'it is not defined';
    throw overrideError(this.#overrides, entry, `cannot use the type '${text}': ${problem}`);
  }

  /** A type that stands alone, as a request's argument does. */
  translate(type: CType, use: Use): Expression {
    return this.#type(type, { ...use, open: true }).expression;
  }

  /** An array whose length follows from a macro's arguments. */
  arrayOf(element: CType, length: Expression, use: Use): Expression {
    return this.#array(element, length, { ...use, open: true }).expression;
  }

  /** Defines a record that has a name, and gives a reference to it. */
  define(record: CRecord): Expression {
    const key = spellingOf(record) ?? '';
    const path = nameOf(record) ?? '';
    if (this.definitions.has(key)) return { kind: 'reference', key };
    if (this.#overrides.omit.has(path)) throw new Unbindable(`the overrides omit ${key}`);
    if (!isExportable(path)) throw new Unbindable(`JavaScript cannot export the name ${path}`);
    if (this.#inProgress.has(record)) {
      throw overrideError(
        this.#overrides,
        'fields',
        `${key} points to itself: make that member an address`,
      );
    }
    this.#inProgress.add(record);
    try {
      const notes: string[] = [];
      const translated = this.#record(record, { path, open: true, notes });
      this.definitions.set(key, { key, kind: 'type', offset: record.offset, notes, ...translated });
    } finally {
      this.#inProgress.delete(record);
    }
    return { kind: 'reference', key };
  }

  #type(type: CType, place: Place): Translated {
    switch (type.kind) {
      case 'builtin':
        return { expression: imported(scalarForBuiltin(type.name, this.#unit.target)) };
      case 'enum':
        return { expression: imported(scalarForEnum(type, this.#unit.target)) };
      case 'pointer':
        if (!place.kept)
          place.notes.push(
            `${place.path} is a pointer with no override, so it is bound as an address`,
          );
        return { expression: imported('ulong') };
      case 'array': {
        const flexible = !type.length && place.open;
        return this.#array(type.element, flexible ? undefined : literal(type.length ?? 0), place);
      }
      case 'typedef': {
        const scalar = scalarForTypedef(type.name);
        const inner = scalar ? { expression: imported(scalar) } : this.#type(type.type, place);
        if (type.align === undefined || place.packed) return inner;
        // On a typedef, unlike on a member, the attribute can also lower the alignment.
        const lowers = type.align < (sizeOf(type, this.#unit.target) ?? 0);
        const base = lowers ? call('packed', inner.expression) : inner.expression;
        return { expression: call('aligned', base, literal(type.align)) };
      }
      default: {
        const name = nameOf(type);
        if (name && !place.kept) return { expression: this.define(type) };
        return this.#record(type, { ...place, path: name ?? place.path });
      }
    }
  }

  #array(element: CType, length: Expression | undefined, place: Place): Translated {
    const isText = length?.kind === 'sum' || (length?.kind === 'literal' && length.value !== 0);
    if (isBuiltin(element, 'char') && isText) return { expression: call('chars', length) };
    if (isBuiltin(element, 'char', 'unsigned char', 'void'))
      return { expression: call('bytes', length) };
    const { expression, layout } = this.#type(element, { ...place, open: false });
    return { expression: call('array', expression, length), layout };
  }

  #record(record: CRecord, place: Place): Translated {
    const { kind, fields, packed, align, pack, measured } = record;
    if (!fields) throw new Unbindable(`${spellingOf(record)} is declared but not defined`);
    const entries: Entry[] = [];
    const members: MemberFacts[] = [];
    const taken = new Set(memberNames(record));
    const siblings = kind === 'struct' ? [...taken] : (place.siblings ?? [...taken]);
    for (const field of fields) {
      const open = kind === 'struct' && field === fields.at(-1);
      const member = this.#member(record, field, {
        ...place,
        open,
        siblings,
        packed: packed || field.packed,
      });
      let key = member.key ?? `_${entries.length}`;
      while (member.key === undefined && taken.has(key)) key = `_${key}`;
      entries.push({ key, value: member.value });
      members.push(...member.facts);
    }
    const settings = options({ packed: packed || undefined, pack, align });
    return {
      expression: call(kind, { kind: 'object', entries, style: 'block' }, settings),
      layout: { size: measured?.size, align: measured?.align, members },
    };
  }

  #member(
    record: CRecord,
    field: CField,
    outer: Place,
  ): { key?: string; value: Expression; facts: readonly MemberFacts[] } {
    const { name, bitOffset, size, width } = field;
    if (name !== undefined && !isExportable(name)) {
      throw new Unbindable(`JavaScript cannot have a member named ${name}`);
    }
    const place = name ? { ...outer, path: `${outer.path}.${name}` } : outer;
    if (name) this.memberKeys.add(place.path);
    const override = (name && this.#overrides.fields.get(place.path)) || {};
    const { expression, layout } = this.#memberType(field, override, place);

    let value = width === undefined ? expression : call('bits', expression, literal(width));
    if (field.packed && !record.packed) value = call('packed', value);
    if (field.align !== undefined) value = call('aligned', value, literal(field.align));
    if (!name || override.flatten)
      return { value: call('anonymous', value), facts: layout?.members ?? [] };
    const key = override.name ?? name;
    return { key, value, facts: [{ name: key, bitOffset, size, width, inner: layout }] };
  }

  #memberType(field: CField, override: FieldOverride, place: Place): Translated {
    const { target } = this.#unit;
    const entry = `fields.${place.path}`;
    const refuse = (problem: string) => overrideError(this.#overrides, entry, problem);
    if (override.flatten) return this.#flattened(field, place);
    if (override.pointer || override.address) {
      if (field.size !== target.wordSize && field.size !== 8) {
        throw refuse(`on ${target.abi} the member does not have the size of an address`);
      }
      if (override.pointer && !place.kept)
        return { expression: this.#pointer(field, override, place) };
      const isInteger = resolved(field.type).kind === 'builtin';
      return isInteger ? this.#type(field.type, place) : { expression: imported('ulong') };
    }
    const type = override.type ? this.named(override.type, entry) : field.type;
    const size = override.type ? (sizeOf(type, target) ?? 0) : undefined;
    if (size !== undefined && size !== (field.size ?? 0)) {
      throw refuse(
        `the member has ${field.size ?? 0} bytes on ${target.abi}, and '${override.type}' has ${size}`,
      );
    }
    if (override.length === undefined) return this.#type(type, place);
    const array = resolved(type);
    if (array.kind !== 'array' || array.length || !place.open) {
      throw refuse("only a pointer or a flexible array can have a 'length'");
    }
    return this.#array(array.element, options(this.#length(override, place)), place);
  }

  /** The options that tie a member to the one that holds its length. */
  #length(
    { length, unit }: FieldOverride,
    { path, siblings = [] }: Place,
  ): { length?: string; unit?: string } {
    if (length === undefined) return {};
    if (!siblings.includes(length)) {
      const [meant] = closest(length, siblings);
      const problem = `there is no member '${length}' beside it${meant ? `: did you mean '${meant}'?` : ''}`;
      throw overrideError(this.#overrides, `fields.${path}`, problem);
    }
    return {
      length: this.#overrides.fields.get(path.replace(/[^.]*$/, length))?.name ?? length,
      unit,
    };
  }

  #pointer(field: CField, override: FieldOverride, place: Place): Expression {
    const { pointer: dir, to, length, unit } = override;
    const declared = resolved(field.type);
    const implied: CType =
      declared.kind === 'pointer' ? declared.to : { kind: 'builtin', name: 'void' };
    const pointee = to === undefined ? implied : this.named(to, `fields.${place.path}`);
    const isBuffer = to === undefined && isBuiltin(pointee, 'void', 'char', 'unsigned char');
    const isArray =
      (isBuffer || (length !== undefined && unit !== 'bytes')) &&
      resolved(pointee).kind !== 'array';
    const type: CType = isArray ? { kind: 'array', element: pointee, length: undefined } : pointee;
    const wide =
      field.size === 8 &&
      (this.#unit.target.wordSize === 4 || this.#isWideInteger(field.type, place));
    const settings = options({
      dir,
      ...this.#length(override, place),
      width: wide ? 64 : undefined,
    });
    return call(
      'pointer',
      this.translate(type, { path: place.path, notes: place.notes }),
      settings,
    );
  }

  #isWideInteger(type: CType, place: Place): boolean {
    if (resolved(type).kind !== 'builtin') return false;
    const { expression } = this.#type(type, place);
    return expression.kind !== 'devnode' || !expression.name.endsWith('long');
  }

  /** A union whose members go by the names of macros like `#define ifr_mtu ifr_ifru.ifru_mtu`. */
  #flattened(field: CField, place: Place): Translated {
    const union = field.type;
    if (union.kind !== 'union' || union.tag || !union.fields) {
      throw overrideError(
        this.#overrides,
        `fields.${place.path}`,
        'only a union with no tag can be flattened',
      );
    }
    const macros = [...this.#unit.source.macros.values()];
    const entries: Entry[] = [];
    const members: MemberFacts[] = [];
    for (const member of union.fields) {
      const {
        key = `_${entries.length}`,
        value,
        facts,
      } = this.#member(union, member, { ...place, open: false });
      const aliases = macros
        .filter(({ name, body }) => body === `${field.name}.${member.name}` && isExportable(name))
        .map(({ name }) => name);
      for (const alias of aliases.length > 0 ? aliases : [key]) {
        entries.push({ key: alias, value });
        for (const fact of facts) {
          const bitOffset = (field.bitOffset ?? NaN) + (fact.bitOffset ?? NaN);
          members.push({ ...fact, name: member.name ? alias : fact.name, bitOffset });
        }
      }
    }
    const settings = options({
      packed: union.packed || undefined,
      pack: union.pack,
      align: union.align,
    });
    return {
      expression: call('union', { kind: 'object', entries, style: 'block' }, settings),
      layout: { size: undefined, align: undefined, members },
    };
  }
}
