import type { Register } from '../../classes/registers/register';
import { checkBoolean, checkChoice, checkInteger, checkOptions } from '../../core/arguments/check';
import { I2C_M_RD, I2C_M_RECV_LEN, I2C_SMBUS_BLOCK_MAX } from '../../uapi/linux/i2c';
import { Errno } from '../errno';
import { type Bytes, toBytes } from './device';
import { type Answer, checkHandler } from './handlers';
import { RegisterModel } from './register-model';

/** What `chip` accepts. */
export interface SimulatedChipOptions {
  /** The address has 10 bits. */
  tenBit?: boolean | undefined;
  /** How many bytes a register's number has, high byte first. Default 1. */
  registerBytes?: 1 | 2 | undefined;
  /** How many registers there are. By default, as many as can be numbered. */
  size?: number | undefined;
  /** A kernel driver holds the address, so that calls need `force`. */
  busy?: boolean | undefined;
}

/** @internal `i2c_msg`. With I2C_M_RECV_LEN, `len` grows by the count that the chip sends. */
export interface Message {
  readonly addr: number;
  readonly flags: number;
  len: number;
  readonly buf: Buffer;
}

export function checkChipOptions(options: SimulatedChipOptions): void {
  checkOptions(options, ['tenBit', 'registerBytes', 'size', 'busy']);
  const { tenBit = false, busy = false, registerBytes = 1, size = 1 } = options;
  checkBoolean(tenBit, 'tenBit');
  checkBoolean(busy, 'busy');
  checkInteger(size, 'size', 1, 256 ** checkChoice(registerBytes, 'registerBytes', [1, 2]));
}

/** A chip on a simulated I2C bus. Until it has a handler, it is a bank of registers. */
export class SimulatedI2cChip {
  /** A write starts with a register's number, which then advances with each byte, and wraps. */
  readonly registers: Uint8Array;
  /** @internal */
  readonly isBusy: boolean;
  readonly #registerBytes: number;
  #next = 0;
  #isPresent = true;
  #handler: ((written: Buffer, readLength: number) => Answer<Bytes>) | undefined;

  /** @internal */
  constructor({ registerBytes = 1, size = 256 ** registerBytes, busy }: SimulatedChipOptions) {
    this.registers = new Uint8Array(size);
    this.isBusy = busy ?? false;
    this.#registerBytes = registerBytes;
  }

  /**
   * Answers in the registers' place. A write and the read that follows it are one call, and either
   * may have no bytes. Return the bytes to be read: those that are missing read as 0xff. An SMBus
   * block starts with its count.
   * @example
   * sensor.onTransfer((written) => (written[0] === 0xe3 ? [0x66, 0x4c] : undefined));
   */
  onTransfer(handler: (written: Buffer, readLength: number) => Answer<Bytes>): this {
    this.#handler = checkHandler(handler);
    return this;
  }

  /**
   * Answers from now on as a chip with these registers, in the place of `registers` and `onTransfer`.
   * @example
   * const TEMP = register(0x00, { width: 16, signed: true });
   * sensor.model([TEMP]).set(TEMP, -5);
   */
  model(registers: readonly Register[]): RegisterModel {
    const model = new RegisterModel(registers, this.#registerBytes);
    this.onTransfer((written, readLength) => model.answerI2c(written, readLength));
    return model;
  }

  /** The error that a handler throws to fail with an errno. A refused byte is `EREMOTEIO`. */
  error(code: string): Error {
    return new Errno(code);
  }

  /** Stops answering to the address, so that calls fail with `ENXIO`. */
  unplug(): void {
    this.#isPresent = false;
  }

  /** Answers again. */
  plug(): void {
    this.#isPresent = true;
  }

  /** @internal One message, or a write and then a read. */
  transfer(messages: Message[]): void {
    if (!this.#isPresent) throw new Errno('ENXIO');
    const write = messages.find(({ flags }) => !(flags & I2C_M_RD));
    const read = messages.find(({ flags }) => flags & I2C_M_RD);
    const written = Buffer.from(write?.buf.subarray(0, write.len) ?? []);
    const isBlock = read !== undefined && (read.flags & I2C_M_RECV_LEN) !== 0;
    const most = (read?.len ?? 0) + (isBlock ? I2C_SMBUS_BLOCK_MAX : 0);
    const nextByte = this.#handler ? this.#ask(written, most) : this.#useRegisters(written);
    const firstRegister = this.#next;
    for (let i = 0; read && i < read.len; i++) {
      const byte = (read.buf[i] = nextByte());
      if (!isBlock || i > 0) continue;
      if (byte === 0 || byte > I2C_SMBUS_BLOCK_MAX) {
        // The adapter does not acknowledge such a count, so the chip stays at its register.
        this.#next = firstRegister;
        throw new Errno('EPROTO');
      }
      read.len += byte;
    }
  }

  #ask(written: Buffer, readLength: number): () => number {
    const result = this.#handler?.(written, readLength);
    const bytes = readLength > 0 ? toBytes(result ?? [], "onTransfer's result") : [];
    let at = 0;
    return () => bytes[at++] ?? 0xff;
  }

  #useRegisters(written: Buffer): () => number {
    const { registers } = this;
    const advance = (): number => {
      const at = this.#next;
      this.#next = (at + 1) % registers.length;
      return at;
    };
    for (const [index, byte] of written.entries()) {
      if (index >= this.#registerBytes) registers[advance()] = byte;
      else this.#next = ((index === 0 ? 0 : this.#next << 8) | byte) % registers.length;
    }
    return () => registers[advance()] as number;
  }
}
