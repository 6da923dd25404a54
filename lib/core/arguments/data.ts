// Arguments that stand for bytes on the wire.

import { checkBytes, checkInteger, show } from './check';

/** The bytes of text as UTF-8, or of any view. */
export function toBytes(data: unknown, name: string): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data);
  if (ArrayBuffer.isView(data)) return checkBytes(data, name);
  throw new TypeError(`${name} must be a string, a Buffer or another view, not ${show(data)}`);
}

function checkDelimiter(delimiter: unknown, name: string): Buffer {
  const bytes = Buffer.from(typeof delimiter === 'string' ? delimiter : toBytes(delimiter, name));
  if (bytes.length === 0) throw new RangeError(`${name} must not be empty`);
  return bytes;
}

/** A copy of each delimiter. A list may have no numbers, since `[13, 10]` looks like one delimiter. */
export function checkDelimiters(given: unknown, name: string): Buffer[] {
  if (typeof given === 'number') return [Buffer.of(checkInteger(given, name, 0, 255))];
  if (!Array.isArray(given)) return [checkDelimiter(given, name)];
  if (given.length === 0) throw new RangeError(`${name} must not be an empty list`);
  return Array.from(given, (one, index) => checkDelimiter(one, `${name}[${index}]`));
}
