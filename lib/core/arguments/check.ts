import { closest } from './spelling';

/** A value as an error message shows it: short, and with control characters escaped. */
export function show(value: unknown): string {
  if (typeof value === 'string') return quote(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'symbol') return 'a symbol';
  if (Array.isArray(value)) return 'an array';
  if (ArrayBuffer.isView(value)) return `a buffer of ${value.byteLength} bytes`;
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

/** Text from a user or a device with nothing left in it that a terminal would obey. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0);
    return code < 0x100 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`;
  });
}

/** `printable` text in quotation marks. */
export function quote(text: string): string {
  return `'${printable(text)}'`;
}

/** Refuses anything but `undefined` or an object whose keys are all among `known`. */
export function checkOptions(options: unknown, known: readonly string[], name = 'options'): void {
  if (options === undefined) return;
  const isObject = typeof options === 'object' && options !== null;
  if (!isObject || Array.isArray(options) || ArrayBuffer.isView(options)) {
    throw new TypeError(`${name} must be an object, not ${show(options)}`);
  }
  for (const key in options) {
    if (known.includes(key)) continue;
    const [meant] = closest(key, known);
    const advice = meant ? `did you mean '${meant}'?` : `the keys are ${known.join(', ')}`;
    throw new TypeError(`${name} has an unknown key ${show(key)}: ${advice}`);
  }
}

/** Gives `value` back if it is an integer from `min` to `max`. */
export function checkInteger(value: unknown, name: string, min: number, max: number): number {
  if (typeof value !== 'number') {
    throw new TypeError(`${name} must be a number, not ${show(value)}`);
  }
  if (!Number.isInteger(value) || value < min || value > max) {
    throw new RangeError(`${name} must be an integer from ${min} to ${max}, not ${value}`);
  }
  return value;
}

/** Gives a bigint or a safe integer back as a bigint if it lies from `min` to `max`. */
export function checkBigInteger(value: unknown, name: string, min: bigint, max: bigint): bigint {
  if (typeof value !== 'number' && typeof value !== 'bigint') {
    throw new TypeError(`${name} must be a number or a bigint, not ${show(value)}`);
  }
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    throw new RangeError(`${name} must be a safe integer or a bigint, not ${value}`);
  }
  if (value < min || value > max) {
    throw new RangeError(`${name} must be from ${min} to ${max}, not ${value}`);
  }
  return BigInt(value);
}

/** Gives `value` back if it is a boolean. */
export function checkBoolean(value: unknown, name: string): boolean {
  if (typeof value === 'boolean') return value;
  throw new TypeError(`${name} must be true or false, not ${show(value)}`);
}

/** Gives `value` back if it is a string. */
export function checkString(value: unknown, name: string): string {
  if (typeof value === 'string') return value;
  throw new TypeError(`${name} must be a string, not ${show(value)}`);
}

/** Returns `value` if it is a function. */
export function checkFunction<T>(value: T, name: string): T {
  if (typeof value === 'function') return value;
  throw new TypeError(`${name} must be a function, not ${show(value)}`);
}

/** Gives `value` back if it is one of `choices`. */
export function checkChoice<const T>(value: unknown, name: string, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw new TypeError(`${name} must be one of ${choices.map(show).join(', ')}, not ${show(value)}`);
}

/** The bytes behind any typed array or DataView, without copying them. */
export function checkBytes(value: unknown, name: string): Uint8Array {
  if (value instanceof Uint8Array) return value;
  if (!ArrayBuffer.isView(value)) {
    throw new TypeError(
      `${name} must be a Buffer, a typed array or a DataView, not ${show(value)}`,
    );
  }
  return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
}

/** Returns what a private constructor was passed, unless JavaScript called it with `new`. */
export function assertInternalConstructor<T>(
  part: T,
  kind: unknown,
  name: string,
  instead = `${name}.open`,
): T {
  if (part instanceof (kind as new () => unknown)) return part;
  throw new TypeError(`${name} objects are not made with new: call ${instead}()`);
}
