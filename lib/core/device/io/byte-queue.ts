const EMPTY: Buffer = Buffer.alloc(0);

/** Room for an input device's whole queue. */
export const SCRATCH_BYTES = 128 << 10;
let scratchBuffer: Buffer | undefined;

/** Reads go here and are copied out at once, so a read that is waiting holds no buffer. */
export function scratch(): Buffer {
  return (scratchBuffer ??= Buffer.allocUnsafeSlow(SCRATCH_BYTES));
}

/** Bytes that were taken from a device and not yet handed out. */
export class ByteQueue {
  /** How many bytes have ever left it. */
  removed = 0;
  #store = EMPTY;
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  /** Takes `chunk` over. */
  push(chunk: Buffer): void {
    const { length } = this;
    if (length === 0) return this.#adopt(chunk, chunk.length);
    if (this.#end + chunk.length > this.#store.length) {
      const larger = Buffer.allocUnsafe(2 * length + chunk.length);
      larger.set(this.#store.subarray(this.#start, this.#end));
      this.#adopt(larger, length);
    }
    this.#store.set(chunk, this.#end);
    this.#end += chunk.length;
  }

  /** The memory behind its bytes, with which they come to `total`. `commit` adds what lands there. */
  roomFor(total: number): Buffer {
    const { length } = this;
    if (this.#store.length - this.#start < total) {
      const larger = Buffer.allocUnsafeSlow(total);
      larger.set(this.#store.subarray(this.#start, this.#end));
      this.#adopt(larger, length);
    }
    return this.#store.subarray(this.#end, this.#start + total);
  }

  commit(count: number): void {
    this.#end += count;
  }

  /** Removes up to `size` bytes. They share no memory with what stays. */
  take(size: number): Buffer {
    const store = this.#store;
    const start = this.#start;
    const end = (this.#start = Math.min(start + size, this.#end));
    this.removed += end - start;
    if (end === this.#end) this.clear();
    return end - start === store.length ? store : Buffer.from(store.subarray(start, end));
  }

  /** Moves all its bytes to the end of `other`. */
  moveTo(other: ByteQueue): void {
    if (this.length > 0) other.push(this.take(this.length));
  }

  /** A view of at most `size` of its newest bytes. */
  last(size: number): Buffer {
    return this.#store.subarray(Math.max(this.#start, this.#end - size), this.#end);
  }

  clear(): void {
    this.removed += this.length;
    this.#adopt(EMPTY, 0);
  }

  #adopt(store: Buffer, length: number): void {
    this.#store = store;
    this.#start = 0;
    this.#end = length;
  }
}
