import { checkBytes, checkChoice, checkInteger, show } from '../arguments/check';
import { lazy } from '../lazy';
import { type Abi, ABIS, hostAbi } from './abi';
import type { Codec, PointerDirection } from './arena';
import { checkLimits, isBitField, isRecord, isSequence, type Layout } from './layout';
import { arenaAround, PlainArena } from './plain-arena';

/** What sort of type a `CType` is. An `integer` decodes to a number, a `bigint` to a bigint. */
export type CTypeKind =
  | 'integer'
  | 'bigint'
  | 'float'
  | 'bool'
  | 'chars'
  | 'bytes'
  | 'array'
  | 'pointer'
  | 'struct'
  | 'union';

/** A field of a struct or union, and where it lies. */
export interface Field {
  /** Its key in the value. */
  readonly name: string;
  /** Its C type. */
  readonly type: CType;
  /** In bytes. For a bit-field, the byte that has its first bit. */
  readonly offset: number;
  /** A bit-field's first bit in that byte, from 0 (the least significant) to 7. Otherwise 0. */
  readonly bitOffset: number;
}

/**
 * A C type: it says how a value lies in memory. It decodes to `Out`, and encodes from `In`. Build
 * one from `u32` and the other scalars with `struct`, `union`, `array` and `pointer`.
 */
export interface CType<Out = unknown, In = Out> {
  /** What sort of type it is. */
  readonly kind: CTypeKind;
  /** Much as C would write it: `u32`, `char[16]`, `u8 *`, `u32:3`, `struct`. */
  readonly name: string;
  /** The ABI that the sizes, offsets and bytes are those of. */
  readonly abi: Abi;
  /** `sizeof`, which leaves out a flexible member. */
  readonly size: number;
  /** Its alignment as a field. */
  readonly align: number;
  /** Whether the size depends on the value. */
  readonly flexible: boolean;
  /** Of a struct or union: one for each key of its value, in the order declared. */
  readonly fields: readonly Field[] | undefined;
  /** What an array, `chars` or `bytes` holds, or what a pointer points to. */
  readonly element: CType | undefined;
  /** The elements in an array, `chars` or `bytes`, unless the value decides. */
  readonly length: number | undefined;
  /** The bits in a bit-field. Other types have none. */
  readonly bitWidth: number | undefined;
  /** Which way the data behind a pointer travels. Other types have none. */
  readonly dir: PointerDirection | undefined;
  /** Whether it came from `anonymous`. */
  readonly anonymous: boolean;
  /**
   * Gives the bytes of `value` in a new Buffer. Padding and omitted fields are zero. A pointer has
   * an address only during an ioctl, so here it has to be null.
   *
   * @throws A TypeError for an unknown field or a value of the wrong type, and a RangeError for one
   * that does not fit. The message starts with the field's path.
   * @example
   * const header = struct({ kind: u8, length: be16 }, { packed: true }).encode({ length: 300 });
   */
  encode(value: In): Buffer;
  /**
   * Gives the value whose bytes start at `offset`, by default 0. It shares no memory with the
   * buffer, and its pointers are null. A flexible type takes the rest of the buffer.
   *
   * @throws A RangeError if the buffer is too short.
   * @example
   * const { x, y } = struct({ x: i16, y: i16 }).decode(Buffer.of(1, 0, 2, 0));
   */
  decode(buffer: ArrayBufferView, offset?: number): Out;
  /** The same type as another ABI lays it out. */
  forAbi(abi: Abi): this;
  /** @internal */
  readonly layout: Layout;
  /** @internal */
  readonly codec: Codec;
}

/**
 * The value that a C type decodes to.
 *
 * @example
 * const Point = struct({ x: i16, y: i16 });
 * type Point = Infer<typeof Point>; // { x: number; y: number }
 */
export type Infer<T> = T extends { decode(buffer: never): infer Out } ? Out : never;

/** What a C type encodes from: fields may be left out, and 64-bit integers may be numbers. */
export type Input<T> = T extends { encode(value: infer In): Buffer } ? In : never;

const codecs = lazy(() => require('./codec/codec') as typeof import('./codec/codec'));

// Not instanceof: a type may come from another copy of this package, or from another realm.
const BRAND = Symbol.for('devnode.ctype');

