import type { Callback } from '../callbacks';
import { check } from './arguments';
import * as calls from './calls';
import { Connection } from './connection';
import type { I2CDeviceId, I2CFuncs } from './identification';
import { PromisifiedBus } from './promisified-bus';

/** Called with a count of bytes, and the buffer that the call was given. */
export type BufferCallback = Callback<[count: number, buffer: Buffer]>;

type ScanCallback = Callback<[addresses: number[]]>;

/** A bus with callbacks and synchronous calls. */
export class I2CBus {
  readonly #connection: Connection;
  readonly #promisified = new PromisifiedBus(this);

  /** @internal */
  constructor(number: number, force: boolean) {
    this.#connection = new Connection(number, force);
  }

  /** The same bus, with promises. */
  promisifiedBus(): PromisifiedBus {
    return this.#promisified;
  }

  /** Closes the bus once the calls made before are over. */
  close(callback: Callback): void {
    this.#connection.close(callback);
  }

  /** Closes the bus at once. */
  closeSync(): void {
    this.#connection.closeSync();
  }

  /** The addresses that answer a read of one byte: of 0x03 to 0x77, of a range, or of one. */
  scan(
    ...args: [
      ...range: [] | [address: number] | [first: number, last: number],
      callback: ScanCallback,
    ]
  ): void;
  scan(...args: unknown[]): void {
    const at = [0, 1].find((index) => typeof args[index] === 'function') ?? 2;
    check.callback(args[at]);
    const range = args.slice(0, at) as number[];
    this.#connection.async(calls.scan(...range), args[at] as ScanCallback);
  }

  /** `scan`, blocking the thread. */
  scanSync(first?: number, last?: number): number[] {
    return this.#connection.sync(calls.scan(first, last));
  }

  /** What the adapter can do. */
  i2cFuncs(callback: Callback<[I2CFuncs]>): void {
    this.#connection.async(calls.i2cFuncs(), callback);
  }

  /** `i2cFuncs`, blocking the thread. */
  i2cFuncsSync(): I2CFuncs {
    return this.#connection.sync(calls.i2cFuncs());
  }

  /** Reads a chip's Device ID. */
  deviceId(address: number, callback: Callback<[I2CDeviceId]>): void {
    this.#connection.async(calls.deviceId(address), callback);
  }

  /** `deviceId`, blocking the thread. */
  deviceIdSync(address: number): I2CDeviceId {
    return this.#connection.sync(calls.deviceId(address));
  }

  /** A plain read. */
  i2cRead(address: number, length: number, buffer: Buffer, callback: BufferCallback): void {
    this.#connection.async(calls.i2cRead(address, length, buffer), callback, buffer);
  }

  /** `i2cRead`, blocking the thread. */
  i2cReadSync(address: number, length: number, buffer: Buffer): number {
    return this.#connection.sync(calls.i2cRead(address, length, buffer));
  }

  /** A plain write. */
  i2cWrite(address: number, length: number, buffer: Buffer, callback: BufferCallback): void {
    this.#connection.async(calls.i2cWrite(address, length, buffer), callback, buffer);
  }

  /** `i2cWrite`, blocking the thread. */
  i2cWriteSync(address: number, length: number, buffer: Buffer): number {
    return this.#connection.sync(calls.i2cWrite(address, length, buffer));
  }

  /** The SMBus quick command. */
  writeQuick(address: number, bit: number, callback: Callback): void {
    this.#connection.async(calls.writeQuick(address, bit), callback);
  }

  /** `writeQuick`, blocking the thread. */
  writeQuickSync(address: number, bit: number): this {
    this.#connection.sync(calls.writeQuick(address, bit));
    return this;
  }

  /** Reads one byte, with no command before it. */
  receiveByte(address: number, callback: Callback<[number]>): void {
    this.#connection.async(calls.receiveByte(address), callback);
  }

