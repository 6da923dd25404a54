import { checkBytes } from '../../arguments/check';
import type { EncodedBatch } from '../../backend/backend';
import type { Arena, Pointee, PointerDirection } from '../../ctype/arena';
import type { Request } from '../../request/request';
import {
  Bytes,
  CallWord,
  checkRawSize,
  copyIn,
  copyOut,
  isValueGiven,
  BatchWord,
  storeValue,
  zeroWords,
} from './call-encoding';
import { limitError, MAX_TRANSFER_BYTES } from '../../errors/limits';

/** Room for the headers around a transfer of the largest size. */
const MAX_BATCH_BYTES = MAX_TRANSFER_BYTES + 4096;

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
const NO_REQUESTS: (Request | number)[] = [];

/** The bytes of one or more ioctl calls, as a backend runs them. */
export class Batch implements Arena, EncodedBatch {
  buffer!: ArrayBuffer;
  view!: DataView;
  bytes!: Buffer;
  words!: Int32Array;
  size: number = Bytes.BatchHeader;
  requests: (Request | number)[] = NO_REQUESTS;
  regions: Region[] = NO_REGIONS;
  /** False if it never reached the driver. */
  hasRun = true;
  #bySlot: Map<number, Region> | undefined;

  constructor(capacity: number) {
    this.#allocate(capacity);
  }

  /** Makes it ready to be overwritten with the bytes of a batch of that size and regions. */
  resume(size: number, regions: Region[], requests = NO_REQUESTS): this {
    if (size > this.bytes.length) this.#allocate(size);
    this.size = size;
    this.regions = regions;
    this.requests = requests;
    this.#bySlot = undefined;
    return this;
  }

  /** The same calls, in no more memory than they need. */
  copy(): Batch {
    const copy = new Batch(this.size).resume(this.size, this.regions, this.requests);
    copy.bytes.set(this.bytes.subarray(0, this.size));
    return copy;
  }

  /** Appends a call, and returns its offset. */
  add(request: Request | number, value: unknown): number {
    const codec = typeof request === 'number' ? undefined : request.codec;
    const at = this.#extend(Bytes.CallHeader);
    if (this.requests === NO_REQUESTS) this.requests = [request];
    else this.requests.push(request);
    const header = at >> 2;
    let argumentSize: number = Bytes.ByValue;
    let linkCount = 0;
    if (codec !== undefined) {
      const isGiven = isValueGiven(request as Request, value);
      argumentSize = isGiven ? codec.sizeOf(value) : codec.size;
      const data = this.#zeroes(roundUp(argumentSize));
      if (isGiven) {
        const firstRegion = this.regions.length;
        codec.write(this, data, value, argumentSize);
        linkCount = this.regions.length - firstRegion;
      }
    } else if (typeof request === 'number' && ArrayBuffer.isView(value)) {
      argumentSize = this.#copyIn(-1, 0, value, 'inout');
      checkRawSize(request, argumentSize);
    } else {
      storeValue(this.words, header, request, value);
    }

    const { words } = this;
    words[header + CallWord.Request] = typeof request === 'number' ? request : request.number;
    words[header + CallWord.ArgumentSize] = argumentSize;
    words[header + CallWord.DataSize] = this.size - at - Bytes.CallHeader;
    words[header + CallWord.LinkCount] = linkCount;
    if (linkCount > 0) this.#addLinks(linkCount, at + Bytes.CallHeader);
    return at;
  }

  /** Makes it ready for a backend. */
  seal(): this {
    this.words[BatchWord.Size] = this.size;
    this.hasRun = true;
    return this;
  }

  /** How many calls succeeded. */
  get completed(): number {
    return this.words[BatchWord.Completed] as number;
  }

  /** The negative errno of the call after those, or 0. */
  get error(): number {
    return this.words[BatchWord.Error] as number;
  }

  /** Takes the result of the operation that was to run it. */
  noteResult(result: number): void {
    this.hasRun = result >= 0;
    if (this.hasRun) return;
    this.words[BatchWord.Completed] = 0;
    this.words[BatchWord.Error] = result;
  }

