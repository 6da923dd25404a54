// An ioctl's argument as a driver sees it: blocks of memory that point to one another.

import type { CType } from 'devnode';
import type { Arena, Pointee } from '../../core/ctype/arena';

/** The argument, or one of its pointees. The bytes of a pointer itself are zero. */
export interface Block {
  readonly bytes: Buffer;
  /** By the offset of each pointer that is not null. */
  readonly pointers: Map<number, Block>;
}

/** What is passed to a driver: memory, or an integer. */
export type Argument = Block | bigint;

/** One call of a program. Its blocks are the program's own memory. */
export interface ProgramCall {
  readonly number: number;
  readonly argument: Argument;
  status: number;
}

// The layout of native/program.h.
const [HEADER_BYTES, CALL_BYTES, LINK_BYTES] = [16, 32, 16];
const BY_VALUE = 0xffff_ffff;

export function blockOf(bytes: Buffer): Block {
  return { bytes, pointers: new Map() };
}

/** The program in `buffer`, without the room behind it. */
export function programIn(buffer: ArrayBuffer): Buffer {
  return Buffer.from(buffer, 0, new DataView(buffer).getUint32(4, true));
}

/** A program's descriptor or fd, how many of its calls succeeded, and the next one's errno. */
export function headerOf(program: Buffer): { target: number; completed: number; error: number } {
  const word = (index: number): number => program.readInt32LE(4 * index);
  return { target: word(0), completed: word(2), error: word(3) };
}

export function setOutcome(program: Buffer, completed: number, error: number): void {
  program.writeInt32LE(completed, 8);
  program.writeInt32LE(error, 12);
}

function linkBlocks(data: Buffer, size: number, links: Buffer): Block {
  const root = blockOf(data.subarray(0, size));
  const placed = [{ start: 0, block: root }];
  for (let at = 0; at < links.length; at += LINK_BYTES) {
    const word = (index: number): number => links.readUInt32LE(at + 4 * index);
    const [slot, start] = [word(0), word(2)];
    const block = blockOf(data.subarray(start, start + word(3)));
    const parent = placed.findLast((candidate) => candidate.start <= slot);
    parent?.block.pointers.set(slot - parent.start, block);
    placed.push({ start, block });
  }
  return root;
}

export function callsOf(program: Buffer): ProgramCall[] {
  const calls: ProgramCall[] = [];
  for (let at = HEADER_BYTES; at < program.length;) {
    const header = program.subarray(at, (at += CALL_BYTES));
    const size = header.readUInt32LE(8);
    const data = program.subarray(at, (at += header.readUInt32LE(12)));
    const links = program.subarray(at, (at += header.readUInt32LE(16) * LINK_BYTES));
    calls.push({
      number: header.readUInt32LE(0),
      argument: size === BY_VALUE ? header.readBigUInt64LE(24) : linkBlocks(data, size, links),
      get status() {
        return header.readInt32LE(4);
      },
      set status(status) {
        header.writeInt32LE(status, 4);
      },
    });
  }
  return calls;
}

export function copyBlock({ bytes, pointers }: Block): Block {
  const copies = [...pointers].map(([slot, block]) => [slot, copyBlock(block)] as const);
  return { bytes: Buffer.from(bytes), pointers: new Map(copies) };
}

/** Copies the bytes of each block to its like in `target`, as far as that has one. */
export function fillBlock(target: Block, source: Block): void {
  source.bytes.copy(target.bytes);
  for (const [slot, block] of target.pointers) {
    const from = source.pointers.get(slot);
    if (from) fillBlock(block, from);
  }
}

export function isSameArgument(a: Argument, b: Argument | undefined): boolean {
  if (typeof a !== 'object' || typeof b !== 'object') return a === b;
  if (!a.bytes.equals(b.bytes) || a.pointers.size !== b.pointers.size) return false;
  return [...a.pointers].every(([slot, block]) => isSameArgument(block, b.pointers.get(slot)));
}

/** An integer as a number where that is exact. */
export function narrow(word: bigint): number | bigint {
  return word <= Number.MAX_SAFE_INTEGER ? Number(word) : word;
}

/** Copies of the blocks end to end, for a codec to work on. It makes no new pointees. */
class BlockArena implements Arena {
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly #blocks: Buffer[] = [];
  readonly #pointees = new Map<number, Pointee>();
  #size = 0;

  constructor(root: Block) {
    this.#place(root);
    this.bytes = Buffer.concat(this.#blocks);
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
  }

  #place({ bytes, pointers }: Block): Pointee {
    const offset = this.#size;
    this.#size += bytes.length;
    this.#blocks.push(bytes);
    for (const [slot, block] of pointers) this.#pointees.set(offset + slot, this.#place(block));
    return { offset, size: bytes.length, buffer: undefined };
  }

  pointee(slot: number): Pointee | undefined {
    return this.#pointees.get(slot);
  }

  reserve(slot: number, _slotSize: number, size: number): number {
    const { offset, size: room } = this.#pointees.get(slot) ?? { offset: 0, size: 0 };
    if (size > room) {
      throw new RangeError(`the answer has ${size} bytes for a pointer with room for ${room}`);
    }
    this.bytes.fill(0, offset, offset + size);
    return offset;
  }

  attach(
    slot: number,
    slotSize: number,
    { buffer, byteOffset, byteLength }: ArrayBufferView,
  ): void {
    const offset = this.reserve(slot, slotSize, byteLength);
    this.bytes.set(new Uint8Array(buffer, byteOffset, byteLength), offset);
  }

  copyBack(): void {
    let at = 0;
    for (const block of this.#blocks) at += this.bytes.copy(block, 0, at);
  }
}

function sizeIn(type: CType, { bytes }: Block): number {
  return type.flexible ? bytes.length : type.size;
}

/** The value in a block that is large enough for `type`. */
export function decodeBlock(type: CType, block: Block): unknown {
  return type.codec.read(new BlockArena(block), 0, sizeIn(type, block));
}

/** Writes a value to a block and to its pointees, as a driver would. */
export function encodeBlock(type: CType, block: Block, value: unknown): void {
  const arena = new BlockArena(block);
  const size = sizeIn(type, block);
  arena.bytes.fill(0, 0, size);
  type.codec.write(arena, 0, value, size);
  arena.copyBack();
}
