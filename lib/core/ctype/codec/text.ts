import { isUtf8 } from 'node:buffer';

// A byte that is not part of valid UTF-8 decodes to the lone surrogate U+DC00 + byte, which no valid
// text has, and encodes back to that byte. Python treats file names the same way.
const ESCAPE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;
const UNENCODABLE = /[\0\ud800-\udc7f\udd00-\udfff]/u;

function decodeEscaping(bytes: Buffer): string {
  let text = '';
  for (let at = 0; at < bytes.length;) {
    const lead = bytes[at] as number;
    const end = at + (lead < 0xc0 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4);
    const valid = isUtf8(bytes.subarray(at, end));
    text += valid ? bytes.toString('utf8', at, end) : String.fromCharCode(ESCAPE + lead);
    at = valid ? end : at + 1;
  }
  return text;
}

/** The text in `size` bytes, up to the first NUL if they have one. */
export function readText(bytes: Buffer, offset: number, size: number): string {
  let end = offset;
  while (end < offset + size && bytes[end] !== 0) end++;
  if (end === offset) return '';
  const text = bytes.toString('utf8', offset, end);
  return text.includes('\ufffd') ? decodeEscaping(bytes.subarray(offset, end)) : text;
}

/** The bytes of `text`, unless it has a NUL or a lone surrogate that stands for no byte. */
export function encodeText(text: string): Buffer | undefined {
  if (UNENCODABLE.test(text)) return undefined;
  if (!ESCAPED_BYTE.test(text)) return Buffer.from(text);
  const encodePart = (part: string, index: number): Buffer =>
    index % 2 === 0 ? Buffer.from(part) : Buffer.of(part.charCodeAt(0) - ESCAPE);
  return Buffer.concat(text.split(ESCAPED_BYTE).map(encodePart));
}

/** Writes `text` into zero bytes if it is ASCII and fits, which is nearly always. */
export function writeAscii(bytes: Buffer, offset: number, size: number, text: unknown): boolean {
  if (typeof text !== 'string' || text.length > size) return false;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code === 0 || code > 0x7f) return false;
    bytes[offset + index] = code;
  }
  return true;
}