class Type implements CType {
  readonly kind: CTypeKind;
  readonly name: string;
  readonly abi: Abi;
  readonly size: number;
  readonly align: number;
  readonly #layout: Layout;
  readonly #layOut: (abi: Abi) => Layout;
  #twins: Partial<Record<Abi, Type>> | undefined;
  #codec: Codec | undefined;
  #fields: readonly Field[] | undefined;

  constructor(layOut: (abi: Abi) => Layout, abi: Abi, twins?: Partial<Record<Abi, Type>>) {
    const layout = layOut(abi);
    checkLimits(layout);
    this.kind = layout.kind;
    this.name = layout.name;
    this.abi = abi;
    this.size = layout.size;
    this.align = layout.align;
    this.#layout = layout;
    this.#layOut = layOut;
    this.#twins = twins;
    Object.freeze(this);
  }

  get [BRAND](): boolean {
    return true;
  }

  get layout(): Layout {
    return this.#layout;
  }

  get codec(): Codec {
    return (this.#codec ??= codecs().createCodec(this.#layout));
  }

  get flexible(): boolean {
    return this.#layout.flexible;
  }

  get anonymous(): boolean {
    return this.#layout.anonymous;
  }

  get element(): CType | undefined {
    return 'element' in this.#layout ? this.#layout.element : undefined;
  }

  get length(): number | undefined {
    return isSequence(this.#layout) ? this.#layout.length : undefined;
  }

  get bitWidth(): number | undefined {
    return isBitField(this.#layout) ? this.#layout.bitWidth : undefined;
  }

  get dir(): PointerDirection | undefined {
    return this.#layout.kind === 'pointer' ? this.#layout.dir : undefined;
  }

  get fields(): readonly Field[] | undefined {
    if (!isRecord(this.#layout)) return undefined;
    return (this.#fields ??= Object.freeze(
      Array.from(this.#layout.named.values(), ({ name, type, offset, bit }) =>
        Object.freeze({ name, type, offset, bitOffset: bit }),
      ),
    ));
  }

  offsetOf(field: string): number {
    const member = isRecord(this.#layout) ? this.#layout.named.get(field) : undefined;
    if (!member) throw new TypeError(`this ${this.kind} has no field ${show(field)}`);
    return member.offset;
  }

  encode(value: unknown): Buffer {
    const { codec } = this;
    const size = codec.sizeOf(value);
    const bytes = Buffer.allocUnsafe(size).fill(0);
    codec.write(arenaAround(bytes), bytes.byteOffset, value, size);
    return bytes;
  }

  decode(buffer: ArrayBufferView, offset = 0): unknown {
    const bytes = checkBytes(buffer, 'buffer');
    const room = bytes.length - checkInteger(offset, 'offset', 0, bytes.length);
    if (room < this.size) {
      throw new RangeError(
        `${this.name} takes ${this.size} bytes, but the buffer has ${room} from offset ${offset}`,
      );
    }
    const arena = new PlainArena(
      Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length),
    );
    return this.codec.read(arena, offset, this.flexible ? room : this.size);
  }

  forAbi(abi: Abi): this {
    if (abi === this.abi) return this;
    checkChoice(abi, 'abi', ABIS);
    const twins = (this.#twins ??= { [this.abi]: this });
    return (twins[abi] ??= new Type(this.#layOut, abi, twins)) as this;
  }
}

/**
 * Makes a type from the function that lays it out. That runs at once for the host, which is how a
 * wrong definition is found; other ABIs and the codec wait until they are asked for.
 */
export function defineType<T extends CType>(layOut: (abi: Abi) => Layout): T {
  return new Type(layOut, hostAbi) as CType as T;
}

/** Whether `value` is a C type, from this copy of the package or another. */
export function isCType(value: unknown): value is CType {
  return typeof value === 'object' && value !== null && BRAND in value;
}

/** Gives `value` back if it is a C type. */
export function checkType(value: unknown, name: string): CType {
  if (isCType(value)) return value;
  throw new TypeError(`${name} must be a C type such as u32 or a struct, not ${show(value)}`);
}

/** `type` in `abi`, if it is one that can stand outside a struct. */
export function wholeType(type: unknown, name: string, abi: Abi): CType {
  const found = checkType(type, name).forAbi(abi);
  if (found.bitWidth === undefined) return found;
  throw new TypeError(`${name} cannot be a bit-field: only a struct or union can hold one`);
}
