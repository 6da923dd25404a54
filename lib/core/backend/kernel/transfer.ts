// Reads and writes. One loop serves both transports: it makes the system call, and if the driver has
// nothing yet, it waits for the driver's poll and goes again.

import { constants } from 'node:fs';
import { MAX_TRANSFER_BYTES } from '../../errors/limits';
import { EAGAIN, EINTR, EIO, ENETDOWN, ENOBUFS, EPIPE } from '../../linux/errno';
import { systemError } from '../../errors/system-error';
import { nowMs, setAlarm } from '../../time/clock';
import {
  type Caller,
  type FileTraits,
  HUNG_UP,
  IDLE_TIMEOUT,
  NOT_STARTED,
  POLLERR,
  POLLHUP,
  POLLIN,
  POLLOUT,
  type ReadRequest,
  type WriteRequest,
} from '../backend';
import { INLINE, THREAD } from './addon';
import { addon, cancelJob } from './connection';
import { awaitJob, placeFor } from './job';
import type { Readiness } from './readiness';
import { isCanonical } from './termios';

/** What a transfer needs of its file. */
export interface TransferFile {
  readonly id: number;
  readonly traits: FileTraits;
  readonly readiness: Readiness;
  /** Whether it is of a kind whose source has been read. */
  readonly isTrusted: boolean;
  /** Inline: whether the driver is called only once its poll has said that it is ready. */
  readonly pollsFirst: boolean;
  /** Whether others share the open file, and so may clear its O_NONBLOCK. */
  readonly isBorrowed: boolean;
  /** On a thread: whether O_NONBLOCK is set between calls, and has to be cleared for this one. */
  readonly clearsNonblocking: boolean;
  /** The functions that bring its transfers out of the driver when it hangs up. */
  readonly asleepInDriver: Set<() => void>;
  isHungUp(isSync: boolean): boolean;
}

// What an attempt can come to, beside a count and an errno.
/** It is on a thread, or the loop is waiting. */
const PENDING = -10_000;
/** A part has been written, and the rest follows at once. */
const MORE = -10_001;
/** The queue of a socket's interface is full. No poll event tells when it has room again. */
const QUEUE_FULL = -10_002;

/** After so many system calls in a row, a long inline write lets the event loop turn. */
const CALLS_IN_A_ROW = 64;
const MAX_BACKOFF_MS = 50;

let isMainThread: boolean | undefined;
let writesOnThreads = 0;

abstract class Transfer {
  #backoffMs = 0;
  /** Whether it has waited since the driver last moved anything. */
  #hasWaited = false;
  #isInterrupted = false;
  #idleAtMs: number | undefined;
  /** A thread gets at least this long to reach the driver before a silence interrupts it. */
  #leastMs = 1;

  constructor(
    protected readonly file: TransferFile,
    protected readonly caller: Caller,
    private readonly event: number,
    private readonly idleMs: number,
  ) {}

  /** Makes the system call on this thread. It is expected to sleep only if `clears` is given. */
  protected abstract now(clears?: boolean): number;
  /** Starts it as a job. */
  protected abstract start(clears: boolean): number;
  /** Where a job's bytes go. */
  protected destination?(): Uint8Array;
  /** Turns a count into the operation's result, or into `EAGAIN` or `MORE`. */
  protected abstract settle(count: number, wasOnThread: boolean): number;

  run(): void {
    for (let calls = 1; this.#goesOn(this.#attempt(), false); calls++) {
      if (calls < CALLS_IN_A_ROW || this.caller.isSync) continue;
      return this.#sleep(undefined, nowMs());
    }
  }

