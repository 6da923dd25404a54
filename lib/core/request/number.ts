import { checkChoice, checkInteger, checkOptions, show } from '../arguments/check';
import { type Abi, hostAbi } from '../ctype/abi';

/** Which way a request says its argument travels, as user space sees it. */
export type RequestDirection = 'none' | 'read' | 'write' | 'readwrite';

/** The systems whose request numbers are known. */
export type RequestAbi = Abi | 'ppc64' | 'mips' | 'sparc' | 'bsd';

/** What a request number is made of. */
export interface RequestFields {
  /** `read` means that user space reads from the driver, as with `_IOR`. */
  dir: RequestDirection;
  /** The driver's magic number, from 0 to 255. Headers often write it as a character. */
  type: number;
  /** Which of the driver's requests it is, from 0 to 255. */
  nr: number;
  /** The size of the argument in bytes. */
  size: number;
}

/** `nr` is bits 0 to 7 and `type` 8 to 15 everywhere. The size follows, then the direction. */
interface Scheme extends Readonly<Record<RequestDirection, number>> {
  readonly maxSize: number;
}

function scheme(none: number, read: number, write: number, sizeBits: number): Scheme {
  return { none, read, write, readwrite: read + write, maxSize: 2 ** sizeBits - 1 };
}

const GENERIC = scheme(0, 0x80000000, 0x40000000, 14);
const BSD = scheme(0x20000000, 0x40000000, 0x80000000, 13);
const SCHEMES: Readonly<Record<RequestAbi, Scheme>> = {
  x64: GENERIC,
  ia32: GENERIC,
  arm: GENERIC,
  arm64: GENERIC,
  riscv64: GENERIC,
  ppc64: BSD,
  mips: BSD,
  // SPARC lends the bit that means "none" to the size of a request that has a direction.
  sparc: { ...BSD, maxSize: GENERIC.maxSize },
  bsd: BSD,
};
const REQUEST_ABIS = Object.keys(SCHEMES) as RequestAbi[];
const DIRECTIONS = ['none', 'read', 'write', 'readwrite'] as const;
const FIELDS = ['dir', 'type', 'nr', 'size'];
const MACROS = { none: '_IO', read: '_IOR', write: '_IOW', readwrite: '_IOWR' };

function maxSize({ none, maxSize }: Scheme, dir: RequestDirection): number {
  return dir === 'none' ? maxSize & ~(none >>> 16) : maxSize;
}

function typeNumber(type: unknown): number {
  if (typeof type !== 'string') return checkInteger(type, 'type', 0, 0xff);
  if (type.length === 1 && type.charCodeAt(0) <= 0xff) return type.charCodeAt(0);
  throw new RangeError(`type must be one Latin-1 character or a number, not ${show(type)}`);
}

/** A request number as the kernel takes it. A negative one is C's `int`, and means its twin. */
export function requestNumber(value: unknown): number {
  const number = typeof value === 'bigint' ? Number(value) : value;
  return checkInteger(number, 'a request number', -0x80000000, 0xffffffff) >>> 0;
}

/**
 * Builds a request number, unsigned, as C's `_IOC(dir, type, nr, size)` does. To make calls,
 * declare the request with `_IOR` or one of the other macros instead.
 *
 * @throws A RangeError if a field does not fit.
 * @example
 * encodeRequest({ dir: 'read', type: 'p', nr: 9, size: 36 }); // 0x80247009
 */
export function encodeRequest(
  fields: { dir: RequestDirection; type: string | number; nr: number; size?: number },
  abi: RequestAbi = hostAbi,
): number {
  checkOptions(fields ?? null, FIELDS, 'fields');
  const rules = SCHEMES[checkChoice(abi, 'abi', REQUEST_ABIS)];
  const dir = checkChoice(fields.dir, 'dir', DIRECTIONS);
  const { size = dir === 'none' ? 0 : undefined } = fields;
  const sizeBits = checkInteger(size, 'size', 0, maxSize(rules, dir)) << 16;
  const nr = checkInteger(fields.nr, 'nr', 0, 0xff);
  return (rules[dir] | sizeBits | (typeNumber(fields.type) << 8) | nr) >>> 0;
}

/**
 * Takes a request number apart. A negative number, as C's `int` has it, means the unsigned one with
 * the same bits.
 *
 * @throws A RangeError if the number has more than 32 bits.
 * @example
 * decodeRequest(0x80247009); // { dir: 'read', type: 112, nr: 9, size: 36 }
 */
export function decodeRequest(number: number | bigint, abi: RequestAbi = hostAbi): RequestFields {
  const bits = requestNumber(number);
  const rules = SCHEMES[checkChoice(abi, 'abi', REQUEST_ABIS)];
  const dir = DIRECTIONS.find((name) => rules[name] === (bits & 0xc0000000) >>> 0) ?? 'none';
  const size = (bits >>> 16) & maxSize(rules, dir);
  return { dir, type: (bits >>> 8) & 0xff, nr: bits & 0xff, size };
}

/** A number as a header would write it: `_IOR('p', 9, 36 bytes)`, or hex if it has no direction. */
export function formatRequest(number: number): string {
  const { dir, type, nr, size } = decodeRequest(number);
  // Nothing tells `_IO('T', 1)` from a number that is older than the macros.
  if (dir === 'none') return `0x${requestNumber(number).toString(16).padStart(4, '0')}`;
  const character = String.fromCharCode(type);
  const magic = /[!-&(-[\]-~]/.test(character) ? `'${character}'` : `0x${type.toString(16)}`;
  return `${MACROS[dir]}(${magic}, ${nr}, ${size} ${size === 1 ? 'byte' : 'bytes'})`;
}
