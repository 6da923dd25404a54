import {
  checkBigInteger,
  checkBytes,
  checkChoice,
  checkInteger,
  checkOptions,
} from '../arguments/check';
import { DeviceError } from '../errors/device-error';
import { stopError } from '../errors/stop-error';
import type { OpenFile } from './open-file';
import './disposal';
import type { MappedMemory } from '../backend/backend';
import { backend } from '../backend/current';
import { checked, systemError } from '../errors/system-error';

/** What `map` accepts. */
export interface MapOptions {
  /** Where in the device the mapping starts. It need not be at a page. Default 0. */
  offset?: number | bigint | undefined;
  /** How many bytes to map, from 1 to 2^31 - 1. */
  length: number;
  /** By default, `rw` if the device was opened for writing. */
  access?: 'r' | 'w' | 'rw' | undefined;
}

/** What a mapping's `read`, `readInto` and `write` accept. */
export interface CopyOptions {
  /**
   * The size of every access in bits, for registers that take no other. The address and the length
   * must be whole multiples of it. By default each access is the widest that is aligned, up to 64.
   */
  width?: 8 | 16 | 32 | 64 | undefined;
}

const MAX_LENGTH = 0x7fff_ffff;
/** The mapping behind each view, which with its device must not be collected while that is in use. */
const viewed = new WeakMap<ArrayBufferLike, Mapping>();
const word = Buffer.alloc(8);
const WORDS = { 1: word.subarray(0, 1), 2: word.subarray(0, 2), 4: word.subarray(0, 4), 8: word };

/**
 * Mapped memory, from `device.map` or `allocate`. Using it after `close`, or after its device is gone,
 * is an error and never a crash.
 */
export class Mapping {
  /** Where it lies in this process, for a driver that keeps a pointer. */
  readonly address: bigint;
  /** Its size in bytes. */
  readonly length: number;
  readonly #writable: boolean;
  readonly #file: OpenFile | undefined;
  #memory: MappedMemory | undefined;

  /** @internal */
  static create(memory: MappedMemory, length: number, writable: boolean, file?: OpenFile): Mapping {
    return new this(memory, length, writable, file);
  }

  private constructor(memory: MappedMemory, length: number, writable: boolean, file?: OpenFile) {
    this.address = memory.address;
    this.length = length;
    this.#writable = writable;
    this.#file = file;
    this.#memory = memory;
  }

  /** True once the mapping or its device has been closed. */
  get closed(): boolean {
    return this.#memory === undefined || this.#file?.ended !== undefined;
  }

  /** Reads the byte at `offset`, with exactly one access. */
  read8(offset: number): number {
    return this.#load(offset, 1).readUInt8();
  }

  /** Reads the 16-bit register at `offset`, as `read32` does. */
  read16(offset: number): number {
    return this.#load(offset, 2).readUInt16LE();
  }

  /**
   * Reads the 32-bit register at `offset`, with exactly one access. The result is unsigned.
   *
   * @throws A RangeError if `offset` is out of range or not aligned, and `EFAULT` if the device is
   * gone.
   * @example
   * const isReady = (memory.read32(0x04) & 1) !== 0;
   */
  read32(offset: number): number {
    return this.#load(offset, 4).readUInt32LE();
  }

  /** Reads the 64-bit register at `offset`, as `read32` does. */
  read64(offset: number): bigint {
    return this.#load(offset, 8).readBigUInt64LE();
  }

  /** Writes the byte at `offset`, with exactly one access. */
  write8(offset: number, value: number): void {
    word.writeUInt8(checkInteger(value, 'value', 0, 0xff));
    this.#copy(this.#aligned(offset, 1), WORDS[1], true);
  }

  /** Writes the 16-bit register at `offset`, as `write32` does. */
  write16(offset: number, value: number): void {
    word.writeUInt16LE(checkInteger(value, 'value', 0, 0xffff));
    this.#copy(this.#aligned(offset, 2), WORDS[2], true);
  }

