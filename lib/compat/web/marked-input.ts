// With PARMRK, a terminal sends 0xff 0x00 before a byte that came with an error, and sends a break as
// such a byte of 0. A good 0xff is doubled.

const MARK = 0xff;

/** Separates a port's good bytes from its line errors, in the order they came. */
export class MarkedInput {
  #bytes: Buffer = Buffer.alloc(0);

  push(chunk: Buffer): void {
    this.#bytes = Buffer.concat([this.#bytes, chunk]);
  }

  clear(): void {
    this.#bytes = Buffer.alloc(0);
  }

  /** Removes up to `most` good bytes, or else the error that is next. There may be neither yet. */
  take(most: number): Uint8Array<ArrayBuffer> | 'break' | 'damaged' | undefined {
    const bytes = this.#bytes;
    const good = new Uint8Array(Math.min(most, bytes.length));
    let [at, count] = [0, 0];
    while (at < bytes.length && count < most && (bytes[at] !== MARK || bytes[at + 1] === MARK)) {
      good[count++] = bytes[at] as number;
      at += bytes[at] === MARK ? 2 : 1;
    }
    const isError = count === 0 && bytes.length >= 3;
    this.#bytes = bytes.subarray(isError ? 3 : at);
    if (isError) return bytes[2] === 0 ? 'break' : 'damaged';
    return count === 0 ? undefined : count === good.length ? good : good.slice(0, count);
  }
}
