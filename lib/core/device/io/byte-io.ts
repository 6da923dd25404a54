import type { Duplex } from 'node:stream';
import type { CallOptions } from '../../arguments/call-options';
import { checkBigInteger, checkChoice } from '../../arguments/check';
import type { DeviceError, DeviceErrorDetails } from '../../errors/device-error';
import { Emitter } from '../emitter';
import { cancellable } from '../../queue/cancellable';
import { runSteps, runStepsSync } from '../../queue/steps';
import { checkType, type CType, type Infer, type Input } from '../../ctype/type';
import type { Channel } from '../open-file';
import { addon } from '../scheduling/loop';
import { poll, type PollEvent, type PollInterest } from './poll';
import { Reader } from './read';
import * as goals from './read-conditions';
import { createStream, orNullOnClose } from './stream';
import { TRANSFER_KEYS, type TransferOptions } from './transfer';
import { Writer } from './write';

/** What `readUntil` and `readUntilIdle` accept. */
export interface ReadUntilOptions extends TransferOptions {
  /** The longest result, past which the read fails with `ERR_DEVICE_LIMIT`. Default 1 MiB. */
  limit?: number | undefined;
}

/** The events of a `Device`. Each comes at most once. */
export interface DeviceEvents {
  /** The device hung up: it was removed, or its other end was closed. */
  disconnect: [error: DeviceError];
  /** The fd has been closed, by you or after a hang-up. */
  close: [];
}

/** What `seek` counts from: `SEEK_SET`, `SEEK_CUR` or `SEEK_END`. */
export type SeekWhence = 'set' | 'cur' | 'end';

const UNTIL_KEYS = [...TRANSFER_KEYS, 'limit'];
const WHENCE = ['set', 'cur', 'end'] as const;

/**
 * The reading and writing half of `Device`. Reads go one at a time in the order they were made, and
 * so do writes, but neither waits for the other. When a read times out or is aborted, the bytes it
 * had taken go to the next read.
 */
export abstract class ByteIo extends Emitter<DeviceEvents> {
  readonly #channel: Channel;
  readonly #reader: Reader;
  readonly #writer: Writer;
  readonly #where: DeviceErrorDetails;

  /** @internal */
  constructor(channel: Channel) {
    super();
    this.#channel = channel;
    this.#reader = new Reader(channel);
    this.#writer = new Writer(channel, this.#reader);
    this.#where = { syscall: 'read', path: channel.path };
  }

  /** @internal From its first listener on, a device lives until it is closed. */
  protected onListener(): void {
    this.#channel.observer = this;
  }

  /**
   * Waits until the device has data, and gives what one read(2) returns: at most `size` bytes, or
   * null at end of file. It never reads ahead, because many drivers return one record for each
   * read.
   *
   * @throws `EINVAL` from a driver whose records are longer than `size`, and `ERR_DEVICE_LIMIT`
   * past 16 MiB.
   * @example
   * const chunk = await dev.read(256, { timeout: 1000 });
   */
  read(size: number, options?: TransferOptions): Promise<Buffer | null> {
    return this.#reader.read(() => goals.upTo(size, this.#where), options);
  }

  /** `read`, blocking the thread. */
  readSync(size: number, options?: TransferOptions): Buffer | null {
    return this.#reader.readSync(goals.upTo(size, this.#where), options);
  }

  /** Reads as `read` does, but into your buffer. Gives the count, or null at end of file. */
  readInto(buffer: ArrayBufferView, options?: TransferOptions): Promise<number | null> {
    return this.#reader.read(() => goals.into(buffer), options);
  }

  /**
   * Reads until it has exactly `size` bytes. If it fails or times out, the bytes so far are kept
   * for the next read.
   *
   * @throws `ERR_DEVICE_EOF` if the file ends first, and `ERR_DEVICE_LIMIT` past 1 GiB.
   * @example
   * const header = await dev.readExactly(4);
   * const body = await dev.readExactly(header.readUInt32LE());
   */
  readExactly(size: number, options?: TransferOptions): Promise<Buffer> {
    return this.#reader.read(() => goals.exactly(size, this.#where), options);
  }