  /**
   * Writes an unsigned value to the 32-bit register at `offset`, with exactly one access.
   *
   * @throws A RangeError if `value` does not fit, or `offset` is out of range or not aligned. A
   * TypeError if the mapping is read-only, and `EFAULT` if the device is gone.
   * @example
   * memory.write32(0x08, 0xcafe);
   */
  write32(offset: number, value: number): void {
    word.writeUInt32LE(checkInteger(value, 'value', 0, 0xffff_ffff));
    this.#copy(this.#aligned(offset, 4), WORDS[4], true);
  }

  /** Writes the 64-bit register at `offset`, as `write32` does. */
  write64(offset: number, value: bigint | number): void {
    word.writeBigUInt64LE(checkBigInteger(value, 'value', 0n, 0xffff_ffff_ffff_ffffn));
    this.#copy(this.#aligned(offset, 8), WORDS[8], true);
  }

  /**
   * Returns a copy of `length` bytes, by default all from `offset` on.
   *
   * @throws A RangeError if they reach past the end, and `EFAULT` if the device is gone.
   */
  read(offset = 0, length: number = this.length - offset, options?: CopyOptions): Buffer {
    const bytes = Buffer.allocUnsafeSlow(this.#checkRange(offset, length));
    this.#copy(offset, bytes, false, this.#widthOf(options, offset, length));
    return bytes;
  }

  /**
   * Fills `buffer` with the bytes from `offset` on, and allocates nothing. Returns their count.
   *
   * @throws A RangeError if the buffer reaches past the end, and `EFAULT` if the device is gone.
   */
  readInto(offset: number, buffer: ArrayBufferView, options?: CopyOptions): number {
    const bytes = checkBytes(buffer, 'buffer');
    if (viewed.get(bytes.buffer) === this) bytes.set(this.read(offset, bytes.length, options));
    else this.#copy(offset, bytes, false, this.#widthOf(options, offset, bytes.length));
    return bytes.length;
  }

  /**
   * A Buffer on the mapped pages themselves, by default all from `offset` on. It is for memory such
   * as frames and DMA buffers; registers need `read32` and its kin. It becomes empty when the mapping
   * closes, and reads as zeroes where the device has gone.
   *
   * A store through a view of a read-only mapping changes only a private copy. That, like an access
   * where the device has gone, affects a page, or up to 1/256 of a large mapping, and from then on
   * all the mapping's methods fail with `EFAULT`.
   *
   * A device that has a view is not closed by the garbage collector. Closing returns the memory to
   * the driver at once, but its addresses stay reserved until the next collection.
   * @throws `ERR_DEVICE_UNSUPPORTED` where the runtime forbids external buffers, as Electron does.
   * @example
   * const pixels = screen.map({ length: 640 * 480 * 4 }).view();
   * pixels.fill(0xff);
   */
  view(offset = 0, length: number = this.length - offset): Buffer {
    this.#checkRange(offset, length);
    const memory = this.#live().view();
    if (typeof memory === 'object') {
      viewed.set(memory, this);
      return Buffer.from(memory, offset, length);
    }
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'this runtime forbids external buffers', {
      syscall: 'mmap',
      path: this.#file?.path,
      hint: 'Use readInto, which copies.',
    });
  }

  /**
   * Empties every view that has been made so far, and leaves the mapping open. Call it before you hand
   * the memory back to a driver, so that a view that somebody kept cannot change under them.
   */
  detachViews(): void {
    if (!this.closed) this.#memory?.detachViews();
  }

  /**
   * Copies `data` into the mapping at `offset`.
   *
   * @throws A RangeError if it reaches past the end, a TypeError if the mapping is read-only, and
   * `EFAULT` if the device is gone.
   */
  write(offset: number, data: ArrayBufferView, options?: CopyOptions): void {
    const bytes = checkBytes(data, 'data');
    const width = this.#widthOf(options, offset, bytes.length);
    // A view may overlap the place that it is written to.
    this.#copy(offset, viewed.get(bytes.buffer) === this ? Buffer.from(bytes) : bytes, true, width);
  }

