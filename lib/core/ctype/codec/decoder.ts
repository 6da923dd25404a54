import type { Arena } from '../arena';
import {
  isRecord,
  isSequence,
  type Layout,
  type LengthField,
  type Member,
  type PointerLayout,
  type RecordLayout,
  type ScalarLayout,
  type SequenceLayout,
} from '../layout';
import { fastRead } from './fast-read';
import { loadScalar } from './numbers';
import { type Origin, Origins, attachOrigins } from './origin';
import { readText } from './text';
import { copyBytes, type FieldObject, setField } from './values';

/** The first `size` bytes of a caller's buffer, as a view of the same sort. */
function shorten(buffer: ArrayBufferView, size: number): ArrayBufferView {
  if (size >= buffer.byteLength) return buffer;
  if (!('subarray' in buffer)) return new DataView(buffer.buffer, buffer.byteOffset, size);
  const elements = buffer as Uint8Array;
  return elements.subarray(0, Math.ceil(size / elements.BYTES_PER_ELEMENT));
}

/** The nearest enclosing struct, where length fields are looked up. */
interface Scope {
  readonly struct: RecordLayout;
  readonly offset: number;
}

/** Decodes any type, by walking its layout. */
export class Decoder {
  #scope: Scope | undefined;

  constructor(private readonly arena: Arena) {}

  /** The value in the `size` bytes at `offset`. */
  read(layout: Layout, offset: number, size: number, bit = 0): unknown {
    switch (layout.kind) {
      case 'struct':
      case 'union': {
        const outer = this.#enter(layout, offset);
        const { view, bytes } = this.arena;
        const value =
          fastRead(layout)?.(view, bytes, offset, size, this) ??
          this.#readRecord(layout, offset, size);
        this.#scope = outer;
        return value;
      }
      case 'chars':
      case 'bytes':
      case 'array':
        return this.#readSequence(layout, offset, this.#filled(layout.lengthField, size));
      case 'pointer':
        return this.#readPointer(layout, offset);
      default:
        return loadScalar(this.arena.view, layout, offset, bit);
    }
  }

  /** One member of the union at `offset`. */
  readMember({ layout, bit }: Member, offset: number): unknown {
    return this.read(layout, offset, layout.size, bit);
  }

  /** Gives the scope to go back to after `record`. */
  #enter(record: RecordLayout, offset: number): Scope | undefined {
    const outer = this.#scope;
    if (record.kind === 'struct') this.#scope = { struct: record, offset };
    return outer;
  }

  #readRecord(layout: RecordLayout, offset: number, size: number): FieldObject {
    const value: FieldObject = {};
    const origins = layout.kind === 'union' || layout.hoistsUnion ? new Origins() : undefined;
    this.#readMembers(layout, offset, size, value, origins);
    if (origins) attachOrigins(layout, value, origins);
    return value;
  }

  #readMembers(
    record: RecordLayout,
    start: number,
    size: number,
    into: FieldObject,
    origins: Origins | undefined,
  ): void {
    const outer = this.#enter(record, start);
    if (record.kind === 'union') origins?.set(record, this.#originOf(record, start));

    const last = record.flexible ? record.members.at(-1) : undefined;
    for (const member of record.members) {
      const { name, layout, offset, bit } = member;
      const room = member === last ? size - offset : layout.size;
      if (layout.anonymous && isRecord(layout)) {
        this.#readMembers(layout, start + offset, room, into, origins);
      } else setField(into, name, this.read(layout, start + offset, room, bit));
    }
    this.#scope = outer;
  }

  #originOf(union: RecordLayout, offset: number): Origin {
    let pointing: Map<Member, unknown> | undefined;
    for (const member of union.members) {
      if (member.layout.pointerAt === Infinity) continue;
      (pointing ??= new Map()).set(member, this.readMember(member, offset));
    }
    return { bytes: copyBytes(this.arena.bytes, offset, union.size), pointing };
  }

  #readSequence(layout: SequenceLayout, offset: number, size: number): unknown {
    if (layout.kind === 'chars') return readText(this.arena.bytes, offset, size);
    if (layout.kind === 'bytes') return copyBytes(this.arena.bytes, offset, size);
    const element = layout.element.layout;
    const count = element.size === 0 ? (layout.length ?? 0) : Math.floor(size / element.size);
    const values = [];
    for (let index = 0; index < count; index++) {
      values.push(this.read(element, offset + index * element.size, element.size));
    }
    return values;
  }

  #readPointer(layout: PointerLayout, slot: number): unknown {
    const pointee = this.arena.pointee(slot);
    const target = layout.element.layout;
    // In a union, the slot may have been filled through a pointer to something smaller.
    if (!pointee || pointee.size < target.size) return null;
    const size = target.flexible ? pointee.size : target.size;
    const filled = this.#filled(layout.lengthField, size);
    if (pointee.buffer) return shorten(pointee.buffer, filled);
    return this.read(target, pointee.offset, isSequence(target) ? filled : size);
  }

  /** How many of `size` bytes are in use. A driver may well report more than there was room for. */
  #filled(field: LengthField | undefined, size: number): number {
    if (!field || !this.#scope) return size;
    const member = this.#scope.struct.named.get(field.name) as Member;
    const offset = this.#scope.offset + member.offset;
    const length = loadScalar(this.arena.view, member.layout as ScalarLayout, offset, member.bit);
    return Math.max(0, Math.min(size, Number(length) * field.unit));
  }
}
