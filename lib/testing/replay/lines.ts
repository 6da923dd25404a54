// Reads a text file a line at a time, from any line on, in as little memory as the longest takes.

import { closeSync, openSync, readSync } from 'node:fs';

const CHUNK_BYTES = 32 << 10;
/** An ioctl of the largest size takes a quarter of this in hexadecimal, each way. */
export const MAX_LINE_BYTES = 128 << 20;

/** The start of a line. */
export interface Position {
  readonly offset: number;
  /** From 1. */
  readonly line: number;
}

export interface Line {
  /** Undefined if it is too long. */
  readonly text: string | undefined;
  readonly line: number;
  /** False for a last line that has no newline. */
  readonly isWhole: boolean;
  readonly next: Position;
}

/** Editors on Windows put one of these marks first. */
const ENCODINGS = [
  { mark: 'efbbbf', newline: '0a' },
  { mark: 'fffe', newline: '0a00' },
  { mark: 'feff', newline: '000a' },
  { mark: '', newline: '0a' },
] as const;

export class TextFile {
  readonly start: Position;
  readonly #fd: number;
  readonly #newline: Buffer;

  constructor(path: string) {
    this.#fd = openSync(path, 'r');
    try {
      const head = this.#read(0, 3).toString('hex');
      const { mark, newline } = ENCODINGS.find((one) => head.startsWith(one.mark)) ?? ENCODINGS[3];
      this.#newline = Buffer.from(newline, 'hex');
      this.start = { offset: mark.length / 2, line: 1 };
    } catch (error) {
      this.close();
      throw error;
    }
  }

  #read(offset: number, size: number): Buffer {
    const bytes = Buffer.allocUnsafe(size);
    return bytes.subarray(0, readSync(this.#fd, bytes, 0, size, offset));
  }

  #decode(bytes: Buffer): string {
    if (this.#newline.length === 1) return bytes.toString();
    const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
    return (this.#newline[0] === 0 ? units.swap16() : units).toString('utf16le');
  }

  *lines({ offset, line }: Position): Generator<Line, void> {
    const newline = this.#newline;
    for (let rest: Buffer = Buffer.alloc(0); ; line++) {
      let end = rest.indexOf(newline);
      while (end < 0 || end % newline.length !== 0) {
        if (end < 0) {
          const size = rest.length > MAX_LINE_BYTES ? 0 : Math.max(CHUNK_BYTES, rest.length);
          const more = this.#read(offset + rest.length, size);
          if (more.length === 0) {
            const text = size === 0 ? undefined : this.#decode(rest);
            return yield {
              text,
              line,
              isWhole: false,
              next: { offset: offset + rest.length, line },
            };
          }
          rest = Buffer.concat([rest, more]);
        }
        end = rest.indexOf(newline, end + 1);
      }
      const text = this.#decode(rest.subarray(0, end));
      rest = rest.subarray(end + newline.length);
      offset += end + newline.length;
      yield { text, line, isWhole: true, next: { offset, line: line + 1 } };
    }
  }

  close(): void {
    closeSync(this.#fd);
  }
}
