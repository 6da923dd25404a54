import { checkBytes, show } from '../../arguments/check';
import { EIO } from '../../linux/errno';
import { POLLOUT } from '../../native/addon';
import { type Call, collect } from '../scheduling/call';
import type { Channel } from '../channel';
import type { DeviceErrorDetails } from '../../calls/device-error';
import { MAX_TRANSFER_BYTES } from '../limits';
import { addon } from '../scheduling/loop';
import { systemError } from '../system-error';
import type { Transfer } from './transfer';

/** The bytes of a buffer, or of a string as UTF-8. */
export function toBytes(data: unknown, name: string): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data);
  if (ArrayBuffer.isView(data)) return checkBytes(data, name);
  throw new TypeError(`${name} must be a string, a Buffer or another view, not ${show(data)}`);
}

/** What a thread is given after a short write, so that the rest is not copied over and over. */
const RETRY_BYTES = 64 << 10;

/** One write of the public API, which may take many system calls. Its result is the length. */
export class Writing implements Transfer<number> {
  readonly event = POLLOUT;
  readonly result: number;
  asked = 0;
  readonly #channel: Channel;
  readonly #bytes: Uint8Array;
  readonly #position: bigint | undefined;
  readonly #isRecord: boolean;
  #written = 0;
  #most = MAX_TRANSFER_BYTES;
  #done = false;

  /** A record has to go in one system call, because the driver would misread its remainder. */
  constructor(
    channel: Channel,
    readonly call: Call,
    bytes: Uint8Array,
    position: bigint | undefined,
    isRecord: boolean,
  ) {
    this.#channel = channel;
    this.#bytes = bytes;
    this.#position = position;
    this.#isRecord = isRecord;
    this.result = bytes.length;
  }

  isDone(): boolean {
    return this.#done;
  }

  now(): number {
    return this.#send(addon.write, MAX_TRANSFER_BYTES);
  }

  start(): number {
    return this.#send(addon.startWrite, this.#most);
  }

  finish(job: number): number {
    return collect(job);
  }

  advance(count: number): boolean {
    this.#written += count;
    this.#done = this.#written === this.result;
    if (count > 0 && count < this.asked) this.#most = Math.max(RETRY_BYTES, 2 * count);
    if (this.#isRecord && count > 0 && !this.#done) {
      const hint = `The driver took ${count} of the struct's ${this.result} bytes. Check its type.`;
      throw systemError(EIO, {
        syscall: 'write',
        path: this.#channel.path,
        hint,
        ...this.details(),
      });
    }
    return count > 0 || this.#done;
  }

  stall(): void {
    // A write has no use for a silence.
  }

  patienceMs(): number {
    return Infinity;
  }

  details(): DeviceErrorDetails {
    return { bytesWritten: this.#written };
  }

  #send(send: typeof addon.write, most: number): number {
    if (this.#bytes.length < this.result) {
      const error = new TypeError('data was detached or resized during the write');
      throw Object.assign(error, this.details());
    }
    this.asked = Math.min(this.result - this.#written, most, MAX_TRANSFER_BYTES);
    const position =
      this.#position === undefined ? undefined : this.#position + BigInt(this.#written);
    return send(this.#channel.id, this.#bytes, this.#written, this.asked, position);
  }
}
