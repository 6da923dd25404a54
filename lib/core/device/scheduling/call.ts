import type { CallOptions } from '../../arguments/call-options';
import { clearTimeout, setTimeout } from '../../time/clock';
import { Deadline } from '../../time/deadline';
import type { DeviceError, DeviceErrorDetails } from '../../errors/device-error';
import { perform, type Steps } from '../../queue/steps';
import { stopError, type StopReason } from '../../errors/stop-error';
import { INLINE, NOT_STARTED, type Place, QUEUE, THREAD } from '../../backend/kernel/addon';
import { limitError, MAX_PENDING_CALLS } from '../../errors/limits';
import { addon, blockUntil, cancelJob, holdLoop, type JobOwner, jobOwners, pause } from './loop';

const NO_DEADLINE = new Deadline();

/** The hint for a call that timed out after it had reached the driver. */
export const NO_ANSWER = 'The device did not answer before the timeout.';
/** The hint for one that timed out while it waited for its turn. */
export const BEHIND_OTHERS = 'Earlier calls on the device took all the time, so it was not made.';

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

  /** Stops the newest first, so that nothing in a queue starts after an earlier call was left out. */
  stopAll(reason: StopReason): void {
    for (const call of [...this.calls].reverse()) call.stop(reason);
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

/**
 * One call of the public API, from start to end, with its deadline and its signal.
 *
 * A call sleeps until it is woken and then looks at what has changed, so stopping it loses nothing:
 * it finds either its result or its reason to stop. No promise in here is ever rejected. The caller
 * builds its error after the await, which is what gives it an async stack trace.
 */
export class Call implements JobOwner {
  readonly deadline: Deadline;
  reason: StopReason | undefined;
  /** The job that has been started and has not finished, or 0. */
  job = 0;
  /** The hint, should it time out now: what it is waiting for. */
  timeoutHint: string | undefined;
  #waiting = false;
  #place: Place = INLINE;
  #unwatch: (() => void) | undefined;
  #alarm: NodeJS.Timeout | undefined;
  #wake: (() => void) | undefined;

  constructor(
    readonly group: CallGroup,
    readonly syscall: string,
    options?: CallOptions,
    keys?: readonly string[],
  ) {
    this.deadline = options === undefined ? NO_DEADLINE : new Deadline(options, keys);
    if (this.deadline.signal?.aborted) this.reason = 'abort';
  }

  get hasTimeout(): boolean {
    return this.deadline.atMs !== Infinity;
  }

  /** Whether it is asynchronous and has had to wait. */
  get isEnlisted(): boolean {
    return this.#waiting;
  }

  /** Throws if the call has to stop. */
  check(details?: DeviceErrorDetails): void {
    if (this.reason !== undefined) throw this.stopError(this.reason, details);
  }

  stopError(reason: StopReason, details?: DeviceErrorDetails): DeviceError {
    const cause: unknown = reason === 'abort' ? this.deadline.signal?.reason : undefined;
    if (reason === 'abort' && !this.deadline.signal?.aborted) {
      details = { hint: "The device's waiting writes were dropped on request.", ...details };
    }
    if (reason === 'timeout' && this.timeoutHint) details = { hint: this.timeoutHint, ...details };
    return stopError(reason, { syscall: this.syscall, path: this.group.path, cause, ...details });
  }

  /** Makes the call one that others can stop. One that never waits is spared the cost. */
  enlist(): void {
    if (this.#waiting) return;
    this.group.add(this);
    this.#waiting = true;
    if (this.deadline !== NO_DEADLINE) this.#unwatch = this.deadline.watch((why) => this.stop(why));
  }

  /** Must be called once, when the call is over. */
  end(): void {
    if (!this.#waiting) return;
    this.#unwatch?.();
    this.group.remove(this);
  }

  /** Resolves at the next `wake`, which comes by itself after `alarmMs`. */
  sleep(alarmMs = Infinity): Promise<void> {
    this.enlist();
    if (this.reason !== undefined && this.job === 0) return Promise.resolve();
    if (alarmMs !== Infinity) this.#alarm = setTimeout(() => this.wake(), alarmMs).unref();
    return new Promise((resolve) => (this.#wake = resolve));
  }

  /** Lets the event loop turn once, during which the call can be stopped. */
  pause(): Promise<void> {
    this.enlist();
    return pause();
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

  /** The result of a job that it has followed. */
  collect(job: number, output?: Uint8Array): number {
    const result = collect(job, output);
    if (result > NOT_STARTED) this.timeoutHint = NO_ANSWER;
    return result;
  }

  /**
   * A system call that may sleep, as a step that gives its result or negative errno. A synchronous
   * run makes it on this thread, unless a timeout or a busy queue calls for another.
   */
  runJob(
    start: (place: Place) => number,
    place: Place = THREAD,
    output?: Uint8Array,
  ): Steps<number> {
    return perform({
      run: async () => {
        this.enlist();
        const job = start(place);
        await this.follow(job, place);
        return this.collect(job, output);
      },
      runSync: () => {
        const mustWait = this.hasTimeout || (place === QUEUE && this.group.queued > 0);
        const job = start(mustWait ? place : INLINE);
        if (mustWait) this.followSync(job, place);
        return this.collect(job, output);
      },
    });
  }

  #own(job: number, place: Place): void {
    this.job = job;
    this.#place = place;
    if (place !== THREAD && this.group.queued > 0) this.timeoutHint ??= BEHIND_OTHERS;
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
    if (now < this.deadline.atMs) return this.deadline.atMs;
    this.stop('timeout');
    return Infinity;
  }
}

/** A finished job's result, or the errno that kept it from starting. */
export function collect(job: number, output?: Uint8Array): number {
  return job < 0 ? job : addon.collect(job, output);
}
