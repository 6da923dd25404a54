/** The value of a struct or union. */
export type FieldObject = Record<string | symbol, unknown>;

/** Whether `value` can hold fields. A Map, a Promise or a buffer would pass for an empty struct. */
export function isFieldObject(value: unknown): value is FieldObject {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
  return (value as FieldObject)[Symbol.toStringTag] === undefined;
}

/** A field's value. What every object inherits, such as `constructor`, does not count as given. */
export function getField(object: FieldObject, name: string): unknown {
  const value = object[name];
  const mayBeBuiltIn = typeof value === 'function' || name === '__proto__';
  return mayBeBuiltIn && !Object.hasOwn(object, name) ? undefined : value;
}

/** Adds a field, even one named `__proto__`. */
export function setField(object: FieldObject, name: string, value: unknown): void {
  if (name === '__proto__') {
    const attributes = { value, enumerable: true, writable: true, configurable: true };
    Object.defineProperty(object, name, attributes);
  } else object[name] = value;
}

/** The bytes of a typed array, a DataView, or a Buffer that has been through JSON. */
export function bytesOf(value: unknown): Uint8Array | undefined {
  if (value instanceof Uint8Array) return value;
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  if (!isFieldObject(value) || value.type !== 'Buffer' || !Array.isArray(value.data)) {
    return undefined;
  }
  const isByte = (byte: unknown): boolean => typeof byte === 'number' && (byte & 0xff) === byte;
  return value.data.every(isByte) ? Uint8Array.from(value.data) : undefined;
}

/** A copy of some of `bytes` that shares no memory with them. */
export function copyBytes(bytes: Buffer, offset: number, size: number): Buffer {
  const copy = Buffer.allocUnsafe(size);
  // For a few bytes, a loop is done before a call to `copy` has got going.
  if (size > 64) bytes.copy(copy, 0, offset, offset + size);
  else for (let index = 0; index < size; index++) copy[index] = bytes[offset + index] as number;
  return copy;
}
