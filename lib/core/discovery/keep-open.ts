import { EventEmitter } from 'node:events';
import type { CallOptions } from '../arguments/call-options';
import { checkFunction, checkOptions, show } from '../arguments/check';
import { backend } from '../backend/current';
import { slot } from '../backend/slot';
import '../device/disposal';
import { DeviceError } from '../errors/device-error';
import { stopError } from '../errors/stop-error';
import { cancellable } from '../queue/cancellable';
import { Deadline } from '../time/deadline';
import { HotplugSleeper } from './hotplug-sleeper';
import { checkStillIn } from './wait';

/** What `keepOpen` needs of a handle. It also listens for `disconnect`. */
export interface ClosableHandle {
  /** Has to emit `close` once it is closed, for whatever reason. */
  on(event: 'close', listener: () => void): unknown;
  /** May be called although the handle is closing by itself. */
  close(options?: CallOptions): unknown;
  /** True from the moment a close begins. */
  readonly closed?: boolean;
}

/** What `keepOpen` accepts. */
export interface KeepOpenOptions<Handle> {
  /** Runs after each open, before anybody gets the handle. */
  setUp?: ((handle: Handle) => unknown) | undefined;
}

/** The events of a `KeptOpen`. */
export interface KeptOpenEvents<Handle> {
  /** A handle has been opened and set up. */
  open: [handle: Handle];
  /** That handle has hung up, or somebody has closed it. */
  lost: [error: DeviceError];
  /** An open or a set-up has failed, and will be tried again. */
  retry: [error: DeviceError];
  /** An error that is no `DeviceError` has ended it. This needs no listener. */
  error: [error: unknown];
}

/** A device that is opened again whenever it has been lost. Get one from `keepOpen`. */
export interface KeptOpen<Handle> extends EventEmitter<KeptOpenEvents<Handle>> {
  /**
   * Waits until the device is open, and runs `fn` on it once. A timeout or an abort rejects the call
   * even if `fn` has started, but does not stop `fn`.
   * @throws What `fn` throws, and `ERR_DEVICE_CLOSED` after `close`.
   */
  use<T>(fn: (handle: Handle) => T | PromiseLike<T>, options?: CallOptions): Promise<T>;
  /** The handle that is open and each later one, until `close`. Leaving the loop closes nothing. */
  [Symbol.asyncIterator](): AsyncGenerator<Handle, void, undefined>;
  /** Stops trying, and closes the handle with these options. Closing twice is fine. */
  close(options?: CallOptions): Promise<void>;
  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void>;
}

const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 2000;
/** How long `close` waits for an open that is under way. A later one is closed when it arrives. */
const LATE_OPEN_MS = 1000;

/** Resolves with the reason once the handle has hung up or closed. */
function lossOf(handle: ClosableHandle): Promise<DeviceError> {
  if (typeof handle?.on !== 'function' || typeof handle.close !== 'function') {
    throw new TypeError(`open must return a handle that emits 'close', not ${show(handle)}`);
  }
  const { path } = handle as { path?: string };
  return new Promise((resolve) => {
    const onClose = (): void => resolve(stopError('closed', { path }));
    (handle as unknown as EventEmitter).on('disconnect', (cause) =>
      resolve(cause instanceof DeviceError ? cause : stopError('disconnected', { path, cause })),
    );
    handle.on('close', onClose);
    if (handle.closed) onClose();
  });
}

