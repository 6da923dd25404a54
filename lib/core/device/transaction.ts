// The program's transactions: a function that has the device to itself until it has ended.

import { CALL_KEYS, type CallOptions } from '../arguments/call-options';
import { checkBoolean, show } from '../arguments/check';
import type { StopReason } from '../errors/stop-error';
import { attempt } from '../linux/files';
import { Call, resultOf } from '../queue/call';
import { Queue, stopAll, type Transaction } from '../queue/queue';
import { Input } from './io/input';
import { batchCall } from './ioctl/ioctl';
import { lockCall, setLockNow } from './open/flock';
import type { OpenFile } from './open-file';
import type { View } from './view';

/** What `transaction` accepts. `timeout` and `signal` cover the wait for its turn and all inside it. */
export interface TransactionOptions extends CallOptions {
  /**
   * Also holds flock(2), which keeps out the transactions of other handles and other processes that
   * ask for it too. The lock is left as it was found. Default false.
   */
  lock?: boolean | undefined;
}

const KEYS = [...CALL_KEYS, 'lock'];
const STILL_RUNNING = "The transaction's function had not ended by then.";

/** How the function ended. */
type Outcome = () => unknown;

class PublicTransaction extends Call<Outcome> implements Transaction {
  readonly isPublic = true;
  readonly name = undefined;
  readonly needsEventLoop = true;
  readonly inner: Queue;
  /** What `tx` stands for. */
  readonly view: View;
  readonly locks: boolean;
  /** Called when the calls before it are over, or when it has ended without a turn. */
  onReady: (() => void) | undefined;
  hasTurn = false;
  readonly #outerInput: Input;
  #outcome: Outcome | undefined;
  #lockBefore: OpenFile['flock'] | undefined;

  constructor({ file, queue, input }: View, options: TransactionOptions | undefined) {
    super({ queue, waitsFor: 'all' }, 'transaction', false, options, KEYS);
    this.locks = checkBoolean(options?.lock ?? false, 'lock');
    this.#outerInput = input;
    this.inner = new Queue(queue.path, undefined, this, true);
    this.view = { file, queue: this.inner, input: new Input(file, input), waitsFor: 'public' };
  }

  get kind(): 'transaction' {
    return 'transaction';
  }

  start(): void {
    if (this.reason !== undefined) return this.failStopped();
    this.queue.setHolder(this);
    this.timeoutHint = 'Earlier calls on the device took all the time, so it did not start.';
    this.onChange();
  }

  onChange(): void {
    if (this.isOver) return;
    if (!this.hasTurn && this.queue.holder === this && this.queue.aheadOfTransactions === 0) {
      this.hasTurn = true;
      this.timeoutHint = STILL_RUNNING;
      this.onReady?.();
    }
    if (this.inner.ended === undefined || this.inner.calls.size > 0) return;
    if (this.reason !== undefined) this.failStopped();
    else this.succeed(this.#outcome as Outcome);
  }

  /** Waits for the lock, the samplers and a reader, runs the function, and refuses `tx` from then on. */
  async run(use: (view: View) => unknown): Promise<void> {
    const { view } = this;
    const { file } = view;
    try {
      if (this.locks && file.flock !== 'exclusive') {
        this.#lockBefore = file.flock;
        await resultOf(() => lockCall(view, undefined));
      }
      // A sampler's run that has begun is over before an ioctl gets its turn.
      if (file.samplers > 0) await resultOf(() => batchCall(view, [], false));
      if (this.#outerInput.catchingUp) await this.#outerInput.catchingUp;
      if (this.reason !== undefined) return;
      const value = await use(view);
      this.#outcome = () => value;
    } catch (error) {
      this.#outcome = () => {
        throw error;
      };
    }
    this.inner.ended ??= 'ended';
    this.onChange();
  }

  override stop(reason: StopReason): void {
    if (this.isOver) return;
    this.reason ??= reason;
    this.inner.ended = this.reason;
    stopAll(this.inner.calls, this.reason);
    this.onChange();
  }

  protected override release(): void {
    const { file, input } = this.view;
    const before = this.#lockBefore;
    if (before !== undefined && !file.ended) attempt(() => setLockNow(file.view, before));
    input.release();
    this.onReady?.();
  }
}

/** Runs `use` with a view that has the file to itself. */
export async function transaction<T>(
  view: View,
  use: (view: View) => T | PromiseLike<T>,
  options: TransactionOptions | undefined,
): Promise<T> {
  const call = view.queue.submit(new PublicTransaction(view, options));
  // The function never starts inside another call.
  await (call.hasTurn || call.isOver || new Promise<void>((resolve) => (call.onReady = resolve)));
  if (!call.isOver) void call.run(use);
  return (await resultOf(() => call))() as T;
}

/** Throws unless a transaction was given a function. */
export function checkFunction(use: unknown): void {
  if (typeof use === 'function') return;
  throw new TypeError(`a transaction needs a function, not ${show(use)}`);
}
