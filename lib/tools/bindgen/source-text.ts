import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { quote } from '../../core/arguments/check';
import { BindgenError } from './error';

const MAX_BYTES = 16 * 1024 * 1024;

/** Reads a file that the user named. `what` is its role, for the message. */
export function readSource(path: string, what: string): Buffer {
  let problem: string;
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= MAX_BYTES) return readFileSync(path);
    problem = stats.isFile() ? 'it is larger than 16 MB' : 'it is not a regular file';
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    problem = code === 'ENOENT' ? 'there is no such file' : String(code);
  }
  throw new BindgenError(`Cannot read the ${what} ${quote(path)}: ${problem}.`);
}

/** The text of a file in UTF-8 or UTF-16, with any byte-order mark. Undefined for any other. */
export function decodeUnicode(bytes: Buffer): string | undefined {
  const startsWith = (...prefix: number[]) => prefix.every((byte, at) => bytes[at] === byte);
  // C and JSON begin with ASCII, so a zero in the first two bytes gives away unmarked UTF-16.
  if (startsWith(0xff, 0xfe) || (bytes[0] && bytes[1] === 0)) return bytes.toString('utf16le');
  if (startsWith(0xfe, 0xff) || (bytes[0] === 0 && bytes[1])) {
    return Buffer.from(bytes.subarray(0, bytes.length & ~1))
      .swap16()
      .toString('utf16le');
  }
  return isUtf8(bytes) ? bytes.toString() : undefined;
}

/**
 * The text of a source file in UTF-8, UTF-16 or any code page that extends ASCII. Which code page
 * does not matter, since only comments hold such characters and comments are dropped.
 */
export function decodeSource(bytes: Buffer): string {
  const text =
    decodeUnicode(bytes) ??
    // The second byte of a GBK, Big5 or Shift JIS character can be a backslash, which at the end
    // of a `//` comment would make the next line part of the comment.
    bytes.toString('latin1').replace(/(\/\/.*[\x81-\xfe])\\(?=\r?$)/gm, '$1');
  // DOS editors end a file with Ctrl-Z.
  return text.replace(/^(?:\ufeff|\xef\xbb\xbf)+/, '').replace(/\cZ\s*$/, '');
}
