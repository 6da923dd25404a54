// A read of the API: it waits for its turn, then reads until its condition is met.

import { printable } from '../../arguments/check';
import { IDLE_TIMEOUT, type ReadRequest } from '../../backend/backend';
import { DeviceError } from '../../errors/device-error';
import { BEHIND_TRANSACTION, NO_ANSWER } from '../../queue/call';
import { isInterruption } from '../../queue/operation';
import { isPauseDue, pause } from '../../queue/pause';
import { FileCall } from '../file-call';
import { copyOut } from '../ioctl/call-encoding';
import type { View } from '../view';
import { ByteQueue, scratch, SCRATCH_BYTES } from './byte-queue';
import { positionOf, TRANSFER_KEYS, type TransferOptions } from './options';
import type { ReadCondition } from './read-conditions';

/** How many of the bytes that have come an error shows. */
const SHOWN_BYTES = 48;

export class ReadCall<T> extends FileCall<T> implements ReadRequest {
  length = 0;
  position: bigint | undefined;
  idleMs = Infinity;
  readonly #condition: ReadCondition<T>;
  /** A read at a position leaves the input's bytes alone, which belong to the device's own offset. */
  readonly #bytes: ByteQueue;
  #hasTurn = false;
  #reads = 0;
  #isPausing = false;
  /** Where the backend was told to put the bytes. */
  #target: 'caller' | 'queue' | Buffer = 'caller';

  constructor(
    view: View,
    condition: ReadCondition<T>,
    isSync: boolean,
    options?: TransferOptions,
    keys: readonly string[] = TRANSFER_KEYS,
  ) {
    super(view, 'read', isSync, options, keys);
    this.position = positionOf(options);
    this.#condition = condition;
    this.#bytes = this.position === undefined ? view.input.unread : new ByteQueue();
  }

  get kind(): 'read' {
    return 'read';
  }

  start(): void {
    const { input } = this.view;
    // What was read before a hang-up is still delivered.
    if (this.reason !== undefined && (this.reason !== 'disconnected' || !input.reads.isEmpty)) {
      return this.failStopped();
    }
    this.refuseIfSync(input.reads);
    if (this.reason === undefined) input.claim();
    if (!this.isOver) this.join(input.reads);
  }

  override onTurn(): void {
    this.#hasTurn = true;
    this.timeoutHint = undefined;
    this.proceed();
  }

  /** Ends it if it has what it wants, and otherwise reads, unless the input is somebody else's now. */
  proceed(): void {
    const { file } = this;
    if (!this.#hasTurn || this.isOver || file.reading === this) return;
    try {
      const result = this.#condition.take(this.#bytes);
      if (result !== undefined) return this.succeed(result);
      if (this.reason !== undefined) return this.failStopped();
      this.timeoutHint = this.view.input.heir ? BEHIND_TRANSACTION : file.reading && NO_ANSWER;
      if (this.view.input.heir || file.reading || this.#isPausing) return;
      if (this.#reads++ > 0 && !this.isSync && isPauseDue()) return this.#pause();
      this.length = this.#condition.want(this.#bytes);
    } catch (error) {
      return this.fail(error);
    }
    this.idleMs = (this.#bytes.length > 0 && this.#condition.idleMs) || Infinity;
    file.reading = this;
    this.operate();
  }

  #pause(): void {
    this.#isPausing = true;
    this.#reads = 0;
    void pause().then(() => {
      this.#isPausing = false;
      this.proceed();
    });
  }

  protected override startOperation(): void {
    this.file.io.read(this, this);
  }

  /** A read that was inside the driver when a transaction took over reads on that one's behalf. */
  get #recipient(): ByteQueue {
    return this.position === undefined ? this.view.input.owner.unread : this.#bytes;
  }

  destination(): Uint8Array {
    const { into, total } = this.#condition;
    const { length } = this;
    const isOwn = this.#recipient === this.#bytes;
    // The caller's buffer may have been detached while the read waited.
    if (isOwn && into !== undefined && into.length >= length && this.#bytes.length === 0) {
      this.#target = 'caller';
      return into;
    }
    if (isOwn && total !== undefined && total - this.#bytes.length >= length) {
      this.#target = 'queue';
      return this.#bytes.roomFor(total);
    }
    if (length <= SCRATCH_BYTES) return (this.#target = scratch());
    const last = this.#target;
    const isSpare = typeof last === 'object' && last.length === length;
    return (this.#target = isSpare ? last : Buffer.allocUnsafeSlow(length));
  }

  protected override onResult(count: number): void {
    const { file } = this;
    file.reading = undefined;
    try {
      this.#settle(count);
    } catch (error) {
      this.fail(error);
    }
    file.input.resume();
  }

  #settle(count: number): void {
    if (count > 0) return this.#keep(count);
    if (isInterruption(count) && this.reason === undefined) return;
    if (count < 0 && count !== IDLE_TIMEOUT) {
      this.#showGathered();
      throw this.errorFor(count);
    }
    const result = this.#condition.atEnd(this.#bytes);
    if (result !== undefined) return this.succeed(result);
    // The bytes that a silence was to end have been discarded.
    if (count === IDLE_TIMEOUT) return;
    throw new DeviceError('ERR_DEVICE_EOF', `end of file after ${this.#bytes.length} bytes`, {
      syscall: 'read',
      path: this.file.path,
      hint: 'The device ended before the read was complete. Those bytes go to the next read.',
    });
  }

  #keep(count: number): void {
    const target = this.#target;
    this.#target = 'caller';
    if (target === 'caller') return this.succeed(count as T);
    if (target === 'queue') {
      this.#bytes.commit(count);
    } else {
      const isOurs = target.length > SCRATCH_BYTES && count === target.length;
      const chunk = isOurs ? target : Buffer.allocUnsafe(count);
      if (!isOurs) copyOut(target, 0, chunk);
      this.#recipient.push(chunk);
    }
    if (this.position !== undefined) this.position += BigInt(count);
  }

  /** A timeout shows what did come, since the likely cause is a wrong delimiter or length. */
  #showGathered(): void {
    const { length } = this.#bytes;
    if (this.reason !== 'timeout' || length === 0 || !this.#hasTurn) return;
    const text = JSON.stringify(this.#bytes.last(SHOWN_BYTES).toString('latin1'));
    const shown = printable(text).replace(/[^ -~]/g, (c) => `\\x${c.charCodeAt(0).toString(16)}`);
    const came = length === 1 ? '1 byte' : `${length} bytes`;
    this.timeoutHint =
      `The read was not complete, but ${came} came${length > SHOWN_BYTES ? ', ending in' : ':'} ` +
      `${shown}. They are kept for the next read.`;
  }

  protected override failStopped(): void {
    this.#showGathered();
    super.failStopped();
  }

  protected override release(): void {
    if (this.file.reading !== this) return;
    this.file.reading = undefined;
    this.file.input.resume();
  }
}
