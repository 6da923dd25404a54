// Reads a text file a line at a time, in as little memory as the longest takes.

import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';

const CHUNK_BYTES = 32 << 10;
/** An ioctl of the largest size takes a quarter of this in hexadecimal, each way. */
export const MAX_LINE_BYTES = 128 << 20;
/** A gzipped file is unpacked into memory. */
export const MAX_UNPACKED_BYTES = 256 << 20;

export interface Line {
  /** Undefined if it is too long. */
  readonly text: string | undefined;
  /** From 1. */
  readonly line: number;
  /** False for a last line that has no newline. */
  readonly isWhole: boolean;
}

/** Editors on Windows put one of these marks first. */
const ENCODINGS = [
  { mark: 'efbbbf', newline: '0a' },
  { mark: 'fffe', newline: '0a00' },
  { mark: 'feff', newline: '000a' },
  { mark: '', newline: '0a' },
] as const;

export class TextFile {
  readonly #fd: number;
  #unpacked: Buffer | undefined;

  constructor(path: string) {
    this.#fd = openSync(path, 'r');
  }

  /** The first bytes, in hexadecimal. */
  head(): string {
    return this.#read(0, 4).toString('hex');
  }

  /** From now on, it reads what the file unpacks to. */
  gunzip(): void {
    this.#unpacked = gunzipSync(readFileSync(this.#fd), { maxOutputLength: MAX_UNPACKED_BYTES });
  }

  #read(offset: number, size: number): Buffer {
    if (this.#unpacked) return this.#unpacked.subarray(offset, offset + size);
    const bytes = Buffer.allocUnsafe(size);
    return bytes.subarray(0, readSync(this.#fd, bytes, 0, size, offset));
  }

  *lines(): Generator<Line, void> {
    const head = this.head();
    const encoding = ENCODINGS.find(({ mark }) => head.startsWith(mark)) ?? ENCODINGS[3];
    const newline = Buffer.from(encoding.newline, 'hex');
    const decode = (bytes: Buffer): string => {
      if (newline.length === 1) return bytes.toString();
      const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
      return (newline[0] === 0 ? units.swap16() : units).toString('utf16le');
    };
    let offset = encoding.mark.length / 2;
    for (let rest: Buffer = Buffer.alloc(0), line = 1; ; line++) {
      let end = rest.indexOf(newline);
      while (end < 0 || end % newline.length !== 0) {
        if (end < 0) {
          if (rest.length > MAX_LINE_BYTES) return yield { text: undefined, line, isWhole: false };
          const more = this.#read(offset + rest.length, Math.max(CHUNK_BYTES, rest.length));
          if (more.length === 0) return yield { text: decode(rest), line, isWhole: false };
          rest = Buffer.concat([rest, more]);
        }
        end = rest.indexOf(newline, end + 1);
      }
      const text = decode(rest.subarray(0, end));
      rest = rest.subarray(end + newline.length);
      offset += end + newline.length;
      yield { text, line, isWhole: true };
    }
  }

  close(): void {
    closeSync(this.#fd);
  }
}
