import { show } from '../../arguments/check';
import { isBitField, isRecord, type Layout, type Member, type RecordLayout } from '../layout';
import { PlainArena } from '../plain-arena';
import { Decoder } from './decoder';
import type { Encoder } from './encoder';
import { storeScalar } from './numbers';
import { type Origin, originOf } from './origin';
import { encodeText } from './text';
import { bytesOf, type FieldObject, getField, isFieldObject } from './values';

/** The keys of the union's value that belong to `member`. */
function keysOf({ name, layout }: Member): string[] {
  return layout.anonymous && isRecord(layout) ? [...layout.named.keys()] : [name];
}

/** An anonymous member's fields lie in the union's own value. */
function valueOf(member: Member, union: FieldObject): unknown {
  return member.layout.anonymous ? union : getField(union, member.name);
}

/** Whether `value` has a pointer in it that is not null. */
function hasLivePointer(layout: Layout, value: unknown): boolean {
  if (layout.pointerAt === Infinity || value === undefined || value === null) return false;
  if (isRecord(layout) && isFieldObject(value)) {
    return layout.members.some((member) => hasLivePointer(member.layout, valueOf(member, value)));
  }
  if (layout.kind === 'array' && Array.isArray(value)) {
    return value.some((element) => hasLivePointer(layout.element.layout, element));
  }
  return layout.kind === 'pointer';
}

/** Whether `value` is still exactly what was `decoded`. */
function isUnchanged(value: unknown, decoded: unknown): boolean {
  if (typeof decoded !== 'object' || decoded === null) return Object.is(value, decoded);
  if (ArrayBuffer.isView(decoded)) {
    const bytes = bytesOf(value);
    return bytes !== undefined && Buffer.compare(bytes, bytesOf(decoded) as Uint8Array) === 0;
  }
  if (Array.isArray(decoded) ? !Array.isArray(value) : !isFieldObject(value)) return false;
  const keys = Object.keys(decoded);
  return (
    Object.keys(value as object).length === keys.length &&
    areFieldsUnchanged(keys, value as FieldObject, decoded as FieldObject)
  );
}

function areFieldsUnchanged(keys: string[], value: FieldObject, decoded: FieldObject): boolean {
  return keys.every((key) => isUnchanged(getField(value, key), getField(decoded, key)));
}

/** Whether all that a valid `value` says is true of `decoded`. Pointers say nothing. */
function agrees(layout: Layout, value: unknown, decoded: unknown): boolean {
  if (value === undefined) return true;
  switch (layout.kind) {
    case 'pointer':
      return true;
    case 'struct':
    case 'union':
      return [...layout.named.values()].every(({ name, layout: inner }) =>
        agrees(inner, getField(value as FieldObject, name), getField(decoded as FieldObject, name)),
      );
    case 'array':
      return (value as unknown[]).every((element, index) =>
        agrees(layout.element.layout, element, (decoded as unknown[])[index]),
      );
    case 'bytes': {
      const bytes = bytesOf(value) as Uint8Array;
      return (decoded as Buffer).subarray(0, bytes.length).equals(bytes);
    }
    case 'chars':
      return isUnchanged(encodeText(value as string), encodeText(decoded as string));
    case 'float':
      if (value === null) return !Number.isFinite(decoded);
      if (Number.isNaN(value)) return Number.isNaN(decoded);
      return decoded === (layout.size === 4 ? Math.fround(value as number) : value);
    case 'bigint':
      return decoded === BigInt(value as number | bigint);
    default:
      return decoded === value;
  }
}

/** Encodes a union whose value gives several members, as a decoded one does. */
class Merger {
  constructor(
    private readonly encoder: Encoder,
    private readonly union: RecordLayout,
    private readonly value: FieldObject,
    private readonly offset: number,
  ) {}

  /** Starts from the bytes that were decoded, and writes the members that have changed. */
  amend(origin: Origin, given: Member[]): void {
    const decoder = new Decoder(new PlainArena(origin.bytes));
    const changed = given.filter((member) => {
      const decoded = origin.pointing?.get(member) ?? decoder.readMember(member, 0);
      return member.layout.anonymous
        ? !areFieldsUnchanged(keysOf(member), this.value, decoded as FieldObject)
        : !isUnchanged(getField(this.value, member.name), decoded);
    });
    if (changed.length > 1 && !this.#overlay(changed)) throw this.#conflict(changed);
    this.#replace(origin.bytes, changed, given);
  }

  /** Merges members that agree, or all but one of which do: that one is then the change. */
  merge(given: Member[]): void {
    const merged = this.#overlay(given);
    if (merged) return this.#replace(merged, [], given);
    const complete = [...this.union.named.keys()].every(
      (key) => getField(this.value, key) !== undefined,
    );
    const readings = (complete ? given : []).flatMap((odd) => {
      const bytes = this.#overlay(given.filter((member) => member !== odd));
      return bytes ? [{ odd, bytes }] : [];
    });
    const [reading, rival] = readings;
    if (!reading || rival) throw this.#conflict(rival ? readings.map(({ odd }) => odd) : given);
    this.#replace(reading.bytes, [reading.odd], given);
  }

  #points(member: Member): boolean {
    return hasLivePointer(member.layout, valueOf(member, this.value));
  }

