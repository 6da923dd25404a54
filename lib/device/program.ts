import { checkBigInteger, checkBytes, show } from '../arguments/check';
import { ABI_RULES, hostAbi } from '../ctype/abi';
import type { Arena, Pointee, PointerDirection } from '../ctype/arena';
import { formatRequest } from '../request/number';
import type { Request } from '../request/request';
import { limitError } from './errors';
import { MAX_TRANSFER_BYTES } from './limits';

// The layout of native/program.h, in 32-bit words.
const PROGRAM_HEADER_BYTES = 16;
const [DESCRIPTOR, SIZE, COMPLETED, ERROR] = [0, 1, 2, 3];
const CALL_HEADER_BYTES = 32;
const [REQUEST, STATUS, ARGUMENT_SIZE, DATA_SIZE, LINK_COUNT, VALUE] = [0, 1, 2, 3, 4, 6];
const LINK_BYTES = 16;
const FENCE_BYTES = 8;
const BY_VALUE = -1;

/** Room for the headers around a transfer of the largest size. */
const MAX_PROGRAM_BYTES = MAX_TRANSFER_BYTES + 4096;
const WORD_BITS = ABI_RULES[hostAbi].word * 8;
const MIN_WORD = -(1n << BigInt(WORD_BITS - 1));
const MAX_WORD = (1n << BigInt(WORD_BITS)) - 1n;
/** Up to this many bytes, a loop is quicker than a call into the engine. */
const SHORT_BYTES = 64;

const roundUp = (size: number): number => (size + 15) & ~15;

/** A pointee, or the buffer of a raw call, which has no slot. */
export interface Region extends Pointee {
  readonly slot: number;
  readonly slotSize: 0 | 4 | 8;
  /** The bytes of `buffer`. */
  readonly bytes: Uint8Array | undefined;
  readonly dir: PointerDirection;
}

const NO_REGIONS: Region[] = [];

/** The bytes of one or more ioctl calls, as the addon runs them. */
export class Program implements Arena {
  buffer!: ArrayBuffer;
  view!: DataView;
  bytes!: Buffer;
  words!: Int32Array;
  size = 0;
  regions: Region[] = NO_REGIONS;
  #bySlot: Map<number, Region> | undefined;

  constructor(capacity: number) {
    this.#allocate(capacity);
  }

  /** Empties it, for calls on `descriptor`. */
  begin(descriptor: number): void {
    this.resume(PROGRAM_HEADER_BYTES, NO_REGIONS);
    this.words[DESCRIPTOR] = descriptor;
  }

  /** Makes it ready to be overwritten with the outcome of a program of that size and regions. */
  resume(size: number, regions: Region[]): void {
    if (size > this.bytes.length) this.#allocate(size);
    this.size = size;
    this.regions = regions;
    this.#bySlot = undefined;
  }

  /** Appends a call, and gives its offset. */
  add(request: Request | number, value: unknown): number {
    const at = this.#extend(CALL_HEADER_BYTES);
    const firstRegion = this.regions.length;
    const codec = typeof request === 'number' ? undefined : request.codec;
    let argumentSize = BY_VALUE;
    if (typeof request === 'number') {
      if (ArrayBuffer.isView(value)) argumentSize = this.#addRaw(request, value);
      else this.#setValue(at, value ?? 0, true);
    } else if (codec === undefined) {
      this.#setValue(at, request.arg === 'none' && value === undefined ? 0 : value, false);
    } else {
      if (request.arg === 'get' && value !== undefined) {
        throw new TypeError(`a 'get' request takes no value, but was given ${show(value)}`);
      }
      const isZeroed = value === undefined && request.arg !== 'set';
      argumentSize = isZeroed ? codec.size : codec.sizeOf(value);
      const data = this.#zeroes(roundUp(argumentSize));
      if (!isZeroed) codec.write(this, data, value, argumentSize);
    }

    const header = at >> 2;
    const dataSize = this.size - at - CALL_HEADER_BYTES;
    const hasLinks = codec !== undefined && this.regions.length > firstRegion;
    const linkCount = hasLinks ? this.#addLinks(firstRegion, at + CALL_HEADER_BYTES) : 0;
    const { words } = this;
    words[header + REQUEST] = typeof request === 'number' ? request : request.number;
    words[header + ARGUMENT_SIZE] = argumentSize;
    words[header + DATA_SIZE] = dataSize;
    words[header + LINK_COUNT] = linkCount;
    return at;
  }

  /** Gives the buffer to hand to the addon. */
  seal(): ArrayBuffer {
    this.words[SIZE] = this.size;
    return this.buffer;
  }

  /** How many calls succeeded. */
  get completed(): number {
    return this.words[COMPLETED] as number;
  }

  /** The negative errno of the call after those, or 0. */
  get error(): number {
    return this.words[ERROR] as number;
  }

  /** Records that no call was made. */
  fail(errno: number): void {
    this.words[COMPLETED] = 0;
    this.words[ERROR] = errno;
  }

  /** What the call at `at` gives. */
  result(request: Request | number, at: number): unknown {
    const header = at >> 2;
    const status = this.words[header + STATUS];
    if (typeof request === 'number' || request.arg === 'set') return status;
    const { codec } = request;
    if (codec === undefined) return status;
    const size = this.words[header + ARGUMENT_SIZE] as number;
    const value = codec.read(this, at + CALL_HEADER_BYTES, size);
    return request.status ? { status, value } : value;
  }