  /** Unmaps the memory and empties its views. Closing the device does this too. */
  close(): void {
    if (this.closed) return;
    this.#file?.mappings.delete(this.#memory as MappedMemory);
    this.#memory?.unmap();
    this.#memory = undefined;
  }

  /** Closes the mapping at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #aligned(offset: number, width: number): number {
    if ((Number(this.address & 7n) + checkInteger(offset, 'offset', 0, MAX_LENGTH)) % width === 0) {
      return offset;
    }
    throw new RangeError(`offset ${offset} is not aligned for an access of ${width} bytes`);
  }

  /** The width that a block copy asks for, in bytes. */
  #widthOf(options: CopyOptions | undefined, offset: number, length: number): number | undefined {
    if (options === undefined) return undefined;
    checkOptions(options, ['width']);
    if (options.width === undefined) return undefined;
    const width = checkChoice(options.width, 'width', [8, 16, 32, 64]) / 8;
    this.#aligned(offset, width);
    if (length % width === 0) return width;
    throw new RangeError(`${length} bytes are no whole number of ${options.width}-bit accesses`);
  }

  #load(offset: number, width: keyof typeof WORDS): Buffer {
    this.#copy(this.#aligned(offset, width), WORDS[width], false);
    return word;
  }

  #checkRange(offset: number, length: number): number {
    checkInteger(offset, 'offset', 0, this.length);
    return checkInteger(length, 'length', 0, this.length - offset);
  }

  #live(): MappedMemory {
    if (!this.closed) return this.#memory as MappedMemory;
    const hint = 'The mapping, or its device, has been closed.';
    throw stopError('closed', { path: this.#file?.path, hint });
  }

  #copy(offset: number, bytes: Uint8Array, store: boolean, width?: number): void {
    const memory = this.#live();
    if (checkInteger(offset, 'offset', 0, MAX_LENGTH) + bytes.length > this.length) {
      const access = `${bytes.length} bytes at offset ${offset}`;
      throw new RangeError(`${access} do not fit in a mapping of ${this.length}`);
    }
    if (store && !this.#writable) throw new TypeError("the mapping's access is 'r'");
    const result = memory.copy(offset, bytes, store, width);
    if (result < 0) {
      const hint =
        'Nothing is behind that page: it is past the end, or the device was removed. ' +
        'Once a view has touched such a page, or written to a read-only one, every access fails.';
      throw systemError(result, { syscall: 'mmap', path: this.#file?.path, hint });
    }
  }
}

export function mapDevice(file: OpenFile, options: MapOptions): Mapping {
  checkOptions(options ?? null, ['offset', 'length', 'access']);
  const { offset = 0, length, access = file.accessMode } = options;
  const start = checkBigInteger(offset, 'offset', 0n, 2n ** 63n - 1n);
  checkInteger(length, 'length', 1, MAX_LENGTH);
  const writable = checkChoice(access, 'access', ['r', 'w', 'rw']) !== 'r';
  file.checkOpen('mmap');
  const memory = file.io.map(start, length, writable);
  if (typeof memory === 'number') throw file.errorFor(memory, { syscall: 'mmap' }, true);
  file.mappings.add(memory);
  return Mapping.create(memory, length, writable, file);
}

/**
 * Returns `size` zeroed bytes at a fixed address, for a driver that keeps a pointer after the call
 * returns. They are never collected, because only you know when the driver is done: close the
 * mapping then.
 *
 * @throws `ENOMEM` if there is not that much memory.
 * @example
 * const ring = allocate(4096);
 * await dev.ioctl(_IOW('k', 5, u64), ring.address);
 */
export function allocate(size: number): Mapping {
  checkInteger(size, 'size', 1, MAX_LENGTH);
  return Mapping.create(checked(backend().allocate(size), { syscall: 'mmap' }), size, true);
}
