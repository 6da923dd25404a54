import { checkInteger } from '../../arguments/check';
import { isBitField, isRecord, MAX_SIZE } from '../layout';
import { checkType, type CType, defineType, type Infer, type Input, wholeType } from '../type';

/** A field whose members count as its parent's own. */
export interface AnonymousType<Out = unknown, In = Out> extends CType<Out, In> {
  /** Marks the type as one that `anonymous` made. */
  readonly anonymous: true;
}

/** Gives `value` back if it is a power of two. */
export function checkAlignment(value: unknown, name: string): number {
  const align = checkInteger(value, name, 1, MAX_SIZE);
  if ((align & (align - 1)) === 0) return align;
  throw new RangeError(`${name} must be a power of two, not ${align}`);
}

/**
 * A bit-field: `type name : width` in C. One with a width of 0 has to be `anonymous`.
 *
 * As in C, a bit-field of a big-endian type such as `be16` is not swapped.
 *
 * @throws A TypeError unless `type` is an integer or `bool`, and a RangeError if it has fewer bits.
 * @example
 * const Status = struct({ ready: bits(u8, 1), channel: bits(u8, 3) });
 */
export function bits<T extends CType<number | bigint | boolean>>(
  type: T,
  width: number,
): CType<Infer<T>, Input<T>> {
  return defineType((abi) => {
    const { layout } = wholeType(type, 'the type of a bit-field', abi);
    if (layout.kind !== 'integer' && layout.kind !== 'bigint' && layout.kind !== 'bool') {
      throw new TypeError(`the type of a bit-field must be an integer or bool, not ${layout.name}`);
    }
    if (layout.size === 3) throw new TypeError(`C has no bit-field of a ${layout.name}`);
    const most = layout.kind === 'bool' ? 1 : layout.size * 8;
    const bitWidth = checkInteger(width, `the width of a ${layout.name} bit-field`, 0, most);
    return { ...layout, name: `${layout.name}:${bitWidth}`, bitWidth };
  });
}

/**
 * A struct, union or bit-field that has no name in C. Its key in the parent is ignored, and its
 * members become the parent's own.
 *
 * @throws A TypeError for any other kind of type.
 * @example
 * const Reading = struct({ id: u32, _: anonymous(union({ raw: u32, volts: f32 })) });
 * Reading.encode({ id: 1, volts: 3.3 });
 */
export function anonymous<T extends CType>(
  type: T,
): AnonymousType<
  Infer<T> extends object ? Infer<T> : unknown,
  Infer<T> extends object ? Input<T> : unknown
> {
  checkType(type, 'type');
  return defineType((abi) => {
    const { layout } = type.forAbi(abi);
    if (isRecord(layout) || isBitField(layout)) return { ...layout, anonymous: true };
    throw new TypeError(`only a struct, union or bit-field can be anonymous, not ${layout.name}`);
  });
}

/**
 * A field with `__attribute__((aligned(align)))`. It can only raise the alignment, and does so in a
 * packed struct too.
 *
 * @throws A RangeError unless `align` is a power of two.
 * @example
 * const Event = struct({ id: u32, time: aligned(u64, 8) }); // __aligned_u64 time;
 */
export function aligned<T extends CType>(type: T, align: number): T {
  checkType(type, 'type');
  checkAlignment(align, 'align');
  return defineType((abi) => {
    const { layout } = type.forAbi(abi);
    const minAlign = Math.max(layout.minAlign, align);
    return { ...layout, minAlign, align: Math.max(layout.align, align) };
  });
}

/**
 * A field with `__attribute__((packed))`: no padding comes before it. To pack a whole struct, give
 * `struct` the option `packed`.
 */
export function packed<T extends CType>(type: T): T {
  checkType(type, 'type');
  return defineType((abi) => {
    const { layout } = type.forAbi(abi);
    return { ...layout, packed: true, align: layout.minAlign || 1 };
  });
}
