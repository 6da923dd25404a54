// A write of the public API: it waits for its turn, then writes until the driver has taken it all.

import { checkBytes, show } from '../../arguments/check';
import type { CallOptions } from '../../arguments/call-options';
import { nowMs } from '../../time/clock';
import { perform, type Steps } from '../../queue/steps';
import { EAGAIN, EIO } from '../../linux/errno';
import { type Mode, type Place, POLLOUT } from '../../backend/kernel/addon';
import type { Channel } from '../open-file';
import { MAX_TRANSFER_BYTES } from '../../errors/limits';
import type { Call } from '../scheduling/call';
import { addon, interceptor, isPauseDue, pause } from '../scheduling/loop';
import { systemError } from '../../errors/system-error';
import type { Reader } from './read';
import type { SystemCall } from './system-call';
import {
  positionOf,
  transfer,
  transferError,
  TRANSFER_KEYS,
  type TransferOptions,
  transferSync,
} from './transfer';
import { Turns } from './turns';

/** The bytes of a buffer, or of a string as UTF-8. */
export function toBytes(data: unknown, name: string): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data);
  if (ArrayBuffer.isView(data)) return checkBytes(data, name);
  throw new TypeError(`${name} must be a string, a Buffer or another view, not ${show(data)}`);
}

/** The writes of one device. */
export class Writer {
  readonly turns = new Turns();

  constructor(
    readonly channel: Channel,
    private readonly reader: Reader,
  ) {}

  /**
   * `makeData` is called inside, so that what it throws rejects. A record has to go in one system
   * call, because the driver would misread its remainder.
   */
  async write(
    makeData: () => unknown,
    options?: TransferOptions,
    isRecord = false,
  ): Promise<number> {
    const write = this.#begin(makeData(), options);
    const { call } = write;
    const turn = this.turns.join(call);
    try {
      while (turn.isWaiting()) await call.sleep();
      this.reader.rewind();
      for (;;) {
        write.prepare();
        const count = transfer(write);
        if (write.advance(typeof count === 'number' ? count : await count, isRecord)) break;
        if (isPauseDue()) await call.pause();
      }
    } finally {
      this.turns.leave(turn);
      call.end();
    }
    if (isPauseDue()) await pause();
    return write.written;
  }

  /** `write`, blocking the thread. */
  writeSync(data: unknown, options?: TransferOptions): number {
    const write = this.#begin(data, options);
    const { call } = write;
    if (call.reason === undefined) this.turns.checkIdle(call);
    this.reader.rewind();
    for (;;) {
      write.prepare();
      if (write.advance(transferSync(write), false)) return write.written;
      if (call.hasTimeout) call.enforceDeadline(nowMs());
    }
  }

  /** fsync(2), which takes its turn among the writes. */
  *fsync(options?: CallOptions): Steps<void> {
    const { channel, turns } = this;
    const call = channel.begin('fsync', options);
    call.check();
    const turn = turns.join(call);
    try {
      while (turn.isWaiting()) {
        yield* perform({ run: () => call.sleep(), runSync: () => turns.checkIdle(call) });
      }
      call.check();
      const result = yield* call.runJob((place) => addon.fsync(channel.id, place));
      if (result < 0) throw channel.errorFor(result, call);
    } finally {
      turns.leave(turn);
      call.end();
    }
  }

  #begin(data: unknown, options: TransferOptions | undefined): Write {
    const call = this.channel.begin('write', options, TRANSFER_KEYS);
    return new Write(this.channel, call, toBytes(data, 'data'), positionOf(options));
  }
}

/** What a thread is given after a short write, so that the rest is not copied over and over. */
const RETRY_BYTES = 64 << 10;

/** write(2), of the next `length` bytes. */
class Write implements SystemCall {
  readonly event = POLLOUT;
  length = 0;
  written = 0;
  readonly #total: number;
  #most = MAX_TRANSFER_BYTES;

  constructor(
    readonly channel: Channel,
    readonly call: Call,
    private readonly bytes: Uint8Array,
    private position: bigint | undefined,
  ) {
    this.#total = bytes.length;
  }

  /** Sizes the next system call, or throws if the write has to stop. */
  prepare(): void {
    if (this.call.reason !== undefined) this.call.check({ bytesWritten: this.written });
    this.length = Math.min(this.#total - this.written, this.#most);
  }

  now(mode?: Mode): number {
    const { channel, written, length, position } = this;
    return this.#check(addon.write(channel.id, this.#intact(), written, length, position, mode));
  }

  start(mode: Mode, place: Place): number {
    const { channel, written, length, position } = this;
    return addon.startWrite(channel.id, this.#intact(), written, length, position, mode, place);
  }

  finish(job: number): number {
    const count = this.call.collect(job);
    if (count > 0 && count < this.length) {
      this.#most = Math.min(Math.max(RETRY_BYTES, 2 * count), MAX_TRANSFER_BYTES);
    }
    return this.#check(count);
  }

  /** Takes the result of `transfer`, and says whether the write is over. */
  advance(count: number, isRecord: boolean): boolean {
    if (count < 0 || count > this.length) {
      interceptor?.onWaitEnd(this.channel.id, this.call);
      throw transferError(this, count, { bytesWritten: this.written });
    }
    this.written += count;
    if (this.position !== undefined) this.position += BigInt(count);
    if (count === 0 || this.written === this.#total) return true;
    if (!isRecord) return false;
    const hint = `The driver took ${count} of the struct's ${this.#total} bytes. Check its type.`;
    throw systemError(EIO, {
      syscall: 'write',
      path: this.channel.path,
      hint,
      bytesWritten: count,
    });
  }

  /**
   * To a driver that counts, 0 means that it has no room. But some return 0 for success, and to
   * repeat the write would send them its data again.
   */
  #check(count: number): number {
    if (count !== 0 || this.length === 0) return count;
    const { isKnown, ioPath } = this.channel;
    return isKnown || ioPath === 'poll-first' || this.written > 0 ? EAGAIN : 0;
  }

  #intact(): Uint8Array {
    if (this.bytes.length >= this.#total) return this.bytes;
    const error = new TypeError('data was detached or resized during the write');
    throw Object.assign(error, { bytesWritten: this.written });
  }
}
