// Files that the user names. `-` is standard input.

import { createReadStream, fstatSync, openSync } from 'node:fs';
import { quote } from '../../../core/arguments/check';
import { decodeSource, decodeUnicode } from '../../bindgen/source-text';
import { fileError, UsageError } from '../failure';
import { parseHex, parseHexFile } from '../formats/hex';

/** Enough for the largest value, 16 MiB, as spaced hex. */
const MAX_TEXT_BYTES = 64 << 20;

/** A source of bytes. */
export interface Input {
  readonly chunks: AsyncIterable<Buffer> | Iterable<Buffer>;
  /** If it is known beforehand. */
  readonly size: number | undefined;
}

/** A file's name in a message. */
export function inputName(path: string): string {
  return path === '-' ? 'standard input' : quote(path);
}

/** Opens a file at once, so that a wrong name is found before a device is touched. */
export function openInput(path: string): Input {
  let fd;
  try {
    fd = path === '-' ? 0 : openSync(path, 'r');
  } catch (error) {
    throw fileError('read', path, error);
  }
  const stats = fstatSync(fd);
  if (stats.isDirectory()) throw new UsageError(`Cannot read ${inputName(path)}: it is a folder.`);
  // For a block device, Node's own standard input is a stream with nothing in it.
  const isStream = path === '-' && !stats.isBlockDevice();
  return {
    chunks: isStream ? process.stdin : createReadStream('', { fd }),
    size: (stats.isFile() && stats.size) || undefined,
  };
}

/** All the bytes of a file. */
export async function readBytes(path: string): Promise<Buffer> {
  const chunks = [];
  let size = 0;
  for await (const chunk of openInput(path).chunks) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_TEXT_BYTES) throw new UsageError(`${inputName(path)} is larger than 64 MiB.`);
  }
  return Buffer.concat(chunks);
}

/** The text of a file in UTF-8 or UTF-16, with or without a byte-order mark. */
export async function readText(path: string): Promise<string> {
  const bytes = await readBytes(path);
  if (decodeUnicode(bytes) !== undefined) return decodeSource(bytes);
  throw new UsageError(`${inputName(path)} is neither UTF-8 nor UTF-16: save it as UTF-8.`);
}

/** The options that give bytes as hex. */
export interface HexOptions {
  readonly hex?: string;
  readonly hexFile?: string;
}

/** The bytes of `--hex` or `--hex-file`, if either was given. */
export async function hexInput({ hex, hexFile }: HexOptions): Promise<Buffer | undefined> {
  const path = hex === '-' ? hex : hexFile;
  if (path === undefined) return hex === undefined ? undefined : parseHex(hex, '--hex');
  const bytes = parseHexFile(await readText(path), inputName(path));
  // It is what a failed command before it in a pipe leaves.
  if (bytes.length === 0)
    throw new UsageError(`${inputName(path)} is empty, where hex was expected.`);
  return bytes;
}
