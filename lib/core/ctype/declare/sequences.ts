import { checkChoice, checkInteger, checkOptions, checkString } from '../../arguments/check';
import { type LengthField, MAX_SIZE, type SequenceLayout } from '../layout';
import { type CType, defineType, type Infer, type Input, wholeType } from '../type';
import { u8 } from './scalars';

/** Ties a pointer or a flexible member to the field that says how much it holds. */
export interface LengthOptions {
  /**
   * The name of that field, in the nearest enclosing struct. If a value leaves the field out, it is
   * filled in for you.
   */
  length?: string;
  /** What the field counts. The default is `elements`. */
  unit?: 'elements' | 'bytes';
}

/** The length field that `options` name, for elements of `elementSize` bytes. */
export function lengthField(options: LengthOptions, elementSize: number): LengthField | undefined {
  const { length, unit } = options;
  if (length === undefined) {
    if (unit !== undefined) throw new TypeError('options.unit needs options.length');
    return undefined;
  }
  const counts = checkChoice(unit ?? 'elements', 'options.unit', ['elements', 'bytes']);
  if (elementSize === 0) throw new TypeError('options.length cannot count elements of no size');
  return {
    name: checkString(length, 'options.length'),
    unit: counts === 'bytes' ? 1 : elementSize,
  };
}

/** C puts the outer dimension first. */
function arrayName(element: string, length: number | undefined): string {
  const at = element.endsWith(']') ? element.indexOf('[') : element.length;
  return `${element.slice(0, at)}[${length ?? ''}]${element.slice(at)}`;
}

function sequence<T extends CType>(
  kind: SequenceLayout['kind'],
  type: CType,
  extent: number | LengthOptions = {},
): T {
  const flexible = typeof extent === 'object' && extent !== null;
  if (flexible) checkOptions(extent, ['length', 'unit']);
  const options = flexible ? { ...extent } : {};
  const length = flexible ? undefined : checkInteger(extent, 'length', 0, MAX_SIZE);
  return defineType((abi) => {
    const element = wholeType(type, 'the element type', abi);
    const inner = element.layout;
    if (inner.flexible && inner.kind !== 'struct') {
      throw new TypeError('the element type must have a length of its own');
    }
    const counter = lengthField(options, inner.size);
    return {
      kind,
      name: arrayName(kind === 'chars' ? 'char' : inner.name, length),
      size: inner.size * (length ?? 0),
      align: inner.align,
      flexible,
      simple: inner.simple && !flexible,
      depth: kind === 'array' ? inner.depth + 1 : 0,
      values: kind === 'array' ? 1 + inner.values * (length ?? 0) : 1,
      pointerAt: inner.pointerAt,
      needs: counter ? [...inner.needs, counter.name] : inner.needs,
      // In `__aligned_u64 a[2]` the attribute belongs to the field.
      minAlign: inner.minAlign,
      packed: inner.packed,
      anonymous: false,
      length,
      element,
      lengthField: counter,
    };
  });
}

/**
 * `char name[length]` that holds text, as a string. It is UTF-8 and ends at the first NUL; a string
 * that fills the array has no NUL after it. A byte that is not valid UTF-8 decodes to a lone
 * surrogate from U+DC80 to U+DCFF, which encodes back to that byte. Use `bytes` for an array that
 * can have data after a NUL.
 *
 * @example
 * const Interface = struct({ name: chars(16), flags: i16 });
 */
export function chars(length: number): CType<string> {
  return sequence('chars', u8, checkInteger(length, 'length', 0, MAX_SIZE));
}

/**
 * `__u8 name[length]`. It decodes to a Buffer, and encodes from any typed array or DataView, padded
 * with zeroes. With no number the value decides the length, which is allowed behind a `pointer` and
 * as the last field of a struct.
 *
 * @example
 * const Packet = struct({ mac: bytes(6), size: u16, payload: bytes({ length: 'size' }) });
 */
export function bytes(length?: number | LengthOptions): CType<Buffer, ArrayBufferView> {
  return sequence('bytes', u8, length);
}

/**
 * `type name[length]`, as an array. A shorter one is padded with zeroes. With no number the value
 * decides the length, which is allowed behind a `pointer` and as the last field of a struct.
 *
 * Such a last field decodes to as many items as its length field says. Without one it takes all the
 * bytes that there are, even the struct's last padding. Its struct may be the last field of
 * another; anywhere else the array has no room.
 *
 * @throws A TypeError if `type` is a bit-field or has no length of its own.
 * @example
 * const Series = struct({ gains: array(u8, 4), count: u32, items: array(u16, { length: 'count' }) });
 */
export function array<T extends CType>(
  type: T,
  length?: number | LengthOptions,
): CType<Infer<T>[], readonly Input<T>[]> {
  return sequence('array', type, length);
}
