import type { Duplex } from 'node:stream';
import {
  type CallOptions,
  type CType,
  type Infer,
  type Input,
  isCType,
  type ReadUntilOptions,
} from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { BusHandle } from '../handle/handle';
import { Sequence } from '../handle/sequence';

type UntilOptions = Omit<ReadUntilOptions, 'position'>;

/** The reading and writing half of `SerialPort`. */
export abstract class PortIo extends BusHandle {
  /** @internal */
  protected readonly sequence = new Sequence(this.path);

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

  /**
   * Hands all of `data` to the driver, after any earlier break or change of settings. `drain` waits
   * until it has been sent. Leave the buffer unchanged until the call settles.
   */
  write(data: string | ArrayBufferView, options?: CallOptions): Promise<number> {
    return this.sequence.follow('write', (waiting) => this.device.write(data, waiting), options);
  }

  /** `write`, blocking the thread. */
  writeSync(data: string | ArrayBufferView, options?: CallOptions): number {
    return this.device.writeSync(data, this.sequence.finishSync(options));
  }

  /** Encodes `value` and writes it. */
  async writeStruct<T extends CType>(
    type: T,
    value: Input<T>,
    options?: CallOptions,
  ): Promise<number> {
    if (this.sequence.isIdle || !isCType(type))
      return await this.device.writeStruct(type, value, options);
    return await this.write(type.encode(value), options);
  }

  /** A Duplex with back-pressure. It ends with the port, but destroying it leaves that open. */
  stream(): Duplex {
    const stream = this.device.stream();
    const write = stream._write.bind(stream);
    stream._write = (chunk, encoding, callback) => {
      const start = async () => (stream.destroyed ? callback() : write(chunk, encoding, callback));
      // `discard` drops a waiting chunk on purpose, which is no reason to end the stream.
      this.sequence
        .follow('write', start)
        .catch((error: Error) => callback(codeOf(error) === 'ABORT_ERR' ? null : error));
    };
    return stream;
  }

  /** Chunks as they come, until `close`. Leaving the loop leaves the port open. */
  [Symbol.asyncIterator](): AsyncGenerator<Buffer, void, undefined> {
    return this.device[Symbol.asyncIterator]();
  }
}
