import { CALL_KEYS, type CallOptions } from '../arguments/call-options';
import { checkOptions, show } from '../arguments/check';
import { checkMilliseconds } from '../arguments/milliseconds';
import { currentClock } from '../backend/slot';
import { type Clock, realClock } from './clock';
import { stopError } from '../errors/stop-error';

/** Only the keys that `Device` knows. */
export function callOptions(options: CallOptions | undefined): CallOptions | undefined {
  return options && { signal: options.signal, timeout: options.timeout };
}

function checkSignal(signal: unknown): AbortSignal | undefined {
  const { aborted, addEventListener } = (signal ?? {}) as Partial<AbortSignal>;
  if (signal === undefined || (typeof aborted === 'boolean' && addEventListener)) {
    return signal as AbortSignal | undefined;
  }
  throw new TypeError(`signal must be an AbortSignal, not ${show(signal)}`);
}

type OnStop = (reason: 'abort' | 'timeout') => void;

// One listener a signal, because Node warns of a leak at the eleventh.
const watchersBySignal = new WeakMap<AbortSignal, Set<OnStop>>();

/** The newest hears first, so that nothing in a queue starts after an earlier call was left out. */
function onAbort(this: AbortSignal): void {
  for (const onStop of [...(watchersBySignal.get(this) ?? [])].reverse()) onStop('abort');
}

/** The timeout and the signal of one call, however many system calls that is made of. */
export class Deadline {
  readonly signal: AbortSignal | undefined;
  /** When the time is up, by the backend's clock. */
  readonly atMs: number;
  readonly #clock: Clock;
  readonly #timeoutMs: number;
  /** A replay rings an alarm without moving its clock on. */
  #hasRung = false;

  constructor(options: CallOptions = {}, keys: readonly string[] = CALL_KEYS) {
    checkOptions(options, keys);
    const { signal, timeout = Infinity } = options;
    this.signal = checkSignal(signal);
    this.#timeoutMs = timeout;
    this.#clock = timeout === Infinity ? realClock : currentClock();
    this.atMs =
      timeout === Infinity ? timeout : checkMilliseconds(timeout, 'timeout') + this.#clock.nowMs();
  }

  /** Whether the call was given no time at all, and so only looks. */
  get isZero(): boolean {
    return this.#timeoutMs === 0;
  }

  get remainingMs(): number {
    if (this.atMs === Infinity) return Infinity;
    return this.#hasRung ? 0 : Math.max(0, this.atMs - this.#clock.nowMs());
  }

  /** The options for the next call on the device, which is to take no longer than `mostMs`. */
  next(mostMs = Infinity): CallOptions {
    return { signal: this.signal, timeout: Math.min(this.remainingMs, mostMs) };
  }

  /** The same deadline, which `other` can abort too. */
  orAbortOn(other: AbortSignal): Deadline {
    const signal = this.signal ? AbortSignal.any([this.signal, other]) : other;
    return new Deadline({ signal, timeout: this.remainingMs });
  }

  /** Throws if the signal is aborted or the time is up. */
  check(
    path: string | undefined,
    hint = 'The call was not complete before the timeout.',
    syscall = 'ioctl',
  ): void {
    const { signal } = this;
    if (signal?.aborted) throw stopError('abort', { syscall, path, cause: signal.reason });
    if (this.atMs === Infinity) return;
    const seemsUp = this.remainingMs === 0;
    const isUp =
      this.#hasRung || (this.#clock.isTimeUp?.(this.#name(path, 'check'), seemsUp) ?? seemsUp);
    if (isUp) throw stopError('timeout', { syscall, path, hint });
  }

  /** For a capture. A step has what is left of its call's timeout, which is never the same twice. */
  #name(path = '', call = 'wait'): string {
    return `${path} ${call} ${Number.isInteger(this.#timeoutMs) ? this.#timeoutMs : 'step'}`;
  }

  /**
   * Calls `onStop` when the signal is aborted or the time runs out, until the returned function
   * is called. The timer does not keep the process alive. `path` and `call` say whose it is.
   */
  watch(onStop: OnStop, path?: string, call?: string): () => void {
    const { signal } = this;
    const onTime = (): void => {
      this.#hasRung = true;
      onStop('timeout');
    };
    const cancel =
      this.atMs === Infinity
        ? undefined
        : this.#clock.setAlarm(this.atMs, onTime, false, this.#name(path, call));
    if (signal === undefined) return () => cancel?.();

    const watchers = watchersBySignal.get(signal) ?? new Set();
    watchersBySignal.set(signal, watchers);
    if (watchers.add(onStop).size === 1) signal.addEventListener('abort', onAbort);
    if (signal.aborted) onStop('abort');
    return () => {
      cancel?.();
      if (watchers.delete(onStop) && watchers.size === 0) {
        signal.removeEventListener('abort', onAbort);
      }
    };
  }

  /** Resolves when `event` does, or earlier if `check` has a reason to throw. */
  async race(event: Promise<unknown>): Promise<void> {
    let unwatch!: () => void;
    try {
      await Promise.race([event, new Promise((resolve) => (unwatch = this.watch(resolve)))]);
    } finally {
      unwatch();
    }
  }
}

/** For a call with no options. */
export const NO_DEADLINE = new Deadline();
