import type { CType, PointerDirection } from 'devnode';

/** What one pointer of an argument points to. */
export interface Pointee {
  /** The pointee that holds the pointer, by its index. Undefined for the argument itself. */
  readonly parent: number | undefined;
  /** Where the pointer lies in that. */
  readonly offset: number;
  readonly bytes: Buffer;
}

/** An argument as the kernel would get it, except that all addresses are zero. */
export interface Frame {
  readonly bytes: Buffer;
  readonly pointees: readonly Pointee[];
}

/** Memory for a codec to write to. `encode` will not do, since it takes no pointees. */
class Draft {
  bytes: Buffer;
  view: DataView;
  readonly regions: { slot: number; start: number; end: number }[] = [];
  #end: number;

  constructor(size: number) {
    this.#end = size;
    this.bytes = Buffer.alloc(size);
    this.view = new DataView(this.bytes.buffer);
  }

  reserve(slot: number, _slotSize: number, size: number): number {
    const start = this.#end;
    this.#end += size;
    if (this.#end > this.bytes.length) {
      const old = this.bytes;
      this.bytes = Buffer.alloc(Math.max(this.#end, 2 * old.length));
      this.view = new DataView(this.bytes.buffer);
      this.bytes.set(old);
    }
    this.regions.push({ slot, start, end: this.#end });
    return start;
  }

  attach(slot: number, slotSize: number, source: ArrayBufferView): void {
    const start = this.reserve(slot, slotSize, source.byteLength);
    this.bytes.set(new Uint8Array(source.buffer, source.byteOffset, source.byteLength), start);
  }

  pointee(): undefined {
    return undefined;
  }
}

/** Checks and lays out a value as a call would, with no device. Undefined gives zeroes. */
export function layOut(type: CType, value: unknown): Frame {
  if (value === undefined) return { bytes: Buffer.alloc(type.size), pointees: [] };
  const size = type.codec.sizeOf(value);
  const draft = new Draft(size);
  type.codec.write(draft, 0, value, size);
  const { bytes, regions } = draft;
  const pointees = regions.map(({ slot, start, end }) => {
    const parent = slot < size ? undefined : regions.findIndex((region) => slot < region.end);
    const offset = slot - (regions[parent ?? -1]?.start ?? 0);
    return { parent, offset, bytes: bytes.subarray(start, end) };
  });
  return { bytes: bytes.subarray(0, size), pointees };
}

/** Whether a type has a pointer through which the kernel writes. */
export function hasOutput(type: CType): boolean {
  const dir: PointerDirection = type.dir ?? 'in';
  if (dir !== 'in' || (type.element && hasOutput(type.element))) return true;
  return type.fields?.some((field) => hasOutput(field.type)) ?? false;
}