  /**
   * Reads up to and including `delimiter`, which is text, one byte's value or a buffer. Bytes that
   * came after it are kept for the next read.
   *
   * @throws `ERR_DEVICE_EOF` if the file ends first, and `ERR_DEVICE_LIMIT` on reaching `limit`.
   * @example
   * const line = (await dev.readUntil('\r\n', { timeout: 1000 })).toString();
   */
  readUntil(
    delimiter: string | number | ArrayBufferView,
    options?: ReadUntilOptions,
  ): Promise<Buffer> {
    return this.#reader.read(
      () => goals.until(delimiter, options?.limit, this.#where),
      options,
      UNTIL_KEYS,
    );
  }

  /**
   * Waits for a first byte, then reads until nothing has come for `idleMs`. It is for protocols
   * whose frames end in a silence.
   *
   * @throws `ERR_DEVICE_LIMIT` on reaching `limit`.
   * @example
   * const frame = await dev.readUntilIdle(20, { timeout: 1000 });
   */
  readUntilIdle(idleMs: number, options?: ReadUntilOptions): Promise<Buffer> {
    return this.#reader.read(
      () => goals.untilIdle(idleMs, options?.limit, this.#where),
      options,
      UNTIL_KEYS,
    );
  }

  /**
   * Reads as many bytes as `type` has, and decodes them.
   *
   * @throws A TypeError if `type` has no fixed size, and `ERR_DEVICE_EOF` if the file ends first.
   * @example
   * const { channel, value } = await dev.readStruct(struct({ channel: u16, value: u32 }));
   */
  async readStruct<T extends CType>(type: T, options?: TransferOptions): Promise<Infer<T>> {
    if (checkType(type, 'type').flexible) {
      throw new TypeError('type has no fixed size: read the record, then decode it');
    }
    return type.decode(await this.readExactly(type.size, options)) as Infer<T>;
  }

  /** How many bytes have been taken from the driver and not yet handed to a read. */
  get bufferedBytes(): number {
    return this.#reader.unread.length;
  }

  /** Drops the bytes that `bufferedBytes` counts. What the driver still holds is untouched. */
  discardBuffered(): void {
    this.#reader.unread.clear();
  }

  /**
   * Sends all of `data`, with as many write(2) calls as that takes, and gives its length. A string
   * is sent as UTF-8. Leave a buffer unchanged until the call settles. Some drivers answer a good
   * write with 0: then this gives 0, and does not send the data again.
   *
   * @throws The driver's errno. Its `bytesWritten` says how much had been taken, also after a
   * timeout.
   * @example
   * await dev.write('AT\r', { timeout: 1000 });
   */
  write(data: string | ArrayBufferView, options?: TransferOptions): Promise<number> {
    return this.#writer.write(() => data, options);
  }

  /** `write`, blocking the thread. */
  writeSync(data: string | ArrayBufferView, options?: TransferOptions): number {
    return this.#writer.writeSync(data, options);
  }

  /**
   * Encodes `value`, sends it in one write(2) and gives its length.
   *
   * @throws `EIO` if the driver takes only a part. A terminal, FIFO or socket is sent the rest
   * instead.
   * @example
   * await dev.writeStruct(struct({ channel: u16, value: u32 }), { channel: 2, value: 900 });
   */
  writeStruct<T extends CType>(
    type: T,
    value: Input<T>,
    options?: TransferOptions,
  ): Promise<number> {
    const { isTerminal, stat } = this.#channel;
    const isRecord = !isTerminal && stat.type !== 'fifo' && stat.type !== 'socket';
    return this.#writer.write(() => checkType(type, 'type').encode(value), options, isRecord);
  }

