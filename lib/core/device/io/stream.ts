import type { Duplex } from 'node:stream';
import type { CallOptions } from '../../arguments/call-options';
import { codeOf } from '../../arguments/error-code';
import type { ByteQueue } from './byte-queue';
import type { DeviceError } from '../../errors/device-error';
import { CHUNK_BYTES } from './read-conditions';

/** The part of a `Device` that a stream is made from. */
export interface Streamable {
  write(data: Uint8Array, options?: CallOptions): Promise<number>;
  on(event: 'close', listener: () => void): unknown;
  off(event: 'close', listener: () => void): unknown;
}

/** What a read gives. Closing the device ends the reading of it as end of file does. */
export async function orNullOnClose<T>(reading: Promise<T>): Promise<T | null> {
  try {
    return await reading;
  } catch (error) {
    if (codeOf(error) === 'ERR_DEVICE_CLOSED') return null;
    throw error;
  }
}

/**
 * A Duplex over `device`. `fill` waits until `unread` has bytes, and gives null at end of file. They
 * stay there until they are pushed, so those that come as the stream is destroyed keep their place.
 */
export function createStream(
  device: Streamable,
  access: string,
  unread: ByteQueue,
  fill: (options: CallOptions) => Promise<true | null>,
): Duplex {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- slow to load, and often unused
  const streams = require('node:stream') as typeof import('node:stream');
  const controller = new AbortController();
  const options = { signal: controller.signal };
  let failure: Error | undefined;

  // Destroying a stream drops what it has buffered, so an error waits until that has been read.
  const fail = (error: Error): void => {
    failure ??= error;
    if (stream.readableLength === 0) stream.destroy(failure);
  };
  const pull = (): void => {
    orNullOnClose(fill(options)).then((filled) => {
      if (stream.destroyed) return;
      if (filled && unread.length === 0) pull();
      else stream.push(filled && unread.take(CHUNK_BYTES));
    }, fail);
  };
  const onClose = (): void => {
    if (!stream.writableEnded && stream.writable) stream.end();
    // A read finds out how the device ended, even if nobody was reading.
    stream.read(0);
  };

  const stream: Duplex = new streams.Duplex({
    readable: access.includes('r'),
    writable: access.includes('w'),
    highWaterMark: CHUNK_BYTES,
    read: pull,
    write(chunk: Buffer, _encoding, callback) {
      device.write(chunk, options).then(
        () => callback(),
        (error: DeviceError) => {
          // `abortWrites` drops the chunk on purpose, which is no reason to end the stream.
          if (error.code === 'ABORT_ERR' && !stream.destroyed) callback();
          else if (stream.readableFlowing === null) callback(error);
          else fail(error);
        },
      );
    },
    destroy(error, callback) {
      device.off('close', onClose);
      controller.abort();
      callback(error);
    },
  } as import('node:stream').DuplexOptions);

  const read = stream.read.bind(stream);
  stream.read = (size?: number): unknown => {
    const chunk: unknown = read(size);
    const isDrained = stream.readableLength === 0 || (chunk === null && size !== 0);
    if (failure !== undefined && isDrained) process.nextTick(() => stream.destroy(failure));
    return chunk;
  };
  device.on('close', onClose);
  return stream;
}
