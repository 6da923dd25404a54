// A write of the API: it waits for its turn, and ends when the driver has taken it all.

import type { CallOptions } from '../../arguments/call-options';
import { toBytes } from '../../arguments/data';
import type { WriteRequest } from '../../backend/backend';
import type { DeviceErrorDetails } from '../../errors/device-error';
import { systemError } from '../../errors/system-error';
import { EIO } from '../../linux/errno';
import { stopAll } from '../../queue/queue';
import type { StopReason } from '../../errors/stop-error';
import type { Call } from '../../queue/call';
import { FileCall, SimpleCall } from '../file-call';
import type { View } from '../view';
import { positionOf, TRANSFER_KEYS, type TransferOptions } from './options';
import { rewind } from './seek';

/** Stops the writes that are waiting in a view's queue or in a transaction inside that. */
export function stopWrites({ queue }: View, reason: StopReason): void {
  const writes = queue.allCalls().filter((call) => call.isWrite);
  stopAll(writes, reason);
}

/** fsync(2), which takes its turn among the writes. */
export function fsyncCall(view: View, isSync: boolean, options?: CallOptions): Call<void> {
  return new SimpleCall<unknown, void>(
    view,
    {
      kind: 'write',
      syscall: 'fsync',
      start: (io, caller) => io.control(caller, { call: 'fsync' }),
      finish(result, call) {
        if (result !== 0) throw call.errorFor(result as number);
      },
    },
    isSync,
    options,
  ).submit();
}

export class WriteCall extends FileCall<number> implements WriteRequest {
  readonly length: number;
  readonly position: bigint | undefined;
  written = 0;
  readonly #bytes: Uint8Array;

  /** A record has to go in one system call, because the driver would misread its remainder. */
  constructor(
    view: View,
    data: unknown,
    isSync: boolean,
    options?: TransferOptions,
    readonly isRecord = false,
  ) {
    super(view, 'write', isSync, options, TRANSFER_KEYS);
    this.#bytes = toBytes(data, 'data');
    this.length = this.#bytes.length;
    this.position = positionOf(options);
  }

  get kind(): 'write' {
    return 'write';
  }

  override get isWrite(): boolean {
    return true;
  }

  override get mayEndAtOnce(): boolean {
    return this.file.writes.isEmpty;
  }

  protected override get details(): DeviceErrorDetails {
    return { bytesWritten: this.written };
  }

  override onDeferred(): void {
    this.refuseIfSync(this.file.writes);
  }

  start(): void {
    if (this.reason !== undefined) return this.failStopped();
    this.queue.setAhead(this, true);
    this.joinUnlessSync(this.file.writes);
    // It has waited behind a change of settings that a close let finish, and this was its one try.
    if (!this.isOver && this.queue === this.file.queue && this.file.ended) {
      stopWrites(this.view, this.file.ended);
    }
  }

  protected override startOperation(): void {
    this.view.input.claim();
    rewind(this.view);
    this.file.io.write(this, this);
  }

  source(): Uint8Array {
    if (this.#bytes.length >= this.length) return this.#bytes;
    const error = new TypeError('data was detached or resized during the write');
    throw Object.assign(error, { bytesWritten: this.written });
  }

  protected override onResult(count: number): void {
    this.file.onWritten?.(Math.max(count, this.written));
    if (count < 0) throw this.errorFor(count);
    if (count === 0 || count === this.length) return this.succeed(count);
    const hint = `The driver took ${count} of the struct's ${this.length} bytes. Check its type.`;
    throw systemError(EIO, { syscall: 'write', path: this.file.path, hint, bytesWritten: count });
  }
}
