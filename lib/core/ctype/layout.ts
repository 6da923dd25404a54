import type { PointerDirection } from './arena';
import type { CType } from './type';

/** The most bytes in a type, and in a value together with all that it points to. */
export const MAX_SIZE = 16 * 1024 * 1024;
/** The most structs, unions, arrays and pointers inside one another. */
const MAX_DEPTH = 32;
/** Unions and empty structs can decode to far more values than they have bytes. */
const MAX_VALUES = 2 * MAX_SIZE;

/** A sibling field that says how much a pointer or a flexible member holds. */
export interface LengthField {
  readonly name: string;
  /** The bytes that one of its units stands for. */
  readonly unit: number;
}

interface Common {
  readonly name: string;
  readonly size: number;
  readonly align: number;
  readonly flexible: boolean;
  /** Whether there is no pointer, union or flexible member in it, at any depth. */
  readonly simple: boolean;
  readonly depth: number;
  /** How many values it decodes to, pointees and flexible members left out. */
  readonly values: number;
  /** The offset of its first pointer, or Infinity. */
  readonly pointerAt: number;
  /** The length fields that an enclosing struct has to have. */
  readonly needs: readonly string[];
  /** What `aligned` asked for, which packing does not undo. 0 if nothing. */
  readonly minAlign: number;
  readonly packed: boolean;
  readonly anonymous: boolean;
}

/** A number or a truth value, whole or as a bit-field. */
export interface ScalarLayout extends Common {
  readonly kind: 'integer' | 'bigint' | 'float' | 'bool';
  readonly signed: boolean;
  readonly bigEndian: boolean;
  readonly bitWidth: number | undefined;
}

/** `chars`, `bytes` or `array`. */
export interface SequenceLayout extends Common {
  readonly kind: 'chars' | 'bytes' | 'array';
  readonly length: number | undefined;
  readonly element: CType;
  readonly lengthField: LengthField | undefined;
}

/** An address, and what lies there. */
export interface PointerLayout extends Common {
  readonly kind: 'pointer';
  readonly size: 4 | 8;
  readonly element: CType;
  readonly dir: PointerDirection;
  readonly lengthField: LengthField | undefined;
}

/** A field in its place. */
export interface Member {
  readonly name: string;
  readonly type: CType;
  readonly layout: Layout;
  readonly offset: number;
  /** A bit-field's first bit in the byte at `offset`, from the least significant. */
  readonly bit: number;
}

/** A struct or a union. */
export interface RecordLayout extends Common {
  readonly kind: 'struct' | 'union';
  /** As declared, less the unnamed bit-fields. */
  readonly members: readonly Member[];
  /** By the keys of the value: the members of anonymous members are among them. */
  readonly named: ReadonlyMap<string, Member>;
  /** Whether some of those keys belong to an anonymous union. */
  readonly hoistsUnion: boolean;
}

/** A C type in one ABI, as plain data: all that encoding and decoding go by. */
export type Layout = ScalarLayout | SequenceLayout | PointerLayout | RecordLayout;

/** Whether `layout` is a struct or a union. */
export function isRecord(layout: Layout): layout is RecordLayout {
  return layout.kind === 'struct' || layout.kind === 'union';
}

/** Whether `layout` is `chars`, `bytes` or `array`. */
export function isSequence(layout: Layout): layout is SequenceLayout {
  return layout.kind === 'array' || layout.kind === 'bytes' || layout.kind === 'chars';
}

/** Whether `layout` came from `bits`. */
export function isBitField(layout: Layout): layout is ScalarLayout & { bitWidth: number } {
  return (layout as ScalarLayout).bitWidth !== undefined;
}

/** Refuses `size` bytes if they are more than a value may have. */
export function checkSize(size: number, name: string): number {
  if (size <= MAX_SIZE) return size;
  throw new RangeError(`${name} takes ${size} bytes, and the limit is ${MAX_SIZE} (16 MiB)`);
}

/** Refuses a type that is past one of the limits. */
export function checkLimits({ name, size, depth, values }: Layout): void {
  checkSize(size, name);
  if (depth > MAX_DEPTH) throw new RangeError(`types can be nested at most ${MAX_DEPTH} deep`);
  if (values > MAX_VALUES) {
    throw new RangeError(`${name} holds ${values} values, and the limit is ${MAX_VALUES}`);
  }
}
