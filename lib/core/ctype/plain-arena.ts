import type { Arena } from './arena';

/** An arena over one buffer, with nothing for a pointer to refer to. */
export class PlainArena implements Arena {
  readonly view: DataView;

  constructor(readonly bytes: Buffer) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  reserve(): never {
    throw new TypeError('a pointer has an address only during an ioctl');
  }

  attach(): never {
    this.reserve();
  }

  pointee(): undefined {
    return undefined;
  }
}

let pool: PlainArena | undefined;

/** An arena over all the memory that `bytes` is part of. Small Buffers share theirs, and so this. */
export function arenaAround({ buffer }: Buffer): PlainArena {
  if (pool?.view.buffer === buffer) return pool;
  const arena = new PlainArena(Buffer.from(buffer));
  if (buffer.byteLength <= Buffer.poolSize) pool = arena;
  return arena;
}
