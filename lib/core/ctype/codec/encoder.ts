import { checkInteger, checkString, printable, show } from '../../arguments/check';
import { closest } from '../../arguments/spelling';
import { ABI_RULES, hostAbi } from '../abi';
import type { Arena } from '../arena';
import {
  checkSize,
  isRecord,
  isSequence,
  type Layout,
  type LengthField,
  MAX_SIZE,
  type Member,
  type PointerLayout,
  type RecordLayout,
  type ScalarLayout,
  type SequenceLayout,
} from '../layout';
import { PlainArena } from '../plain-arena';
import { fastWrite } from './fast-write';
import { declaredSize, measure, sequenceSize } from './measure';
import { checkScalar, storeScalar } from './numbers';
import { encodeText } from './text';
import { writeUnion } from './union';
import { bytesOf, type FieldObject, getField, isFieldObject } from './values';

/** The nearest enclosing struct, where length fields are looked up. */
interface Scope {
  readonly value: FieldObject;
  /** What to fill in for the length fields that were left out. */
  lengths: Map<string, number> | undefined;
}

/** Checks and encodes any type, by walking its layout. All errors about values come from here. */
export class Encoder {
  #scope: Scope | undefined;
  #pointeeBytes = 0;

  /**
   * @param overlay Lays a union's member over others to see whether they agree: pointers are not
   * followed, and what a decoded value cannot say exactly (NaN, `true`) is left to the others.
   */
  constructor(
    readonly arena: Arena,
    private readonly path: (string | number)[] = [],
    private readonly overlay = false,
  ) {}

  /** An encoder that overlays members in `arena`, and names them as this one would. */
  overlayIn(arena: Arena): Encoder {
    return new Encoder(arena, this.path, true);
  }