  #attempt(): number {
    const { file, caller, event } = this;
    if (file.traits.transport === 'thread') return this.#onThread();
    if (file.isBorrowed) addon.setNonblocking(file.id, true);
    if (!file.pollsFirst) return this.now();
    const ready = file.readiness.poll(event);
    caller.timeoutHint = undefined;
    if ((ready & event) !== 0) return this.now();
    if ((ready & POLLHUP) !== 0 && file.isHungUp(true)) return HUNG_UP;
    // Only the call itself can tell what the error is, if there is one: some drivers always say so.
    if (ready === POLLERR) return this.#onThread();
    // A call in the wrong direction is made, so that it gets EBADF rather than waiting for ever.
    const wrongAccess = event === POLLIN ? constants.O_WRONLY : constants.O_RDONLY;
    if (ready !== 0 || (file.traits.status.flags & 3) === wrongAccess) return this.now();
    caller.timeoutHint = "The driver's poll never said that it was ready, so it was not called.";
    return EAGAIN;
  }

  #onThread(): number {
    const { file, caller } = this;
    // A driver that has hung up may still have data, but may never wake a read that sleeps.
    const clears = file.clearsNonblocking && !file.isHungUp(false);
    if (placeFor(caller, THREAD) === INLINE && this.#maySleepHere()) return this.now(clears);
    const job = this.start(clears);
    if (job < 0) return job;
    const cancel = (): void => cancelJob(job);
    const idleAtMs = this.#idleAt();
    const cancelAlarm =
      idleAtMs === Infinity
        ? undefined
        : setAlarm(Math.max(idleAtMs, nowMs() + (this.#leastMs *= 2)), cancel, true);
    if (clears) file.asleepInDriver.add(cancel);
    const end = {
      destination: this.destination?.bind(this),
      onResult: (count: number) => void (this.#goesOn(count, true) && this.run()),
    };
    const writes = +(this.event === POLLOUT);
    writesOnThreads += writes;
    awaitJob(caller, job, THREAD, end, () => {
      writesOnThreads -= writes;
      cancelAlarm?.();
      file.asleepInDriver.delete(cancel);
    });
    caller.interrupt = () => ((this.#isInterrupted = true), cancel());
    return PENDING;
  }

  /** A Worker that is asleep in a driver cannot be terminated, and O_DIRECT needs aligned memory. */
  #maySleepHere(): boolean {
    // Only this thread can start the next write, which may be the request that a read waits for.
    if (writesOnThreads > 0) return false;
    isMainThread ??= (require('node:worker_threads') as { isMainThread: boolean }).isMainThread;
    const { transport, status } = this.file.traits;
    return isMainThread && transport === 'thread' && (status.flags & constants.O_DIRECT) === 0;
  }

  /** Takes the outcome of an attempt, and returns whether the next is to follow at once. */
  #goesOn(outcome: number, wasOnThread: boolean): boolean {
    if (outcome === PENDING) return false;
    const { file, caller } = this;
    const result = outcome >= 0 ? this.settle(outcome, wasOnThread) : outcome;
    const mustWait = result === EAGAIN || result === QUEUE_FULL;
    const mustRetry = mustWait || result === EINTR || result === NOT_STARTED;
    if (result === MORE && caller.isSync && caller.deadline.remainingMs === 0) {
      caller.stop('timeout');
    }
    const isStopped = this.#isInterrupted || caller.reason !== undefined;
    if (isStopped && (mustRetry || result === MORE)) {
      return this.#end(result === NOT_STARTED ? result : EINTR);
    }
    if (result === MORE) {
      this.#backoffMs = 0;
      this.#hasWaited = false;
      return true;
    }
    const mayHaveHungUp = (mustRetry && result !== NOT_STARTED) || result === EPIPE;
    if (mayHaveHungUp && file.clearsNonblocking && file.isHungUp(caller.isSync)) {
      // One that the hang-up brought out of the driver goes again, without blocking.
      return (result === EINTR && file.isHungUp(false)) || this.#end(HUNG_UP);
    }
    if (!mustRetry) return this.#end(result);
    if (result !== NOT_STARTED && this.#isIdle()) return this.#end(IDLE_TIMEOUT);
    if (result === EAGAIN) this.#awaitReady(wasOnThread);
    if (result === QUEUE_FULL) this.#backOff();
    return !mustWait;
  }

  #awaitReady(wasOnThread: boolean): void {
    const { file, caller, event } = this;
    const isFirst = !this.#hasWaited;
    this.#hasWaited = true;
    if (file.readiness.watcher === 'none') return this.#backOff();
    const isInline = file.traits.transport === 'inline' && !wasOnThread;
    if (isFirst && isInline && !file.pollsFirst) return this.#sleep(event, this.#idleAt());
    // No wake-up comes for what is there already: for what arose while a job ran, for what another
    // reader of a terminal left, or for what a driver reports and then does not deliver.
    file.readiness.ask(caller, event, (ready) => {
      if ((ready & (event | POLLHUP)) !== 0) return isFirst ? this.run() : this.#backOff();
      this.#backoffMs = 0;
      this.#sleep(event, this.#idleAt());
    });
  }

  /** For a driver that moves nothing although it is ready, and that may never send a wake-up. */
  #backOff(): void {
    this.#backoffMs = Math.min(this.#backoffMs * 2 || 1, MAX_BACKOFF_MS);
    this.#sleep(undefined, Math.min(nowMs() + this.#backoffMs, this.#idleAt()));
  }

  #sleep(events: number | undefined, untilMs: number): void {
    this.file.readiness.sleep(this.caller, events, untilMs, () => this.run());
  }

  #idleAt(): number {
    return (this.#idleAtMs ??= this.idleMs === Infinity ? Infinity : nowMs() + this.idleMs);
  }

  #isIdle(): boolean {
    return this.idleMs !== Infinity && this.#idleAt() <= nowMs();
  }

  #end(result: number): false {
    this.caller.done(result);
    return false;
  }

  protected impossibleCount(count: number, length: number, syscall: string): Error {
    const hint = `The driver claims to have moved ${count} bytes of ${length}.`;
    return systemError(EIO, { syscall, path: this.file.traits.path, hint });
  }
}

