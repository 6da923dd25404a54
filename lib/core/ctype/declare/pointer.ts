import { checkChoice, checkOptions } from '../../arguments/check';
import { ABI_RULES } from '../abi';
import type { PointerDirection } from '../arena';
import { isSequence } from '../layout';
import { type CType, defineType, type Infer, type Input, wholeType } from '../type';
import { lengthField, type LengthOptions } from './sequences';

/** How a pointer is stored, and what the kernel does with the memory that it points to. */
export interface PointerOptions<
  D extends PointerDirection = PointerDirection,
> extends LengthOptions {
  /** The kernel reads that memory (`in`), writes it (`out`) or does both (`inout`). */
  dir: D;
  /** Set it to 64 for a `__u64` that holds an address. By default it is as wide as C's pointer. */
  width?: 64;
}

/** What a pointer to `T` encodes from: null, a value, a buffer, or for `out` a count. */
export type PointerInput<T, D extends PointerDirection> =
  | Input<T>
  | null
  | (Infer<T> extends readonly unknown[] | Buffer
      ? ArrayBufferView | (D extends 'out' ? number : never)
      : never);

/**
 * A field that points to a `type`. In a call you give the value itself, or null for NULL, and
 * devnode passes the address of a copy. That address is good only until the call returns: use
 * `allocate` if the driver keeps it.
 *
 * A buffer that you give is filled in place unless `dir` is `in`. For an `out` pointer to `array`
 * or `bytes` you can give a count instead.
 *
 * If you set the length field, it may say less than there is but never more, and an `out` pointer
 * that you leave out gets that many zeroed elements. If you leave the field out, the pointers that
 * share it must be equally long. A pointer that you leave out of a union stays NULL, unless the
 * union has only pointers. Outside a call, `encode` takes only null for a pointer and `decode`
 * returns null.
 *
 * @throws A TypeError if `dir` is missing, or `length` counts the elements of something that has
 * none.
 * @example
 * // struct blob { __u32 len; void *data; };
 * const Blob = struct({ len: u32, data: pointer(bytes(), { dir: 'in', length: 'len' }) });
 * await dev.ioctl(_IOW('k', 3, Blob), { data: Buffer.from('abc') }); // len becomes 3
 */
export function pointer<T extends CType, D extends PointerDirection>(
  type: T,
  options: PointerOptions<D>,
): CType<Infer<T> | null, PointerInput<T, D>> {
  checkOptions(options, ['dir', 'length', 'unit', 'width']);
  const settings = { ...options };
  const dir = checkChoice(settings.dir, 'options.dir', ['in', 'out', 'inout']);
  if (settings.width !== undefined) checkChoice(settings.width, 'options.width', [64]);
  return defineType((abi) => {
    const element = wholeType(type, 'the pointee type', abi);
    const target = element.layout;
    if (isSequence(target) && target.lengthField) {
      throw new TypeError('give options.length to the pointer, not to what it points to');
    }
    if (settings.length !== undefined && !isSequence(target) && settings.unit !== 'bytes') {
      throw new TypeError(
        `options.length counts elements: point to array(type), or add unit: 'bytes'`,
      );
    }
    const counter = lengthField(settings, isSequence(target) ? target.element.size : 1);
    const size = settings.width ? 8 : ABI_RULES[abi].word;
    return {
      kind: 'pointer',
      name: `${target.name.replace('[]', '')} *`,
      size,
      align: Math.min(size, ABI_RULES[abi].scalarAlign),
      flexible: false,
      simple: false,
      depth: target.depth + 1,
      values: 1,
      pointerAt: 0,
      needs: counter ? [...target.needs, counter.name] : target.needs,
      minAlign: 0,
      packed: false,
      anonymous: false,
      element,
      dir,
      lengthField: counter,
    };
  });
}
