import type { Duplex } from 'node:stream';
import type { CallOptions } from '../../arguments/call-options';
import type { DeviceError } from '../../errors/device-error';
import { resultOf } from '../../queue/call';
import type { View } from '../view';
import { checkNotEnded, orNullOnClose } from './loop';
import { ReadCall } from './read';
import { ANY_BYTES, CHUNK_BYTES } from './read-conditions';

/** The part of a `Device` that a stream is made from. */
export interface Streamable {
  write(data: Uint8Array, options?: CallOptions): Promise<number>;
  on(event: 'close', listener: () => void): unknown;
  off(event: 'close', listener: () => void): unknown;
}

/**
 * A Duplex over `device`. Bytes stay in the view's input until they are pushed, so those that come as
 * the stream is destroyed keep their place.
 */
export function createStream(device: Streamable, view: View): Duplex {
  checkNotEnded(view);
  const { input, file } = view;
  const { unread } = input;
  const access = file.accessMode;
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
    orNullOnClose(resultOf(() => new ReadCall(view, ANY_BYTES, false, options).submit())).then(
      (filled) => {
        if (stream.destroyed) return;
        if (filled && unread.length === 0) pull();
        else stream.push(filled && unread.take(CHUNK_BYTES));
      },
      fail,
    );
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
      input.listeners--;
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
  input.listeners++;
  return stream;
}
