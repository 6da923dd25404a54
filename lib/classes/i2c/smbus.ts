import { checkInteger } from '../../core/arguments/check';
import { BusHandle } from '../handle/handle';
import type { Client, I2cOptions, SmbusOptions } from './client';
import * as op from './operations';
import { SmbusCaller } from './smbus-caller';

function quickOf(bit: unknown): op.Operation<void> {
  return checkInteger(bit, 'bit', 0, 1) === 0 ? op.QUICK_WRITE : op.QUICK_READ;
}

/** The SMBus half of `I2cBus`. */
export abstract class Smbus extends BusHandle {
  readonly #caller: SmbusCaller;

  /** @internal */
  constructor(client: Client) {
    super(client.device);
    this.#caller = new SmbusCaller(client);
  }

  /**
   * Sends only the address, with `bit` in the place of the read/write bit (SMBus quick command).
   */
  async quick(address: number, bit: 0 | 1 = 0, options?: I2cOptions): Promise<void> {
    await this.#caller.call(quickOf(bit), address, 0, undefined, options);
  }

  /** `quick`, blocking the thread. */
  quickSync(address: number, bit: 0 | 1 = 0, options?: I2cOptions): void {
    this.#caller.callSync(quickOf(bit), address, 0, undefined, options);
  }

  /** Reads one byte from a chip, with no register number before it. */
  receiveByte(address: number, options?: SmbusOptions): Promise<number> {
    return this.#caller.call(op.RECEIVE_BYTE, address, 0, undefined, options);
  }

  /** `receiveByte`, blocking the thread. */
  receiveByteSync(address: number, options?: SmbusOptions): number {
    return this.#caller.callSync(op.RECEIVE_BYTE, address, 0, undefined, options);
  }

  /** Writes one byte to a chip, with no register number before it. */
  sendByte(address: number, value: number, options?: SmbusOptions): Promise<void> {
    return this.#caller.call(op.SEND_BYTE, address, value, undefined, options);
  }

  /** `sendByte`, blocking the thread. */
  sendByteSync(address: number, value: number, options?: SmbusOptions): void {
    this.#caller.callSync(op.SEND_BYTE, address, value, undefined, options);
  }

  /**
   * Reads an 8-bit register. `command` is SMBus's word for the register's number.
   *
   * @throws `ENXIO` or `EREMOTEIO` if the chip does not answer, and `EBUSY` if a kernel driver
   * holds it.
   * @example
   * const id = await bus.readByte(0x76, 0xd0);
   */
  readByte(address: number, command: number, options?: SmbusOptions): Promise<number> {
    return this.#caller.call(op.READ_BYTE, address, command, undefined, options);
  }

  /** `readByte`, blocking the thread. */
  readByteSync(address: number, command: number, options?: SmbusOptions): number {
    return this.#caller.callSync(op.READ_BYTE, address, command, undefined, options);
  }

  /**
   * Writes `value` to the 8-bit register `command`.
   *
   * @throws `ENXIO` or `EREMOTEIO` if the chip does not answer, and `EBUSY` if a kernel driver
   * holds it.
   * @example
   * await bus.writeByte(0x48, 0x01, 0x60);
   */
  writeByte(
    address: number,
    command: number,
    value: number,
    options?: SmbusOptions,
  ): Promise<void> {
    return this.#caller.call(op.WRITE_BYTE, address, command, value, options);
  }

  /** `writeByte`, blocking the thread. */
  writeByteSync(address: number, command: number, value: number, options?: SmbusOptions): void {
    this.#caller.callSync(op.WRITE_BYTE, address, command, value, options);
  }

  /**
   * Reads the 16-bit register `command`, taking the first byte as the low one. Many sensors send
   * the high byte first: use `readI2cBlock` for those.
   *
   * @throws `ENXIO` or `EREMOTEIO` if the chip does not answer, and `EBUSY` if a kernel driver
   * holds it.
   * @example
   * const millivolts = await bus.readWord(0x0b, 0x09);
   */
  readWord(address: number, command: number, options?: SmbusOptions): Promise<number> {
    return this.#caller.call(op.READ_WORD, address, command, undefined, options);
  }