  /** `receiveByte`, blocking the thread. */
  receiveByteSync(address: number): number {
    return this.#connection.sync(calls.receiveByte(address));
  }

  /** Writes one byte, with no command before it. */
  sendByte(address: number, byte: number, callback: Callback): void {
    this.#connection.async(calls.sendByte(address, byte), callback);
  }

  /** `sendByte`, blocking the thread. */
  sendByteSync(address: number, byte: number): this {
    this.#connection.sync(calls.sendByte(address, byte));
    return this;
  }

  /** Reads an 8-bit register. */
  readByte(address: number, command: number, callback: Callback<[number]>): void {
    this.#connection.async(calls.readByte(address, command), callback);
  }

  /** `readByte`, blocking the thread. */
  readByteSync(address: number, command: number): number {
    return this.#connection.sync(calls.readByte(address, command));
  }

  /** Writes an 8-bit register. */
  writeByte(address: number, command: number, byte: number, callback: Callback): void {
    this.#connection.async(calls.writeByte(address, command, byte), callback);
  }

  /** `writeByte`, blocking the thread. */
  writeByteSync(address: number, command: number, byte: number): this {
    this.#connection.sync(calls.writeByte(address, command, byte));
    return this;
  }

  /** Reads a 16-bit register. */
  readWord(address: number, command: number, callback: Callback<[number]>): void {
    this.#connection.async(calls.readWord(address, command), callback);
  }

  /** `readWord`, blocking the thread. */
  readWordSync(address: number, command: number): number {
    return this.#connection.sync(calls.readWord(address, command));
  }

  /** Writes a 16-bit register. */
  writeWord(address: number, command: number, word: number, callback: Callback): void {
    this.#connection.async(calls.writeWord(address, command, word), callback);
  }

  /** `writeWord`, blocking the thread. */
  writeWordSync(address: number, command: number, word: number): this {
    this.#connection.sync(calls.writeWord(address, command, word));
    return this;
  }

  /** Reads an SMBus block, whose length the chip sends. */
  readBlock(address: number, command: number, buffer: Buffer, callback: BufferCallback): void {
    this.#connection.async(calls.readBlock(address, command, buffer), callback, buffer);
  }

  /** `readBlock`, blocking the thread. */
  readBlockSync(address: number, command: number, buffer: Buffer): number {
    return this.#connection.sync(calls.readBlock(address, command, buffer));
  }

  /** Writes an SMBus block. */
  writeBlock(
    address: number,
    command: number,
    length: number,
    buffer: Buffer,
    callback: BufferCallback,
  ): void {
    this.#connection.async(calls.writeBlock(address, command, length, buffer), callback, buffer);
  }

  /** `writeBlock`, blocking the thread. */
  writeBlockSync(address: number, command: number, length: number, buffer: Buffer): this {
    this.#connection.sync(calls.writeBlock(address, command, length, buffer));
    return this;
  }

  /** Reads up to 32 bytes from a register on. */
  readI2cBlock(
    address: number,
    command: number,
    length: number,
    buffer: Buffer,
    callback: BufferCallback,
  ): void {
    this.#connection.async(calls.readI2cBlock(address, command, length, buffer), callback, buffer);
  }

  /** `readI2cBlock`, blocking the thread. */
  readI2cBlockSync(address: number, command: number, length: number, buffer: Buffer): number {
    return this.#connection.sync(calls.readI2cBlock(address, command, length, buffer));
  }

  /** Writes up to 32 bytes from a register on. */
  writeI2cBlock(
    address: number,
    command: number,
    length: number,
    buffer: Buffer,
    callback: BufferCallback,
  ): void {
    this.#connection.async(calls.writeI2cBlock(address, command, length, buffer), callback, buffer);
  }

  /** `writeI2cBlock`, blocking the thread. */
  writeI2cBlockSync(address: number, command: number, length: number, buffer: Buffer): this {
    this.#connection.sync(calls.writeI2cBlock(address, command, length, buffer));
    return this;
  }
}
