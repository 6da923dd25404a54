// What a read of a message socket returns: a record for each message, as native/socket.cc lays it
// out. A record is little-endian and the same on every ABI, so a capture replays on any.

export const HEADER_BYTES = 16;

/** The offsets of a header's fields: 16, 16, 32 and 64 bits. */
export const enum Header {
  Length = 0,
  Flags = 2,
  Drops = 4,
  TimestampNs = 8,
}

/** The size of the record for a message of `length` bytes. */
export function recordBytes(length: number): number {
  return HEADER_BYTES + ((length + 7) & ~7);
}

/** Steps through the records of one read. */
export class Messages {
  /** Where the present message starts in `bytes` and in `view`. */
  offset = 0;
  length = 0;
  readonly view: DataView;
  #next = 0;

  constructor(readonly bytes: Buffer) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Moves to the next message, and returns whether there is a whole one. */
  advance(): boolean {
    const { view } = this;
    const start = this.#next;
    if (start + HEADER_BYTES > view.byteLength) return false;
    this.length = view.getUint16(start + Header.Length, true);
    this.offset = start + HEADER_BYTES;
    this.#next = start + recordBytes(this.length);
    return this.#next <= view.byteLength;
  }

  /** The `MSG_` bits of recvmsg(2). */
  get flags(): number {
    return this.view.getUint16(this.offset - HEADER_BYTES + Header.Flags, true);
  }

  /** How many messages the socket had dropped in all when this one came, modulo 2^32. */
  get drops(): number {
    return this.view.getUint32(this.offset - HEADER_BYTES + Header.Drops, true);
  }

  /** When the kernel received it, since 1970. */
  get timestampNs(): bigint {
    return this.view.getBigUint64(this.offset - HEADER_BYTES + Header.TimestampNs, true);
  }
}
