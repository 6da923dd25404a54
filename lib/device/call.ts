import { clearTimeout, setTimeout } from 'node:timers';
import { CALL_KEYS, checkSignal, deadlineOf } from '../arguments/call-options';
import { checkOptions } from '../arguments/check';
import { nowMs } from '../arguments/milliseconds';
import { ETIMEDOUT, INLINE, type Place, QUEUE } from '../native/addon';
import { DeviceError, type DeviceErrorDetails, limitError } from './errors';
import { MAX_PENDING_CALLS } from './limits';
import { addon, blockUntil, cancelJob, holdLoop, type JobOwner, jobOwners } from './loop';

/** What every call that waits accepts. */
export interface CallOptions {
  /** Ends the call with `ABORT_ERR`. A synchronous call can only notice an earlier abort. */
  signal?: AbortSignal | undefined;
  /** Milliseconds for the whole call, after which it ends with `ETIMEDOUT`. */
  timeout?: number | undefined;
}

/** Why a call has to stop. */
export type StopReason = 'timeout' | 'abort' | 'closed' | 'disconnected';

const STOPS: Record<StopReason, [code: string, description: string, hint: string]> = {
  timeout: ['ETIMEDOUT', 'timed out', 'The device did not answer before the timeout.'],
  abort: ['ABORT_ERR', 'aborted', "The call's signal was aborted."],
  closed: ['ERR_DEVICE_CLOSED', 'the device is closed', 'Open it again to go on using it.'],
  disconnected: [
    'ERR_DEVICE_DISCONNECTED',
    'the device hung up',
    'It was removed, or its other end was closed. Open it again once it is back.',
  ],
};

/** The error for a call that stopped. */
export function stopError(reason: StopReason, details: DeviceErrorDetails): DeviceError {
  const [code, description, hint] = STOPS[reason];
  const errno = reason === 'timeout' ? ETIMEDOUT : undefined;
  return new DeviceError(code, description, { errno, hint, ...details });
}

/** The calls that are waiting on one device. */
export class CallGroup {
  readonly calls = new Set<Call>();
  /** The unfinished jobs in the device's queue. */
  queued = 0;
  /** Called each time the last of them ends. */
  onIdle: (() => void) | undefined;
  #referenced = true;

  constructor(readonly path: string) {}