  /** The bytes that all of `members` describe, if they agree. */
  #overlay(members: Member[]): Buffer | undefined {
    const pointing = members.filter((member) => this.#points(member));
    if (pointing.length > 1) return undefined;
    const arena = new PlainArena(Buffer.alloc(this.union.size));
    const encoder = this.encoder.overlayIn(arena);
    // A pointer goes last and zeroes its slot, which shows up anything else that was put there.
    for (const member of [...members, ...pointing]) encoder.writeMember(member, this.value, 0);
    const decoder = new Decoder(arena);
    const agreed = members.every((member) =>
      agrees(member.layout, valueOf(member, this.value), decoder.readMember(member, 0)),
    );
    return agreed ? arena.bytes : undefined;
  }

  /** Writes `bytes`, and over them the `changed` members. */
  #replace(bytes: Buffer, changed: Member[], given: Member[]): void {
    const { encoder, offset, value } = this;
    encoder.arena.bytes.set(bytes, offset);
    // A pointee is not among the bytes, so it is sent again unless a change has overwritten it.
    const kept = given.find(
      (member) =>
        this.#points(member) &&
        changed.every(({ layout }) => layout.size <= member.layout.pointerAt) &&
        !changed.some((other) => this.#points(other)),
    );
    if (kept) encoder.writeMember(kept, value, offset);
    const decoder = new Decoder(new PlainArena(bytes));
    for (const member of changed) {
      this.#clear(member.layout, valueOf(member, value), decoder.readMember(member, 0), offset);
    }
    for (const member of changed) encoder.writeMember(member, value, offset);
  }

  /** Zeroes only the parts that have changed: one member's padding is another's data. */
  #clear(layout: Layout, value: unknown, decoded: unknown, offset: number, bit = 0): void {
    const { view, bytes } = this.encoder.arena;
    if (isRecord(layout) && isFieldObject(value)) {
      for (const member of layout.named.values()) {
        const before = getField(decoded as FieldObject, member.name);
        const at = offset + member.offset;
        this.#clear(member.layout, getField(value, member.name), before, at, member.bit);
      }
    } else if (layout.kind === 'array' && Array.isArray(value)) {
      const element = layout.element.layout;
      (decoded as unknown[]).forEach((before, index) => {
        this.#clear(element, value[index], before, offset + index * element.size);
      });
    } else if (!isUnchanged(value, decoded)) {
      if (isBitField(layout)) storeScalar(view, layout, offset, bit, 0);
      else bytes.fill(0, offset, offset + layout.size);
    }
  }

  #conflict(members: Member[]): TypeError {
    const names = members.map((member) =>
      show(keysOf(member).find((key) => getField(this.value, key) !== undefined)),
    );
    return new TypeError(
      `${this.encoder.where} has conflicting members of a union, ${names.join(' and ')}: give only one`,
    );
  }
}

/** Encodes the union whose members are keys of `value`. */
export function writeUnion(
  encoder: Encoder,
  union: RecordLayout,
  value: FieldObject,
  offset: number,
): void {
  const given = union.members.filter((member) =>
    keysOf(member).some((key) => getField(value, key) !== undefined),
  );
  const [only] = given;
  if (!only) {
    // With nothing but pointers in it, as in ifconf, it stands for an omitted pointer.
    const [first] = union.members;
    const allPoint = union.members.every(({ layout }) => layout.kind === 'pointer');
    return first && allPoint ? encoder.writeMember(first, value, offset) : undefined;
  }
  // One member picked out of several stands alone, even if it was decoded.
  const picked = given.length === 1 && union.members.length > 1;
  const origin = picked ? undefined : originOf(union, value);
  if (origin) new Merger(encoder, union, value, offset).amend(origin, given);
  else if (given.length > 1) new Merger(encoder, union, value, offset).merge(given);
  else encoder.writeMember(only, value, offset);
}
