import type { Duplex } from 'node:stream';
import type { CallOptions, CType, Infer, Input, ReadUntilOptions } from 'devnode';
import { BusHandle } from '../bus/handle';

type UntilOptions = Omit<ReadUntilOptions, 'position'>;

/** The reading and writing half of `SerialPort`. */
export abstract class PortIo extends BusHandle {
  /** What has come, up to `size` bytes, once there is any. */
  read(size: number, options?: CallOptions): Promise<Buffer | null> {
    return this.device.read(size, options);
  }

  /** `read`, blocking the thread. */
  readSync(size: number, options?: CallOptions): Buffer | null {
    return this.device.readSync(size, options);
  }

  /** `read` into the caller's buffer. Gives the count. */
  readInto(buffer: ArrayBufferView, options?: CallOptions): Promise<number | null> {
    return this.device.readInto(buffer, options);
  }

  /** Exactly `size` bytes. */
  readExactly(size: number, options?: CallOptions): Promise<Buffer> {
    return this.device.readExactly(size, options);
  }

  /** Up to and including `delimiter`. What came behind it is kept for the next read. */
  readUntil(delimiter: string | number | ArrayBufferView, options?: UntilOptions): Promise<Buffer> {
    return this.device.readUntil(delimiter, options);
  }

  /** Waits for a first byte, then reads until nothing has come for `idleMs`. */
  readUntilIdle(idleMs: number, options?: UntilOptions): Promise<Buffer> {
    return this.device.readUntilIdle(idleMs, options);
  }

  /** Reads as many bytes as `type` has, and decodes them. */
  readStruct<T extends CType>(type: T, options?: CallOptions): Promise<Infer<T>> {
    return this.device.readStruct(type, options);
  }

  /** Hands all of `data` to the driver. `drain` waits until it has been sent. */
  write(data: string | ArrayBufferView, options?: CallOptions): Promise<number> {
    return this.device.write(data, options);
  }

  /** `write`, blocking the thread. */
  writeSync(data: string | ArrayBufferView, options?: CallOptions): number {
    return this.device.writeSync(data, options);
  }

  /** Encodes `value` and writes it. */
  writeStruct<T extends CType>(type: T, value: Input<T>, options?: CallOptions): Promise<number> {
    return this.device.writeStruct(type, value, options);
  }

  /** A Duplex with back-pressure. It ends with the port, but destroying it leaves that open. */
  stream(): Duplex {
    return this.device.stream();
  }

  /** Chunks as they come, until `close`. Leaving the loop leaves the port open. */
  [Symbol.asyncIterator](): AsyncGenerator<Buffer, void, undefined> {
    return this.device[Symbol.asyncIterator]();
  }
}
