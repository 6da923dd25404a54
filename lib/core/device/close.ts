// Closing a file: its calls are stopped, and once they are over the descriptor goes.

import type { CallOptions } from '../arguments/call-options';
import { checked } from '../errors/system-error';
import type { StopReason } from '../errors/stop-error';
import { EINTR } from '../linux/errno';
import { Call } from '../queue/call';
import { Queue, stopAll } from '../queue/queue';
import { StepTransaction } from '../queue/step-transaction';
import type { Steps } from '../queue/steps';
import type { OpenFile } from './open-file';

/** A port that does not answer must not hold its close up. */
const LAST_STEPS = { timeout: 250 };

/**
 * The calls that a close stops at once. A change of settings may finish, and the writes behind it
 * then get the one try that they would have had without it.
 */
function callsToStop({ queue, writes }: OpenFile): Call[] {
  let mayTry = writes.isEmpty;
  return [...queue.calls].filter((call) => {
    if (call instanceof StepTransaction && call.traits.finishesOnClose) return false;
    if (call.kind === 'transaction') mayTry = false;
    return !(mayTry && call.isWrite && call.syscall === 'write');
  });
}

/** The one close of a file, which every call of `close` joins. */
export class Closing extends Call<void> {
  readonly #file: OpenFile;
  readonly #joined: (() => void)[] = [];
  #lastSteps: Steps<unknown> | undefined;
  #isWaitingForCalls = true;

  /** `first` is the call of `close` that begins it, if there is one. */
  constructor(file: OpenFile, first?: CloseCall) {
    const place = { queue: new Queue(file.path, file.backend), waitsFor: 'none' } as const;
    super(place, 'close', first?.isSync === true && first.limits.atMs === Infinity);
    this.#file = file;
    this.#lastSteps = first?.lastSteps;
  }

  get kind(): 'other' {
    return 'other';
  }

  start(): void {
    const { queue, ended } = this.#file;
    stopAll(ended === 'closed' ? callsToStop(this.#file) : queue.calls, ended as StopReason);
    queue.onChange = () => this.#proceed();
    this.#proceed();
  }

  /** Calls `onClosed` once the descriptor has gone. */
  whenOver(onClosed: () => void): void {
    if (this.isOver) onClosed();
    else this.#joined.push(onClosed);
  }

  /** Stops the calls that were allowed to finish. */
  stopLingering(): void {
    stopAll(this.#file.queue.calls, 'closed');
  }

  /** It cannot be called off, but it no longer waits for settings or for output. */
  override stop(reason: StopReason): void {
    this.reason ??= reason;
    this.stopLingering();
    this.interrupt?.();
  }

  #proceed(): void {
    const { queue, backend } = this.#file;
    if (!this.#isWaitingForCalls || queue.usersOfFile > 0) return;
    this.#isWaitingForCalls = false;
    if (this.#lastSteps === undefined) return this.#closeDescriptor();
    const last = (this.#file.lastQueue = new Queue(queue.path, backend));
    const call = last.submit(new StepTransaction(last, this.#lastSteps, this.isSync, LAST_STEPS));
    if (call.isOver) this.#closeDescriptor();
    else call.onEnd = () => this.#closeDescriptor();
  }

  #closeDescriptor(): void {
    const { backend, raw } = this.#file;
    try {
      backend.route(raw).close(this);
    } catch (error) {
      return this.fail(error);
    }
    if (this.reason !== undefined) this.interrupt?.();
  }

  protected override onResult(result: number): void {
    if (result !== EINTR) checked(result, { syscall: 'close', path: this.queue.path });
    this.succeed();
  }

  protected override release(): void {
    this.#file.announce('close');
    for (const onClosed of this.#joined.splice(0)) onClosed();
  }
}

/** One call of `close`. If it is stopped it cuts the close short, and still waits for its end. */
export class CloseCall extends Call<void> {
  readonly #file: OpenFile;
  #closing: Closing | undefined;

  /** `lastSteps` are made after the calls have ended and before the locks go. */
  constructor(
    file: OpenFile,
    isSync: boolean,
    options: CallOptions | undefined,
    readonly lastSteps?: Steps<unknown>,
  ) {
    super(
      { queue: new Queue(file.path, file.backend), waitsFor: 'none' },
      'close',
      isSync,
      options,
    );
    this.#file = file;
  }

  get kind(): 'other' {
    return 'other';
  }

  submit(): this {
    return this.queue.submit(this);
  }

  start(): void {
    const isFirst = this.#file.ended === undefined;
    const closing = (this.#closing = this.#file.close('closed', this));
    if (this.reason !== undefined) closing.stop(this.reason);
    closing.whenOver(() => {
      try {
        this.succeed(isFirst ? closing.result() : undefined);
      } catch (error) {
        this.fail(error);
      }
    });
  }

  override stop(reason: StopReason): void {
    this.#closing?.stop(reason);
  }

  override beforeBlocking(): void {
    if (this.#file.queue.holder?.needsEventLoop) this.#closing?.stopLingering();
  }
}