  /** `readWord`, blocking the thread. */
  readWordSync(address: number, command: number, options?: SmbusOptions): number {
    return this.#caller.callSync(op.READ_WORD, address, command, undefined, options);
  }

  /**
   * Writes `value` to the 16-bit register `command`, low byte first. It fails as `writeByte` does.
   */
  writeWord(
    address: number,
    command: number,
    value: number,
    options?: SmbusOptions,
  ): Promise<void> {
    return this.#caller.call(op.WRITE_WORD, address, command, value, options);
  }

  /** `writeWord`, blocking the thread. */
  writeWordSync(address: number, command: number, value: number, options?: SmbusOptions): void {
    this.#caller.callSync(op.WRITE_WORD, address, command, value, options);
  }

  /** Writes a word and reads the answer, with a repeated start between them. */
  processCall(
    address: number,
    command: number,
    value: number,
    options?: SmbusOptions,
  ): Promise<number> {
    return this.#caller.call(op.PROCESS_CALL, address, command, value, options);
  }

  /** `processCall`, blocking the thread. */
  processCallSync(address: number, command: number, value: number, options?: SmbusOptions): number {
    return this.#caller.callSync(op.PROCESS_CALL, address, command, value, options);
  }

  /**
   * Reads an SMBus block, whose length the chip sends first, and gives it without that length.
   *
   * @throws `EPROTO` if the length is not from 1 to 32.
   */
  readBlock(address: number, command: number, options?: SmbusOptions): Promise<Buffer> {
    return this.#caller.call(op.READ_BLOCK, address, command, undefined, options);
  }

  /** `readBlock`, blocking the thread. */
  readBlockSync(address: number, command: number, options?: SmbusOptions): Buffer {
    return this.#caller.callSync(op.READ_BLOCK, address, command, undefined, options);
  }

  /**
   * Writes an SMBus block: the length of `data`, and then its bytes.
   *
   * @throws A RangeError unless `data` has from 1 to 32 bytes.
   */
  writeBlock(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: SmbusOptions,
  ): Promise<void> {
    return this.#caller.call(op.WRITE_BLOCK, address, command, data, options);
  }

  /** `writeBlock`, blocking the thread. */
  writeBlockSync(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: SmbusOptions,
  ): void {
    this.#caller.callSync(op.WRITE_BLOCK, address, command, data, options);
  }

  /** Writes a block and reads the answer, with a repeated start between them. */
  blockProcessCall(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: SmbusOptions,
  ): Promise<Buffer> {
    return this.#caller.call(op.BLOCK_PROCESS_CALL, address, command, data, options);
  }

  /** `blockProcessCall`, blocking the thread. */
  blockProcessCallSync(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: SmbusOptions,
  ): Buffer {
    return this.#caller.callSync(op.BLOCK_PROCESS_CALL, address, command, data, options);
  }

  /**
   * Reads `length` bytes from register `command` on, with no count on the wire. This is the
   * multi-byte read of most sensors.
   *
   * @throws A RangeError unless `length` is from 1 to 32, and what `readByte` throws.
   * @example
   * const celsius = (await bus.readI2cBlock(0x48, 0x00, 2)).readInt16BE() / 256;
   */
  readI2cBlock(
    address: number,
    command: number,
    length: number,
    options?: I2cOptions,
  ): Promise<Buffer> {
    return this.#caller.call(op.READ_I2C_BLOCK, address, command, length, options);
  }

  /** `readI2cBlock`, blocking the thread. */
  readI2cBlockSync(address: number, command: number, length: number, options?: I2cOptions): Buffer {
    return this.#caller.callSync(op.READ_I2C_BLOCK, address, command, length, options);
  }

  /**
   * Writes `data` from register `command` on, with no count on the wire.
   *
   * @throws A RangeError unless `data` has from 1 to 32 bytes, and what `writeByte` throws.
   */
  writeI2cBlock(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: I2cOptions,
  ): Promise<void> {
    return this.#caller.call(op.WRITE_I2C_BLOCK, address, command, data, options);
  }

  /** `writeI2cBlock`, blocking the thread. */
  writeI2cBlockSync(
    address: number,
    command: number,
    data: ArrayBufferView,
    options?: I2cOptions,
  ): void {
    this.#caller.callSync(op.WRITE_I2C_BLOCK, address, command, data, options);
  }
}