export class Read extends Transfer {
  constructor(
    file: TransferFile,
    caller: Caller,
    private readonly request: ReadRequest,
  ) {
    super(file, caller, POLLIN, request.idleMs);
  }

  protected now(clears?: boolean): number {
    const { length, position } = this.request;
    const { id, traits } = this.file;
    return traits.socket
      ? addon.receiveMessages(id, this.destination(), 0, length, traits.socket.messageBytes)
      : addon.read(id, this.destination(), 0, length, position, clears);
  }

  protected start(clears: boolean): number {
    // If there is no memory for the bytes, that has to be known before they are read.
    this.destination();
    return addon.startRead(this.file.id, this.request.length, this.request.position, clears);
  }

  protected override destination(): Uint8Array {
    return this.request.destination();
  }

  protected settle(count: number): number {
    const { file, request } = this;
    if (count > request.length) throw this.impossibleCount(count, request.length, 'read');
    if (count > 0) return count;
    // It is a hang-up, or "nothing yet" from a terminal with VMIN 0, or else end of file.
    if (file.isHungUp(this.caller.isSync)) return HUNG_UP;
    return file.traits.isTerminal && !isCanonical(file.id) ? EAGAIN : 0;
  }
}

/** What a thread is handed after a short write, so that the rest is not copied over and over. */
const RETRY_BYTES = 64 << 10;

export class Write extends Transfer {
  /** The length of the present system call. */
  #length: number;

  constructor(
    file: TransferFile,
    caller: Caller,
    private readonly request: WriteRequest,
  ) {
    super(file, caller, POLLOUT, Infinity);
    this.#length = Math.min(request.length, MAX_TRANSFER_BYTES);
  }

  protected now(clears?: boolean): number {
    const { socket } = this.file.traits;
    let result = this.#write(clears);
    if (socket === undefined) return result;
    // A socket keeps an error for its next call, even if the interface has come up again since.
    if (result === ENETDOWN) result = this.#write(clears);
    return result === ENOBUFS && socket.waitsForQueue ? QUEUE_FULL : result;
  }

  #write(clears?: boolean): number {
    const { file, request } = this;
    return addon.write(file.id, request.source(), request.written, this.#length, this.#at, clears);
  }

  protected start(clears: boolean): number {
    const { file, request } = this;
    const bytes = request.source();
    return addon.startWrite(file.id, bytes, request.written, this.#length, this.#at, clears);
  }

  get #at(): bigint | undefined {
    const { position, written } = this.request;
    return position === undefined ? position : position + BigInt(written);
  }

  protected settle(count: number, wasOnThread: boolean): number {
    const { file, request } = this;
    if (count > this.#length) {
      const error = this.impossibleCount(count, this.#length, 'write');
      throw Object.assign(error, { bytesWritten: request.written });
    }
    // To a driver that counts, 0 means that it has no room. But some return 0 for success, and to
    // repeat the write would send them its data again.
    if (count === 0 && this.#length > 0) {
      return file.isTrusted || file.pollsFirst || request.written > 0 ? EAGAIN : 0;
    }
    request.written += count;
    if (request.written === request.length || request.isRecord) return request.written;
    const most = wasOnThread ? Math.max(RETRY_BYTES, 2 * count) : Infinity;
    this.#length = Math.min(request.length - request.written, most, MAX_TRANSFER_BYTES);
    return MORE;
  }
}
