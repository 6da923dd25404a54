// One ioctl call as native/ioctl_batch.h lays it out.

import { checkBigInteger, show } from '../../arguments/check';
import { ABI_RULES, hostAbi } from '../../ctype/abi';
import { decodeRequest, formatRequest } from '../../request/number';
import type { Request } from '../../request/request';

// These are enums because the bundler inlines those, where it would make a constant a variable.

export const enum Bytes {
  BatchHeader = 16,
  CallHeader = 32,
  Link = 16,
  Fence = 8,
  /** The size of an argument that is no pointer. */
  ByValue = -1,
  /** Up to this many, a loop is quicker than a call into the engine. */
  Few = 24,
}

/** The 32-bit words of a batch's header. */
export const enum BatchWord {
  Descriptor,
  Size,
  Completed,
  Error,
}

/** The 32-bit words of a call's header. */
export const enum CallWord {
  Request,
  Status,
  ArgumentSize,
  DataSize,
  LinkCount,
  ValueLow = 6,
  ValueHigh,
}

const WORD_BITS = ABI_RULES[hostAbi].word * 8;
const MIN_WORD = -(1n << BigInt(WORD_BITS - 1));
const MAX_WORD = (1n << BigInt(WORD_BITS)) - 1n;

/** Checks an argument that is passed as an integer, and stores it in the call header at `header`. */
export function storeValue(
  words: Int32Array,
  header: number,
  request: Request | number,
  given: unknown,
): void {
  const isRaw = typeof request === 'number';
  const value = isRaw ? (given ?? 0) : given === undefined && request.arg === 'none' ? 0 : given;
  if (typeof value === 'number' && value >>> 0 === value) {
    words[header + CallWord.ValueLow] = value;
    words[header + CallWord.ValueHigh] = 0;
    return;
  }
  if (isRaw && typeof value !== 'number' && typeof value !== 'bigint') {
    throw new TypeError(`value must be an integer or a buffer, not ${show(value)}`);
  }
  // A number with a direction, for a request that takes an integer, often came from `_IOW(a, b, T *)`.
  if (
    !isRaw &&
    typeof value === 'object' &&
    request.arg === 'value' &&
    decodeRequest(request.number).dir !== 'none'
  ) {
    const advice = 'If its macro names a pointer, generate it with --pointer-args pointee.';
    throw new TypeError(`value must be an integer, not ${show(value)}. ${advice}`);
  }
  const word = BigInt.asUintN(WORD_BITS, checkBigInteger(value, 'value', MIN_WORD, MAX_WORD));
  words[header + CallWord.ValueLow] = Number(word & 0xffff_ffffn);
  words[header + CallWord.ValueHigh] = Number(word >> 32n);
}

/** For a request with a C type: whether there is a value to encode, rather than zeroes to send. */
export function isValueGiven(request: Request, value: unknown): boolean {
  if (value === undefined) return request.arg === 'set';
  if (request.arg !== 'get') return true;
  throw new TypeError(`a 'get' request takes no value, but was given ${show(value)}`);
}

/** Refuses a buffer that is shorter than a plain request number says. */
export function checkRawSize(request: number, size: number): void {
  const declared = request >>> 30 === 0 ? 0 : (request >>> 16) & 0x3fff;
  if (size >= declared) return;
  throw new RangeError(
    `value has ${size} bytes, but ${formatRequest(request)} needs ${declared}. ` +
      'If the number misleads, declare the request with defineRequest',
  );
}

/** Copies all of `source` to `offset` in `target`. */
export function copyIn(source: Uint8Array, target: Uint8Array, offset: number): void {
  const { length } = source;
  if (length > Bytes.Few) target.set(source, offset);
  else for (let i = 0; i < length; i++) target[offset + i] = source[i] as number;
}

/** Fills `target` from `offset` in `source`, which has to start where its ArrayBuffer does. */
export function copyOut(source: Uint8Array, offset: number, target: Uint8Array): void {
  const { length } = target;
  if (length > 4 * Bytes.Few) target.set(new Uint8Array(source.buffer, offset, length));
  else for (let i = 0; i < length; i++) target[i] = source[offset + i] as number;
}

export function zeroWords(words: Int32Array, start: number, end: number): void {
  if (end - start > 2 * Bytes.Few) words.fill(0, start, end);
  else for (let i = start; i < end; i++) words[i] = 0;
}