  /** What the call at `at` returns. */
  result(request: Request | number, at: number): unknown {
    const status = this.words[(at >> 2) + CallWord.Status];
    if (typeof request === 'number' || request.arg === 'set' || !request.codec) return status;
    const value = this.value(request, at);
    return request.status ? { status, value } : value;
  }

  /** The argument of the call at `at`, decoded if its request has a type. */
  value(request: Request | number, at: number): unknown {
    const size = this.words[(at >> 2) + CallWord.ArgumentSize] as number;
    return (request as Partial<Request>).codec?.read(this, at + Bytes.CallHeader, size);
  }

  /** The range of words with the argument of the call at `at`, and its pointees that are no buffers. */
  ownWords(at: number): { start: number; end: number } {
    const start = at + Bytes.CallHeader;
    let end = start + Math.max(0, this.words[(at >> 2) + CallWord.ArgumentSize] as number);
    for (const { bytes, offset, size } of this.regions) if (!bytes) end = offset + size;
    return { start: start >> 2, end: roundUp(end) >> 2 };
  }

  /** Copies the callers' buffers in again. */
  reloadBuffers(): void {
    for (const region of this.regions) {
      if (region.bytes !== undefined)
        copyIn(intact(region.bytes, region), this.bytes, region.offset);
    }
  }

  /** Fills the callers' buffers that lie before the offset `end`. */
  fillBuffers(end: number): void {
    for (const region of this.regions) {
      const { bytes, offset } = region;
      if (bytes === undefined || region.dir === 'in' || offset >= end) continue;
      copyOut(this.bytes, offset, intact(bytes, region));
    }
  }

  reserve(slot: number, slotSize: 4 | 8, size: number): number {
    const offset = this.#zeroes(roundUp(checkSize(size) + Bytes.Fence));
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
    const offset = this.#extend(roundUp(slotSize === 0 ? size : size + Bytes.Fence));
    copyIn(bytes, this.bytes, offset);
    this.#record({ slot, slotSize, offset, size, buffer, bytes, dir });
    return size;
  }

  /** Appends the links of the last `count` regions, for the call whose data is at `data`. */
  #addLinks(count: number, data: number): void {
    let index = this.#extend(count * Bytes.Link) >> 2;
    const { words, regions } = this;
    for (let i = regions.length - count; i < regions.length; i++) {
      const { slot, slotSize, offset, size } = regions[i] as Region;
      words[index++] = slot - data;
      words[index++] = slotSize;
      words[index++] = offset - data;
      words[index++] = size;
    }
  }

  #record(region: Region): void {
    if (this.regions === NO_REGIONS) this.regions = [region];
    else this.regions.push(region);
    this.#bySlot?.set(region.slot, region);
  }

  #zeroes(size: number): number {
    const at = this.#extend(size);
    zeroWords(this.words, at >> 2, (at + size) >> 2);
    return at;
  }

  #extend(size: number): number {
    const at = this.size;
    if (at + size > this.bytes.length) this.#grow(at + size);
    this.size = at + size;
    return at;
  }

  #grow(needed: number): void {
    if (needed > MAX_BATCH_BYTES) throw tooLarge();
    const old = this.bytes;
    this.#allocate(Math.min(Math.max(needed, old.length * 2), MAX_BATCH_BYTES));
    this.bytes.set(old.subarray(0, this.size));
  }

  #allocate(capacity: number): void {
    this.buffer = new ArrayBuffer(capacity);
    this.view = new DataView(this.buffer);
    this.bytes = Buffer.from(this.buffer);
    this.words = new Int32Array(this.buffer);
  }
}

const USUAL_BYTES = 16 << 10;
const KEPT_BYTES = 1 << 20;

// Encoding runs the caller's getters, which may make calls of their own, so a spare batch is taken
// rather than shared. One that is not given back, because something threw, is just replaced. There
// are two, since a call that ends at once needs one for its outcome as well.
const spares: Batch[] = [];

/** An empty batch. */
export function takeBatch(): Batch {
  return spares.pop() ?? new Batch(USUAL_BYTES);
}

export function giveBack(batch: Batch): void {
  if (batch.bytes.length > KEPT_BYTES || spares.length === 2) return;
  spares.push(batch.resume(Bytes.BatchHeader, NO_REGIONS));
}

/** The error for a batch past the limit. */
export function tooLarge(): Error {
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