  /** Copies the callers' buffers in again. */
  reloadBuffers(): void {
    for (const region of this.regions) {
      if (region.bytes !== undefined) this.bytes.set(intact(region.bytes, region), region.offset);
    }
  }

  /** Fills the callers' buffers that lie before the offset `end`. */
  fillBuffers(end: number): void {
    for (const region of this.regions) {
      const { bytes, offset, size } = region;
      if (bytes === undefined || region.dir === 'in' || offset >= end) continue;
      intact(bytes, region);
      const source = this.bytes;
      if (size > SHORT_BYTES) bytes.set(new Uint8Array(this.buffer, offset, size));
      else for (let i = 0; i < size; i++) bytes[i] = source[offset + i] as number;
    }
  }

  reserve(slot: number, slotSize: 4 | 8, size: number): number {
    const offset = this.#zeroes(roundUp(checkSize(size) + FENCE_BYTES));
    this.#record({ slot, slotSize, offset, size, buffer: undefined, bytes: undefined, dir: 'in' });
    return offset;
  }

  attach(slot: number, slotSize: 4 | 8, buffer: ArrayBufferView, dir: PointerDirection): void {
    this.#copyIn(slot, slotSize, buffer, dir);
  }

  pointee(slot: number): Pointee | undefined {
    const { regions } = this;
    if (regions.length <= 8) return regions.find((region) => region.slot === slot);
    this.#bySlot ??= new Map(regions.map((region) => [region.slot, region]));
    return this.#bySlot.get(slot);
  }

  /** Even an `out` buffer is copied in, so that what the driver leaves alone stays as it was. */
  #copyIn(
    slot: number,
    slotSize: 0 | 4 | 8,
    buffer: ArrayBufferView,
    dir: PointerDirection,
  ): number {
    const bytes = checkBytes(buffer, 'value');
    const size = checkSize(bytes.length);
    const offset = this.#extend(roundUp(slotSize === 0 ? size : size + FENCE_BYTES));
    const target = this.bytes;
    if (size > SHORT_BYTES) target.set(bytes, offset);
    else for (let i = 0; i < size; i++) target[offset + i] = bytes[i] as number;
    this.#record({ slot, slotSize, offset, size, buffer, bytes, dir });
    return size;
  }

  #addRaw(request: number, buffer: ArrayBufferView): number {
    const size = this.#copyIn(-1, 0, buffer, 'inout');
    const declared = request >>> 30 === 0 ? 0 : (request >>> 16) & 0x3fff;
    if (size >= declared) return size;
    throw new RangeError(
      `value has ${size} bytes, but ${formatRequest(request)} needs ${declared}. ` +
        'If the number misleads, declare the request with defineRequest',
    );
  }

  #setValue(at: number, value: unknown, isRaw: boolean): void {
    const index = (at >> 2) + VALUE;
    if (typeof value === 'number' && value >>> 0 === value) {
      this.words[index] = value;
      this.words[index + 1] = 0;
      return;
    }
    if (isRaw && typeof value !== 'number' && typeof value !== 'bigint') {
      throw new TypeError(`value must be an integer or a buffer, not ${show(value)}`);
    }
    const word = checkBigInteger(value, 'value', MIN_WORD, MAX_WORD);
    this.view.setBigUint64(index * 4, BigInt.asUintN(WORD_BITS, word), true);
  }

  #addLinks(firstRegion: number, data: number): number {
    const count = this.regions.length - firstRegion;
    let index = this.#extend(count * LINK_BYTES) >> 2;
    const { words, regions } = this;
    for (let i = firstRegion; i < regions.length; i++) {
      const { slot, slotSize, offset, size } = regions[i] as Region;
      words[index++] = slot - data;
      words[index++] = slotSize;
      words[index++] = offset - data;
      words[index++] = size;
    }
    return count;
  }

  #record(region: Region): void {
    if (this.regions === NO_REGIONS) this.regions = [region];
    else this.regions.push(region);
    this.#bySlot?.set(region.slot, region);
  }

  #zeroes(size: number): number {
    const at = this.#extend(size);
    const { words } = this;
    const end = (at + size) >> 2;
    if (size > 4 * SHORT_BYTES) words.fill(0, at >> 2, end);
    else for (let i = at >> 2; i < end; i++) words[i] = 0;
    return at;
  }

  #extend(size: number): number {
    const at = this.size;
    if (at + size > this.bytes.length) this.#grow(at + size);
    this.size = at + size;
    return at;
  }

  #grow(needed: number): void {
    if (needed > MAX_PROGRAM_BYTES) throw tooLarge();
    const old = this.bytes;
    this.#allocate(Math.min(Math.max(needed, old.length * 2), MAX_PROGRAM_BYTES));
    this.bytes.set(old.subarray(0, this.size));
  }

  #allocate(capacity: number): void {
    this.buffer = new ArrayBuffer(capacity);
    this.view = new DataView(this.buffer);
    this.bytes = Buffer.from(this.buffer);
    this.words = new Int32Array(this.buffer);
  }
}

function tooLarge(): Error {
  return limitError(`one ioctl or batch carries at most ${MAX_TRANSFER_BYTES} bytes`, {
    syscall: 'ioctl',
    hint: 'Split it into smaller calls.',
  });
}

function checkSize(size: number): number {
  if (size > MAX_TRANSFER_BYTES) throw tooLarge();
  return size;
}

function intact(bytes: Uint8Array, { size }: Region): Uint8Array {
  if (bytes.length === size) return bytes;
  throw new TypeError('a buffer of the ioctl was detached or resized while the call needed it');
}
