/** Which way the bytes behind a pointer travel: `in` is to the kernel, `out` is from it. */
export type PointerDirection = 'in' | 'out' | 'inout';

/** The memory that one encoded pointer refers to. */
export interface Pointee {
  /** Where it starts in the arena. */
  readonly offset: number;
  readonly size: number;
  /** The caller's own buffer, if it gave one. The arena copies it in and fills it in place. */
  readonly buffer: ArrayBufferView | undefined;
}

/**
 * The memory that a value is encoded into and decoded from. All offsets count from its start.
 * Pointer slots stay zero here: native code writes the addresses into its own copy.
 */
export interface Arena {
  /** `reserve` and `attach` may replace `view` and `bytes` with larger ones: read them again. */
  readonly view: DataView;
  readonly bytes: Buffer;
  /** Adds `size` zero bytes for the pointer at `slot` to refer to, and gives their offset. */
  reserve(slot: number, slotSize: 4 | 8, size: number): number;
  /** Makes the pointer at `slot` refer to a copy of the whole of `buffer`. */
  attach(slot: number, slotSize: 4 | 8, buffer: ArrayBufferView, dir: PointerDirection): void;
  /** What the pointer at `slot` was made to refer to, if anything. Takes constant time. */
  pointee(slot: number): Pointee | undefined;
}

/** Moves values of one C type, in one ABI's layout, in and out of an arena. */
export interface Codec {
  /** `sizeof`, which leaves out a flexible member. */
  readonly size: number;
  /** Whether the size depends on the value: a flexible member, or an array with no length. */
  readonly flexible: boolean;
  /** Whether a value is just `size` bytes, with no pointee and no flexible member. */
  readonly flat: boolean;
  /** The bytes that `value` takes, its pointees not counted. */
  sizeOf(value: unknown): number;
  /** Checks `value` and encodes it into the `size` zero bytes at `offset`, as `sizeOf` gave them. */
  write(arena: Arena, offset: number, value: unknown, size: number): void;
  /** Decodes the `size` bytes at `offset` into a value that shares no memory with the arena. */
  read(arena: Arena, offset: number, size: number): unknown;
}