  /**
   * fsync(2), after the writes made before it: waits until a disk or a flash device has stored them.
   *
   * @throws `EINVAL` if the driver has no such call, as most character devices have not.
   */
  sync(options?: CallOptions): Promise<void> {
    return runSteps(this.#writer.fsync(options));
  }

  /** `sync`, blocking the thread. */
  syncSync(options?: CallOptions): void {
    runStepsSync(this.#writer.fsync(options));
  }

  /** Ends the writes that are waiting with `ABORT_ERR`. What the driver has taken is untouched. */
  abortWrites(): void {
    this.#writer.turns.abortAll();
  }

  /**
   * Moves the offset of the next read or write with lseek(2), and gives the new offset. It counts
   * from the start unless `whence` says otherwise. Buffered bytes are dropped.
   *
   * @throws `EBUSY` while a read or write is waiting, and `ESPIPE` if the device has no offsets.
   * @example
   * const size = dev.seek(0, 'end');
   */
  seek(offset: number, whence?: SeekWhence): number;
  /** `seek` with bigints, for offsets from 2^53 on. */
  seek(offset: bigint, whence?: SeekWhence): bigint;
  seek(offset: number | bigint, whence: SeekWhence = 'set'): number | bigint {
    const channel = this.#channel;
    const distance = checkBigInteger(offset, 'offset', -(2n ** 62n), 2n ** 63n - 1n);
    const origin = WHENCE.indexOf(checkChoice(whence, 'whence', WHENCE));
    const call = channel.begin('lseek');
    call.check();
    for (const { turns } of [this.#reader, this.#writer]) turns.checkIdle(call);
    // The driver's offset is ahead of the caller's by the bytes that are buffered.
    const ahead = BigInt(whence === 'cur' ? this.#reader.unread.length : 0);
    const position = addon.seek(channel.id, distance - ahead, origin);
    if (typeof position === 'number') throw channel.errorFor(position, call);
    this.#reader.unread.clear();
    if (typeof offset === 'bigint') return position;
    if (position <= Number.MAX_SAFE_INTEGER) return Number(position);
    throw new RangeError(`the new offset, ${position}, needs a bigint: pass one to get one`);
  }

  /**
   * Waits until the device is ready for any of `events`, as poll(2) does, and gives those that are
   * ready. Reads and writes wait by themselves, so you need this mostly before an ioctl or for
   * `pri`.
   *
   * @throws `ERR_DEVICE_UNSUPPORTED` if the driver has no poll method.
   * @example
   * const ready = await dev.poll(['in', 'pri'], { timeout: 1000 });
   */
  poll(
    events: PollInterest | readonly PollInterest[],
    options?: CallOptions,
  ): Promise<PollEvent[]> {
    return poll(this.#channel, this.#reader.unread, events, options);
  }

  /**
   * Gives a Duplex stream with back-pressure. It ends with the device, but destroying it leaves the
   * device open.
   *
   * @example
   * dev.stream().pipe(process.stdout);
   */
  stream(): Duplex {
    this.#channel.checkOpen('read');
    return createStream(this, this.#channel.accessMode, this.#reader.unread, (options) =>
      this.#reader.read(() => goals.ANY_BYTES, options),
    );
  }

  /** Chunks as they come, until end of file or `close`. Leaving the loop leaves the device open. */
  [Symbol.asyncIterator](): AsyncGenerator<Buffer, void, undefined> {
    return cancellable((signal) => this.#chunks(signal));
  }

  async *#chunks(signal: AbortSignal): AsyncGenerator<Buffer, void, undefined> {
    if (this.#channel.ended === 'closed') this.#channel.checkOpen('read');
    const next = (): Promise<Buffer | null> =>
      this.#reader.read(() => goals.chunkUnless(signal), { signal });
    for (let chunk; (chunk = await orNullOnClose(next()));) yield chunk;
  }
}
