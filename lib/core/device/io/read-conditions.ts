// What each kind of read is after.

import { checkBytes, checkInteger } from '../../arguments/check';
import { checkDelimiters } from '../../arguments/data';
import type { ByteQueue } from './byte-queue';
import type { DeviceErrorDetails } from '../../errors/device-error';
import { MAX_TIMEOUT_MS } from '../../arguments/milliseconds';
import {
  DEFAULT_GATHER_BYTES,
  limitError,
  MAX_GATHER_BYTES,
  MAX_TRANSFER_BYTES,
} from '../../errors/limits';
import { searchFor } from './delimiter-search';

/** How much a read asks for when it has no size to go by. */
export const CHUNK_BYTES = 64 << 10;

/** Decides when a read has enough. Until then its bytes stay in the queue, so none can be lost. */
export interface ReadCondition<T> {
  /** Takes the result from the queue, or returns undefined if more is needed. */
  take(queue: ByteQueue): T | undefined;
  /** How much to ask the driver for. */
  want(queue: ByteQueue): number;
  /** The result at end of file, or undefined if that is an error. */
  atEnd(queue: ByteQueue): T | undefined;
  /** A buffer that the kernel may fill directly, which makes the count the result. */
  readonly into?: Uint8Array;
  /** The size of a large result, whose parts are then read into one buffer. */
  readonly total?: number | undefined;
  /** A silence, after the first byte, that ends the read as end of file would. */
  readonly idleMs?: number;
}

function checkSize(size: unknown, name: string, max: number, where: DeviceErrorDetails): number {
  const checked = checkInteger(size, name, 0, Number.MAX_SAFE_INTEGER);
  if (checked <= max) return checked;
  throw limitError(`${name} is ${checked}, and can be at most ${max}`, {
    ...where,
    hint: 'Read it in parts.',
  });
}

/** Whatever is there, up to `size` bytes. */
export function upTo(size: unknown, where: DeviceErrorDetails): ReadCondition<Buffer | null> {
  const most = checkSize(size, 'size', MAX_TRANSFER_BYTES, where);
  return {
    take: (queue) => (queue.length > 0 || most === 0 ? queue.take(most) : undefined),
    want: () => most,
    atEnd: () => null,
  };
}

/** Any bytes at all, which are left in the queue. */
export const ANY_BYTES: ReadCondition<true | null> = {
  take: (queue) => queue.length > 0 || undefined,
  want: () => CHUNK_BYTES,
  atEnd: () => null,
};

/** Whatever is there. Bytes that come as `signal` is aborted are left for the next read. */
export function chunkUnless(signal: AbortSignal): ReadCondition<Buffer | null> {
  const take = (queue: ByteQueue): Buffer | undefined =>
    queue.length > 0 && !signal.aborted ? queue.take(CHUNK_BYTES) : undefined;
  return { take, want: () => CHUNK_BYTES, atEnd: () => null };
}

/** Whatever is there, into the caller's buffer. */
export function into(buffer: unknown): ReadCondition<number | null> {
  const bytes = checkBytes(buffer, 'buffer');
  const { length } = bytes;
  const room = (): number => {
    if (bytes.length >= length) return Math.min(length, MAX_TRANSFER_BYTES);
    throw new TypeError('buffer was detached or resized during the read');
  };
  return {
    into: bytes,
    take(queue) {
      if (length === 0) return 0;
      return queue.length > 0 ? queue.take(room()).copy(bytes) : undefined;
    },
    want: room,
    atEnd: () => null,
  };
}

/** Exactly `size` bytes, never asking for more than is missing. */
export function exactly(size: unknown, where: DeviceErrorDetails): ReadCondition<Buffer> {
  const total = checkSize(size, 'size', MAX_GATHER_BYTES, where);
  return {
    total: total > CHUNK_BYTES ? total : undefined,
    take: (queue) => (queue.length >= total ? queue.take(total) : undefined),
    want: (queue) => Math.min(total - queue.length, MAX_TRANSFER_BYTES),
    atEnd: () => undefined,
  };
}

function checkLimit(limit: unknown, where: DeviceErrorDetails): number {
  return limit === undefined
    ? DEFAULT_GATHER_BYTES
    : checkSize(limit, 'limit', MAX_GATHER_BYTES, where);
}

function overLimit(what: string, limit: number, where: DeviceErrorDetails): Error {
  return limitError(`no ${what} came within ${limit} bytes`, {
    ...where,
    hint: 'The bytes are kept for the next read. Raise the limit, or read or discard them.',
  });
}

/** Everything up to and including a delimiter, or as many bytes as a function says. */
export function until(
  delimiter: unknown,
  limit: unknown,
  where: DeviceErrorDetails,
): ReadCondition<Buffer> {
  const delimiters =
    typeof delimiter === 'function' ? undefined : checkDelimiters(delimiter, 'delimiter');
  const most = checkLimit(limit, where);
  let measure = delimiter as (bytes: Buffer) => unknown;
  let [removed, seen] = [-1, 0];
  let length: number | undefined;
  return {
    take(queue) {
      if (queue.length === 0) return undefined;
      // What is known about the frame is void if its start has been discarded.
      if (queue.removed !== removed) {
        [removed, seen, length] = [queue.removed, 0, undefined];
        if (delimiters) measure = searchFor(delimiters);
      }
      if (length === undefined && queue.length > seen) {
        length = checkFrameLength(measure(queue.last((seen = queue.length))));
      }
      if ((length ?? queue.length + 1) > most) {
        throw overLimit(delimiters ? 'delimiter' : 'end of a frame', most, where);
      }
      return length !== undefined && queue.length >= length ? queue.take(length) : undefined;
    },
    want: () => CHUNK_BYTES,
    atEnd: () => undefined,
  };
}

function checkFrameLength(length: unknown): number | undefined {
  if (length === undefined || length === null) return undefined;
  return checkInteger(length, "the frame's length, once it is known,", 1, Number.MAX_SAFE_INTEGER);
}

/** Everything up to a silence. */
export function untilIdle(
  idleMs: unknown,
  limit: unknown,
  where: DeviceErrorDetails,
): ReadCondition<Buffer> {
  if (typeof idleMs !== 'number' || !(idleMs > 0 && idleMs <= MAX_TIMEOUT_MS)) {
    checkInteger(idleMs, 'idleMs', 1, MAX_TIMEOUT_MS);
  }
  const most = checkLimit(limit, where);
  return {
    idleMs: idleMs as number,
    take(queue) {
      if (queue.length > most) throw overLimit('silence', most, where);
      return undefined;
    },
    want: () => CHUNK_BYTES,
    atEnd: (queue) => (queue.length > 0 ? queue.take(queue.length) : undefined),
  };
}