  /** Whether the waiting calls keep the process alive. */
  setReferenced(referenced: boolean): void {
    if (referenced !== this.#referenced) holdLoop(referenced ? this.calls.size : -this.calls.size);
    this.#referenced = referenced;
  }

  add(call: Call): void {
    if (this.calls.size >= MAX_PENDING_CALLS) {
      throw limitError(`${MAX_PENDING_CALLS} calls are already waiting`, {
        syscall: call.syscall,
        path: this.path,
        hint: 'Await some of them before making more.',
      });
    }
    this.calls.add(call);
    if (this.#referenced) holdLoop(1);
  }

  remove(call: Call): void {
    this.calls.delete(call);
    if (this.#referenced) holdLoop(-1);
    if (this.calls.size === 0) this.onIdle?.();
  }
}

// One listener a signal, because Node warns of a leak at the eleventh.
const callsBySignal = new WeakMap<AbortSignal, Set<Call>>();

function onAbort(this: AbortSignal): void {
  stopAll(callsBySignal.get(this) ?? [], 'abort');
}

/** Stops the newest first, so that nothing in a queue starts after an earlier call was left out. */
export function stopAll(calls: Iterable<Call>, reason: StopReason): void {
  for (const call of [...calls].reverse()) call.stop(reason);
}

/**
 * One call of the public API, from start to end, with its deadline and its signal.
 *
 * A call sleeps until it is woken and then looks at what has changed, so stopping it loses nothing:
 * it finds either its result or its reason to stop. No promise in here is ever rejected. The caller
 * builds its error after the await, which is what gives it an async stack trace.
 */
export class Call implements JobOwner {
  readonly deadline: number = Infinity;
  reason: StopReason | undefined;
  /** The job that has been started and has not finished, or 0. */
  job = 0;
  readonly #signal: AbortSignal | undefined;
  #waiting = false;
  #place: Place = INLINE;
  #timer: NodeJS.Timeout | undefined;
  #alarm: NodeJS.Timeout | undefined;
  #wake: (() => void) | undefined;

  constructor(
    readonly group: CallGroup,
    readonly syscall: string,
    options?: CallOptions,
    keys: readonly string[] = CALL_KEYS,
  ) {
    if (options === undefined) return;
    checkOptions(options, keys);
    this.#signal = checkSignal(options.signal);
    this.deadline = deadlineOf(options.timeout);
    if (this.#signal?.aborted) this.reason = 'abort';
  }

  /** Throws if the call has to stop. */
  check(details?: DeviceErrorDetails): void {
    if (this.reason !== undefined) throw this.stopError(this.reason, details);
  }

  stopError(reason: StopReason, details?: DeviceErrorDetails): DeviceError {
    const cause: unknown = reason === 'abort' ? this.#signal?.reason : undefined;
    if (reason === 'abort' && !this.#signal?.aborted) {
      details = { hint: "The device's waiting writes were dropped on request.", ...details };
    }
    return stopError(reason, { syscall: this.syscall, path: this.group.path, cause, ...details });
  }

  /** Makes the call one that others can stop. One that never waits is spared the cost. */
  enlist(): void {
    if (this.#waiting) return;
    this.group.add(this);
    this.#waiting = true;
    if (this.deadline !== Infinity) this.#startTimer();
    const signal = this.#signal;
    if (signal === undefined) return;
    let calls = callsBySignal.get(signal);
    if (calls === undefined) callsBySignal.set(signal, (calls = new Set()));
    if (calls.add(this).size === 1) signal.addEventListener('abort', onAbort);
    if (signal.aborted) this.reason ??= 'abort';
  }

  /** Must be called once, when the call is over. */
  end(): void {
    if (!this.#waiting) return;
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    const calls = this.#signal && callsBySignal.get(this.#signal);
    if (calls?.delete(this) && calls.size === 0)
      this.#signal?.removeEventListener('abort', onAbort);
    this.group.remove(this);
  }

  /** Resolves at the next `wake`, which comes by itself after `alarmMs`. */
  sleep(alarmMs = Infinity): Promise<void> {
    this.enlist();
    if (this.reason !== undefined && this.job === 0) return Promise.resolve();
    if (alarmMs !== Infinity) this.#alarm = setTimeout(() => this.wake(), alarmMs).unref();
    return new Promise((resolve) => (this.#wake = resolve));
  }

  /** Ends the sleep. If that is for a job, the job is interrupted, and its end wakes the call. */
  wake(): void {
    if (this.job !== 0) return cancelJob(this.job);
    if (this.#alarm !== undefined) clearTimeout(this.#alarm);
    const wake = this.#wake;
    this.#alarm = undefined;
    this.#wake = undefined;
    wake?.();
  }

  stop(reason: StopReason): void {
    this.reason ??= reason;
    this.wake();
  }

  /**
   * Follows a job that the addon has just started. Call `enlist` before starting it, and `collect`
   * the job afterwards. A negative `job` is an errno, for which there is nothing to wait.
   */
  follow(job: number, place: Place, alarmMs?: number): Promise<void> | undefined {
    if (job < 0) return undefined;
    this.#own(job, place);
    return this.sleep(alarmMs);
  }

  /** `follow` for a synchronous call. */
  followSync(job: number, place: Place): void {
    if (job < 0 || place === INLINE) return;
    this.#own(job, place);
    blockUntil(() => this.job === 0);
  }

  #own(job: number, place: Place): void {
    this.job = job;
    this.#place = place;
    if (place === QUEUE) this.group.queued++;
    jobOwners.set(job, this);
    if (this.reason !== undefined) cancelJob(job);
  }

  onFinished(): void {
    this.job = 0;
    if (this.#place === QUEUE) this.group.queued--;
    this.wake();
  }

  enforceDeadline(now: number): number {
    if (now < this.deadline) return this.deadline;
    this.stop('timeout');
    return Infinity;
  }

  // Node's timers can fire up to a millisecond early.
  #startTimer(): void {
    const onTimer = (): void => {
      if (this.enforceDeadline(nowMs()) !== Infinity) this.#startTimer();
    };
    this.#timer = setTimeout(onTimer, Math.max(1, Math.ceil(this.deadline - nowMs()))).unref();
  }
}

/** A finished job's result, or the errno that kept it from starting. */
export function collect(job: number, output?: Uint8Array): number {
  return job < 0 ? job : addon.collect(job, output);
}
