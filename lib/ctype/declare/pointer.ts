import { checkChoice, checkOptions } from '../../arguments/check';
import { ABI_RULES } from '../abi';
import type { PointerDirection } from '../arena';
import { isSequence } from '../layout';
import { type CType, defineType, type Infer, type Input, wholeType } from '../type';
import { lengthField, type LengthOptions } from './sequences';

/** How a pointer is stored, and what the kernel does with its pointee. */
export interface PointerOptions<
  D extends PointerDirection = PointerDirection,
> extends LengthOptions {
  /** `in` is read by the kernel, `out` is written by it. */
  dir: D;
  /** 64 for a `__u64` that holds an address on every ABI. */
  width?: 64;
}

/** What a pointer to `T` encodes from: null, a value, a buffer, or for `out` a count. */
export type PointerInput<T, D extends PointerDirection> =
  | Input<T>
  | null
  | (Infer<T> extends readonly unknown[] | Buffer
      ? ArrayBufferView | (D extends 'out' ? number : never)
      : never);

/** `type *name`. The pointee is given as a value, and has an address for the length of the call. */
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
