import { checkBytes, show } from '../../core/arguments/check';

/** A Buffer over the memory of any typed array or DataView. */
export function asBuffer(value: unknown, name: string): Buffer {
  if (Buffer.isBuffer(value)) return value;
  const bytes = checkBytes(value, name);
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Gives `value` back if it is an array that is not empty. */
export function checkList<T>(value: readonly T[], name: string): readonly T[] {
  if (!Array.isArray(value)) throw new TypeError(`${name} must be an array, not ${show(value)}`);
  if (value.length === 0) throw new RangeError(`${name} must not be empty`);
  return value;
}
