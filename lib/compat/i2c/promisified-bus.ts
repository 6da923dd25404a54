import type { Callback } from '../callbacks';
import type { I2CBus } from './bus';
import type { I2CDeviceId, I2CFuncs } from './identification';

/** What a read into a buffer returns. */
export interface BytesRead {
  bytesRead: number;
  buffer: Buffer;
}

/** What a write from a buffer returns. */
export interface BytesWritten {
  bytesWritten: number;
  buffer: Buffer;
}

function promised<T>(start: (callback: Callback<[T]>) => void): Promise<T> {
  return new Promise((resolve, reject) => {
    start((error, result) => (error ? reject(error) : resolve(result)));
  });
}

function completed(start: (callback: Callback) => void): Promise<void> {
  return new Promise((resolve, reject) => start((error) => (error ? reject(error) : resolve())));
}

/** A bus with promises. */
export class PromisifiedBus {
  readonly #bus: I2CBus;

  /** @internal */
  constructor(bus: I2CBus) {
    this.#bus = bus;
  }

  /** The same bus, with callbacks and synchronous calls. */
  bus(): I2CBus {
    return this.#bus;
  }

  /** Closes the bus once the calls made before are over. */
  close(): Promise<void> {
    return completed((done) => this.#bus.close(done));
  }

  /** The addresses that answer a read of one byte: of 0x03 to 0x77, of a range, or of one. */
  scan(first?: number, last?: number): Promise<number[]> {
    return promised((done) => this.#bus.scan(first as number, last as number, done));
  }

  /** What the adapter can do. */
  i2cFuncs(): Promise<I2CFuncs> {
    return promised((done) => this.#bus.i2cFuncs(done));
  }

  /** Reads a chip's Device ID. */
  deviceId(address: number): Promise<I2CDeviceId> {
    return promised((done) => this.#bus.deviceId(address, done));
  }

  /** A plain read. */
  async i2cRead(address: number, length: number, buffer: Buffer): Promise<BytesRead> {
    const bytesRead = await promised<number>((done) =>
      this.#bus.i2cRead(address, length, buffer, done),
    );
    return { bytesRead, buffer };
  }

  /** A plain write. */
  async i2cWrite(address: number, length: number, buffer: Buffer): Promise<BytesWritten> {
    const bytesWritten = await promised<number>((done) =>
      this.#bus.i2cWrite(address, length, buffer, done),
    );
    return { bytesWritten, buffer };
  }

  /** The SMBus quick command. */
  writeQuick(address: number, bit: number): Promise<void> {
    return completed((done) => this.#bus.writeQuick(address, bit, done));
  }

  /** Reads one byte, with no command before it. */
  receiveByte(address: number): Promise<number> {
    return promised((done) => this.#bus.receiveByte(address, done));
  }

  /** Writes one byte, with no command before it. */
  sendByte(address: number, byte: number): Promise<void> {
    return completed((done) => this.#bus.sendByte(address, byte, done));
  }

  /** Reads an 8-bit register. */
  readByte(address: number, command: number): Promise<number> {
    return promised((done) => this.#bus.readByte(address, command, done));
  }

  /** Writes an 8-bit register. */
  writeByte(address: number, command: number, byte: number): Promise<void> {
    return completed((done) => this.#bus.writeByte(address, command, byte, done));
  }

  /** Reads a 16-bit register. */
  readWord(address: number, command: number): Promise<number> {
    return promised((done) => this.#bus.readWord(address, command, done));
  }

  /** Writes a 16-bit register. */
  writeWord(address: number, command: number, word: number): Promise<void> {
    return completed((done) => this.#bus.writeWord(address, command, word, done));
  }

  /** Reads an SMBus block, whose length the chip sends. */
  async readBlock(address: number, command: number, buffer: Buffer): Promise<BytesRead> {
    const bytesRead = await promised<number>((done) =>
      this.#bus.readBlock(address, command, buffer, done),
    );
    return { bytesRead, buffer };
  }

  /** Writes an SMBus block. */
  async writeBlock(
    address: number,
    command: number,
    length: number,
    buffer: Buffer,
  ): Promise<BytesWritten> {
    const bytesWritten = await promised<number>((done) =>
      this.#bus.writeBlock(address, command, length, buffer, done),
    );
    return { bytesWritten, buffer };
  }

  /** Reads up to 32 bytes from a register on. */
  async readI2cBlock(
    address: number,
    command: number,
    length: number,
    buffer: Buffer,
  ): Promise<BytesRead> {
    const bytesRead = await promised<number>((done) =>
      this.#bus.readI2cBlock(address, command, length, buffer, done),
    );
    return { bytesRead, buffer };
  }

  /** Writes up to 32 bytes from a register on. */
  async writeI2cBlock(
    address: number,
    command: number,
    length: number,
    buffer: Buffer,
  ): Promise<BytesWritten> {
    const bytesWritten = await promised<number>((done) =>
      this.#bus.writeI2cBlock(address, command, length, buffer, done),
    );
    return { bytesWritten, buffer };
  }
}