  /** The value being encoded, as in `segments[2].len`. */
  get where(): string {
    const steps = this.path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`));
    const path = printable(steps.join(''));
    return path.startsWith('.') ? path.slice(1) : `value${path}`;
  }

  /** Encodes `value` into the `size` bytes at `offset`. */
  write(layout: Layout, value: unknown, offset: number, size: number, bit = 0): void {
    const { view, bytes } = this.arena;
    const usual = !this.overlay && bit === 0 && fastWrite(layout)?.(view, bytes, offset, value);
    if (usual && layout.simple) return;
    switch (layout.kind) {
      case 'struct':
      case 'union':
        if (!usual) this.#checkFields(layout, value);
        return this.#writeMembers(layout, value as FieldObject, offset, size, usual);
      case 'chars':
        return this.#writeChars(value, offset, size);
      case 'bytes':
      case 'array':
        return this.#writeSequence(layout, value, offset, size);
      case 'pointer':
        return this.#writePointer(layout, value, offset);
      default:
        return this.#writeScalar(layout, value, offset, bit);
    }
  }

  /** Encodes one member of the struct or union at `start`, if `parent` has a value for it. */
  writeMember(member: Member, parent: FieldObject, start: number, size = member.layout.size): void {
    const { name, layout, bit } = member;
    const offset = start + member.offset;
    if (layout.anonymous && isRecord(layout)) {
      return this.#writeMembers(layout, parent, offset, size);
    }
    const value = getField(parent, name);
    this.path.push(name);
    if (value !== undefined) this.write(layout, value, offset, size, bit);
    else if (layout.needs.length > 0 && !this.overlay) this.#omit(layout, offset, size);
    this.path.pop();
  }

  #checkFields(layout: RecordLayout, value: unknown): void {
    if (!isFieldObject(value)) {
      throw new TypeError(`${this.where} must be an object of fields, not ${show(value)}`);
    }
    for (const key in value) {
      if (layout.named.has(key)) continue;
      const known = [...layout.named.keys()];
      const [meant] = closest(key, known);
      const advice = meant ? `did you mean '${meant}'?` : `the fields are ${known.join(', ')}`;
      this.path.push(key.length > 60 ? `${key.slice(0, 60)}…` : key);
      throw new TypeError(`${this.where} is an unknown field: ${printable(advice)}`);
    }
  }

  #writeMembers(
    record: RecordLayout,
    value: FieldObject,
    start: number,
    size: number,
    simpleDone = false,
  ): void {
    if (record.kind === 'union') return writeUnion(this, record, value, start);
    const outer = this.#scope;
    const scope: Scope = (this.#scope = { value, lengths: undefined });
    const last = record.flexible ? record.members.at(-1) : undefined;
    for (const member of record.members) {
      if (simpleDone && member.layout.simple) continue;
      const room = member === last ? size - member.offset : member.layout.size;
      this.writeMember(member, value, start, room);
    }
    this.#scope = outer;
    if (!scope.lengths) return;
    for (const [name, length] of scope.lengths) {
      const { layout, offset, bit } = record.named.get(name) as Member;
      this.path.push(name);
      this.write(layout, length, start + offset, layout.size, bit);
      this.path.pop();
    }
  }

  #writeScalar(layout: ScalarLayout, value: unknown, offset: number, bit: number): void {
    const { view } = this.arena;
    if (this.overlay) {
      // JSON turns NaN and the infinities into null.
      if (layout.kind === 'float' && (value === null || Number.isNaN(value))) return;
      const isWholeBool = layout.kind === 'bool' && layout.bitWidth === undefined;
      if (isWholeBool && value === true && view.getUint8(offset) !== 0) return;
    }
    let checked;
    try {
      checked = checkScalar(layout, value, '');
    } catch {
      // Spelling out the path costs more than the check, so it is left until there is an error.
      checked = checkScalar(layout, value, this.where);
    }
    storeScalar(view, layout, offset, bit, checked);
  }

  #writeChars(value: unknown, offset: number, size: number): void {
    const text = typeof value === 'string' ? value : checkString(value, this.where);
    const encoded = encodeText(text);
    if (!encoded) throw new RangeError(`${this.where} cannot hold a NUL or a lone surrogate`);
    this.#checkFits(encoded.length, size, 'bytes');
    this.arena.bytes.set(encoded, offset);
    if (encoded.length < size) this.arena.bytes[offset + encoded.length] = 0;
  }

  #writeSequence(layout: SequenceLayout, value: unknown, offset: number, size: number): void {
    if (layout.kind === 'bytes') {
      const bytes = bytesOf(value);
      if (!bytes) {
        throw new TypeError(
          `${this.where} must be a Buffer, a typed array or a DataView, not ${show(value)}`,
        );
      }
      this.#checkFits(bytes.length, size, 'bytes');
      if (bytes.length > 0) this.arena.bytes.set(bytes, offset);
    } else {
      if (!Array.isArray(value)) {
        throw new TypeError(`${this.where} must be an array, not ${show(value)}`);
      }
      const element = layout.element.layout;
      const count = value.length;
      const room = element.size === 0 ? MAX_SIZE : Math.floor(size / element.size);
      this.#checkFits(count, layout.length ?? room, 'elements');
      for (let index = 0; index < count; index++) {
        this.path.push(index);
        this.write(element, value[index], offset + index * element.size, element.size);
        this.path.pop();
      }
    }
    if (layout.lengthField) this.#noteLength(layout.lengthField, sequenceSize(layout, value));
  }

  #checkFits(count: number, room: number, unit: string): void {
    if (count <= room) return;
    throw new RangeError(`${this.where} has ${count} ${unit}, but there is room for ${room}`);
  }

  #writePointer(layout: PointerLayout, value: unknown, slot: number): void {
    if (value === null) return;
    if (this.overlay) return void this.arena.bytes.fill(0, slot, slot + layout.size);
    const target = layout.element.layout;
    let size;
    if (ArrayBuffer.isView(value)) {
      size = this.#checkBuffer(target, value.byteLength);
      this.#admit(layout, size);
      this.arena.attach(slot, layout.size, value, layout.dir);
    } else if (typeof value === 'number' && layout.dir === 'out' && isSequence(target)) {
      const count = checkInteger(value, this.where, target.length ?? 0, target.length ?? MAX_SIZE);
      size = count * target.element.size;
      this.#reserve(layout, slot, size);
    } else {
      size = measure(target, value);
      this.write(target, value, this.#reserve(layout, slot, size), size);
    }
    if (layout.lengthField) this.#noteLength(layout.lengthField, size);
  }

  /** A member that is left out gets as much room as its length field asks for, if it can. */
  #omit(layout: Layout, offset: number, size: number): void {
    if (layout.kind === 'union') return writeUnion(this, layout, {}, offset);
    if (!('lengthField' in layout) || !layout.lengthField || !this.#scope) return;
    const declared = declaredSize(layout.lengthField, this.#scope.value);
    if (!declared) return;
    if (layout.kind !== 'pointer') return this.#noteLength(layout.lengthField, size);
    if (layout.dir !== 'out') return;
    const target = layout.element.layout;
    const room = target.flexible ? Math.max(declared, target.size) : target.size;
    this.#reserve(layout, offset, room);
    this.#noteLength(layout.lengthField, room);
  }

  /** Refuses a caller's buffer that cannot stand for a `target`. */
  #checkBuffer(target: Layout, size: number): number {
    if (target.pointerAt !== Infinity) {
      throw new TypeError(`${this.where} points to more pointers, so it cannot be a buffer`);
    }
    if (target.flexible ? size < target.size : size !== target.size) {
      throw new RangeError(`${this.where} has ${size} bytes, but must have ${target.size}`);
    }
    if (isSequence(target) && size > 0 && size % target.element.size !== 0) {
      const elements = `${target.element.size}-byte elements`;
      throw new RangeError(`${this.where} has ${size} bytes: not a whole number of ${elements}`);
    }
    return size;
  }

  #reserve(layout: PointerLayout, slot: number, size: number): number {
    this.#admit(layout, size);
    return this.arena.reserve(slot, layout.size, size);
  }

  /** Refuses a pointee that cannot be given an address. */
  #admit(layout: PointerLayout, size: number): void {
    if (this.arena instanceof PlainArena) {
      throw new TypeError(`${this.where} must be null: a pointee has an address only in an ioctl`);
    }
    if (layout.size < ABI_RULES[hostAbi].word) {
      throw new TypeError(`${this.where} is a 32-bit pointer, and this is a 64-bit process`);
    }
    this.#pointeeBytes += size;
    if (this.#pointeeBytes > MAX_SIZE)
      checkSize(this.#pointeeBytes, `with ${this.where}, the value`);
  }

  /** Holds a length field to the `size` bytes that exist, or has it filled in. */
  #noteLength(field: LengthField, size: number): void {
    const scope = this.#scope;
    if (!scope) {
      throw new TypeError(`${this.where} is not in a struct with the field ${show(field.name)}`);
    }
    const length = size / field.unit;
    const given = getField(scope.value, field.name);
    if (given === undefined) {
      const other = (scope.lengths ??= new Map<string, number>()).get(field.name) ?? length;
      scope.lengths.set(field.name, length);
      if (other === length) return;
      throw new RangeError(
        `${this.where} has a length of ${length}, but shares ${show(field.name)} with a length of ${other}`,
      );
    }
    if ((typeof given === 'number' || typeof given === 'bigint') && (given > length || given < 0)) {
      throw new RangeError(
        `${this.where} has a length of ${length}, but ${show(field.name)} says ${given}`,
      );
    }
  }
}