export class Keeper<Handle extends ClosableHandle>
  extends EventEmitter<KeptOpenEvents<Handle>>
  implements KeptOpen<Handle>
{
  readonly #open: () => Handle | PromiseLike<Handle>;
  readonly #setUp: KeepOpenOptions<Handle>['setUp'];
  /** Aborted when it ends, with the error that `use` gets from then on. */
  readonly #ending = new AbortController();
  readonly #lifetime = new Deadline({ signal: this.#ending.signal });
  readonly #waiters = new Set<() => void>();
  readonly #running: Promise<void>;
  /** The handle from its open until it has been closed, and whether it may be used. */
  #handle: Handle | undefined;
  #isReady = false;
  #lastError: DeviceError | undefined;
  #closeOptions: CallOptions | undefined;

  constructor(open: () => Handle | PromiseLike<Handle>, options: KeepOpenOptions<Handle> = {}) {
    super();
    checkOptions(options, ['setUp']);
    this.#open = checkFunction(open, 'open');
    this.#setUp = options.setUp === undefined ? undefined : checkFunction(options.setUp, 'setUp');
    this.#running = this.#run().catch((error: unknown) => {
      if (this.#hasEnded) return;
      this.#end(error);
      if (this.listenerCount('error') > 0) this.emit('error', error);
    });
  }

  async use<T>(fn: (handle: Handle) => T | PromiseLike<T>, options?: CallOptions): Promise<T> {
    checkFunction(fn, 'fn');
    const deadline = new Deadline(options);
    if (deadline.signal?.aborted) deadline.check(undefined, undefined, 'open');
    let handle;
    while (!(handle = this.#usable())) await this.#waitForChange(deadline);
    if (options === undefined) return await fn(handle);
    let isOver = false;
    const result = (async () => fn(handle))().finally(() => (isOver = true));
    await deadline.race(result);
    if (!isOver) deadline.check(undefined, 'The function had not ended by then.', '');
    return await result;
  }

  [Symbol.asyncIterator](): AsyncGenerator<Handle, void, undefined> {
    return cancellable((signal) => this.#handles(new Deadline({ signal })));
  }

  async close(options?: CallOptions): Promise<void> {
    const deadline = new Deadline(options);
    this.#closeOptions ??= options;
    this.#end(stopError('closed', { hint: 'It is no longer kept open.' }));
    if (this.#handle) await this.#running;
    else await this.#hold(new Deadline(deadline.next(LATE_OPEN_MS)).race(this.#running));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #hasEnded(): boolean {
    return this.#ending.signal.aborted;
  }

  #usable(): Handle | undefined {
    this.#ending.signal.throwIfAborted();
    return this.#isReady && !this.#handle?.closed ? this.#handle : undefined;
  }

  async *#handles(deadline: Deadline): AsyncGenerator<Handle, void, undefined> {
    // Only `close` ends it with a DeviceError.
    for (let last; !(this.#ending.signal.reason instanceof DeviceError);) {
      const handle = this.#usable();
      if (handle && handle !== last) yield (last = handle);
      else await this.#waitForChange(deadline);
    }
  }

  async #waitForChange(deadline: Deadline): Promise<void> {
    const cause = this.#lastError;
    if (deadline.remainingMs === 0) {
      const hint = `The device was not open by then.${cause ? ` ${cause.message}` : ''}`;
      throw stopError('timeout', { hint, cause });
    }
    let wake!: () => void;
    const change = new Promise<void>((resolve) => this.#waiters.add((wake = resolve)));
    await this.#hold(deadline.race(change));
    this.#waiters.delete(wake);
    if (deadline.signal?.aborted) deadline.check(undefined, undefined, 'open');
  }

  /** Keeps the process alive meanwhile, as any call that waits does. */
  async #hold(waiting: Promise<void>): Promise<void> {
    const holder = backend();
    holder.hold(1);
    await waiting.finally(() => holder.hold(-1));
  }

  #end(reason: unknown): void {
    this.#ending.abort(reason);
    for (const wake of this.#waiters) wake();
  }

  async #run(): Promise<void> {
    const simulation = slot.active;
    // The caller adds its listeners first.
    await undefined;
    let sleeper: HotplugSleeper | undefined;
    try {
      for (let waitMs = FIRST_RETRY_MS; !this.#hasEnded;) {
        checkStillIn(simulation, undefined);
        const wasOpen = await this.#openOnce(() => (sleeper = void sleeper?.close()));
        if (this.#hasEnded) return;
        sleeper ??= new HotplugSleeper();
        // A new device needs a moment more for its owner and its links, of which no event tells.
        if (wasOpen || sleeper.hasChanged) waitMs = FIRST_RETRY_MS;
        sleeper.hasChanged = false;
        await sleeper.sleep(waitMs, this.#lifetime.next());
        waitMs = Math.min(2 * waitMs, LAST_RETRY_MS);
      }
    } finally {
      sleeper?.close();
    }
  }

  /** The life of one handle. Returns whether it came to be used. */
  async #openOnce(onReady: () => void): Promise<boolean> {
    let wasOpen = false;
    try {
      const opened = await this.#open();
      const loss = lossOf(opened);
      const failure = loss.then((error) => Promise.reject(error));
      failure.catch(() => undefined);
      this.#handle = opened;
      if (this.#hasEnded) return false;
      await this.#lifetime.race(Promise.race([failure, this.#setUp?.(opened)]));
      if (this.#hasEnded) return false;
      if (opened.closed) await failure;
      onReady();
      wasOpen = this.#isReady = true;
      for (const wake of this.#waiters) wake();
      this.emit('open', opened);
      await this.#lifetime.race(failure);
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      this.#isReady = false;
      this.#lastError = error;
      if (!this.#hasEnded) this.emit(wasOpen ? 'lost' : 'retry', error);
    } finally {
      this.#isReady = false;
      await this.#closeHandle();
    }
    return wasOpen;
  }

  /** A handle that has been lost may refuse to close. That must not stop the next open. */
  async #closeHandle(): Promise<void> {
    try {
      await this.#handle?.close(this.#closeOptions);
    } catch {
      // There is nothing else to do with it.
    }
    this.#handle = undefined;
  }
}
