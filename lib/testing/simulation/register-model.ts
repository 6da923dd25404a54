// A simulated chip that is made of the declarations which its driver uses.

import { checkList } from '../../classes/handle/arguments';
import {
  checkRegister,
  type Declaration,
  type Register,
  withBits,
} from '../../classes/registers/register';
import type { Framing } from '../../classes/registers/spi';
import { checkAddress } from '../../classes/registers/wire';
import { checkHandler } from './handlers';

/** One byte of the chip. */
interface Cell {
  value: number;
}

const covers = (one: Declaration, address: number): boolean =>
  address > one.address && address < one.address + one.size;

/**
 * The registers of a simulated chip, from `model`. They start as 0. Each has its own bytes, so wide
 * ones at consecutive addresses do not overlap. A longer access, such as a block's, runs on into
 * the next register.
 */
export class RegisterModel {
  /** The bytes at each address. Each register has its own, so none overlaps the next. */
  readonly #cells = new Map<number, Cell[]>();
  readonly #readOnly = new Set<Cell>();
  readonly #handlers = new Map<Declaration, (value: never) => unknown>();
  readonly #registerBytes: number;
  /** The bits of an address that are flags on the wire. */
  readonly #flags: number;
  #pointer = 0;

  /** @internal */
  constructor(registers: readonly Register[], registerBytes: number, flags = 0) {
    this.#registerBytes = registerBytes;
    this.#flags = flags;
    const all = checkList(registers, 'registers').map((one) => checkRegister(one));
    const blocks = all.filter(({ order }) => order === undefined);
    // A block shows the registers that it covers. Blocks that partly overlap cannot both do that.
    const straddles = (a: Declaration, b: Declaration): boolean =>
      covers(a, b.address) && b.address + b.size > a.address + a.size;
    const ownsBytes = (one: Declaration): boolean =>
      one.order !== undefined ||
      blocks.some((other) => straddles(one, other) || straddles(other, one));
    for (const one of all.filter(ownsBytes).sort((a, b) => a.size - b.size)) {
      this.#cells.set(
        this.#addressOf(one),
        Array.from({ length: one.size }, () => ({ value: 0 })),
      );
    }
    const writable = new Set(all.flatMap((one) => (one.access === 'r' ? [] : this.#cellsOf(one))));
    for (const cell of all.flatMap((one) => this.#cellsOf(one))) {
      if (!writable.has(cell)) this.#readOnly.add(cell);
    }
  }

  /** The value that a register has now. */
  get<Value>(register: Register<Value>): Value {
    return register.decode(bytesOf(this.#cellsOf(checkRegister(register))));
  }

  /** Changes the fields that are named, as the chip itself would: also in a read-only register. */
  set<In>(register: Register<unknown, In>, value: NoInfer<In>): this {
    const declared = checkRegister(register);
    const cells = this.#cellsOf(declared);
    const bytes = withBits(bytesOf(cells), declared.bitsOf(value));
    for (const [at, cell] of cells.entries()) cell.value = bytes[at] as number;
    return this;
  }

  /** Calls `handler` with the register's value each time the program has written to it. */
  onWrite<Value>(register: Register<Value>, handler: (value: Value) => unknown): this {
    this.#handlers.set(checkRegister(register), checkHandler(handler));
    return this;
  }

  /** @internal An I2C write, which starts with an address, and the read that follows it. */
  answerI2c(written: Buffer, readLength: number): Buffer {
    const start = this.#registerBytes;
    if (written.length >= start) this.#pointer = written.readUIntBE(0, start);
    const data = written.subarray(start);
    this.#write(this.#from(this.#pointer, data.length), data);
    return bytesOf(this.#from(this.#pointer, readLength));
  }

  /** @internal All that is sent while the chip is selected on SPI. */
  answerSpi(tx: Buffer, { readBit, writeBit, burstBit, dummyBytes }: Framing): Buffer | undefined {
    if (tx.length < this.#registerBytes) return undefined;
    const command = tx.readUIntBE(0, this.#registerBytes);
    const isRead = (command & (readBit | writeBit)) === readBit;
    const start = this.#registerBytes + (isRead ? dummyBytes : 0);
    const cells = this.#from(command & ~this.#flags, tx.length - start);
    if (burstBit && !(command & burstBit)) cells.fill(cells[0] as Cell);
    if (isRead) return Buffer.concat([Buffer.alloc(start), bytesOf(cells)]);
    this.#write(cells, tx.subarray(start));
    return undefined;
  }

  #write(cells: Cell[], data: Buffer): void {
    for (const [at, cell] of cells.entries()) {
      if (!this.#readOnly.has(cell)) cell.value = data[at] as number;
    }
    const touched = new Set(cells);
    for (const [register, handler] of this.#handlers) {
      const isTouched = this.#cellsOf(register).some((cell) => touched.has(cell));
      if (isTouched) handler(this.get(register) as never);
    }
  }

  #addressOf(register: Declaration): number {
    return checkAddress(register, this.#registerBytes) & ~this.#flags;
  }

  #cellsOf(register: Declaration): Cell[] {
    return this.#from(this.#addressOf(register), register.size);
  }

  /** The bytes of a burst. It goes on at the next register, however wide the last one was. */
  #from(first: number, count: number): Cell[] {
    const found: Cell[] = [];
    for (let address = first; found.length < count;) {
      const cells = this.#cells.get(address) ?? this.#undeclared(address);
      found.push(...cells);
      const end = address + cells.length;
      do address++;
      while (address < end && !this.#cells.has(address));
    }
    return found.slice(0, count);
  }

  /** An address with no register is the rest of a wide one before it, or else a byte of its own. */
  #undeclared(address: number): Cell[] {
    for (let back = 1; back < 4; back++) {
      const cells = this.#cells.get(address - back);
      if (cells && cells.length > back) return cells.slice(back);
      if (cells) break;
    }
    const own = [{ value: 0 }];
    this.#cells.set(address, own);
    return own;
  }
}

function bytesOf(cells: Cell[]): Buffer {
  return Buffer.from(cells.map(({ value }) => value));
}
