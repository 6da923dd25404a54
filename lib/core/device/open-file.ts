import { constants } from 'node:fs';
import type { CallOptions } from '../arguments/call-options';
import { setImmediate, setTimeout } from '../time/clock';
import type { DeviceError, DeviceErrorDetails } from '../errors/device-error';
import { stopError } from '../errors/stop-error';
import { EINTR, EIO, ENODEV, ENXIO, ESHUTDOWN } from '../linux/errno';
import { isPtyMaster, isUsbTerminal } from '../linux/sysfs';
import {
  type FileStatus,
  INLINE,
  NOT_STARTED,
  POLLHUP,
  POLLMSG,
  SAMPLED,
  THREAD,
} from '../backend/kernel/addon';
import type { DeviceStat } from './open/identity';
import { Call, CallGroup, collect } from './scheduling/call';
import { addon, blockUntil, watchers } from './scheduling/loop';
import { cleanMask, type Readiness } from './scheduling/readiness';
import { checked, type Failure, jobError } from '../errors/system-error';

/** Whoever is told of a channel's end. Holding it is what keeps a `Device` with listeners alive. */
export interface Observer {
  emit(event: 'disconnect' | 'close', error?: DeviceError): unknown;
}

/**
 * How reads and writes reach the driver. The first two call it on the JavaScript thread: a known
 * kind at once, and one that the caller vouches for when its poll says so. `safe` is for any other
 * driver with a poll method, and `blocking` for one without, or on request.
 */
export type IoPath = 'call-first' | 'poll-first' | 'safe' | 'blocking';

/** What is settled when a descriptor is opened. */
interface Traits {
  readonly id: number;
  readonly path: string;
  readonly realPath: string;
  readonly status: FileStatus;
  readonly stat: DeviceStat;
  readonly isTerminal: boolean;
  /** Whether it is of a kind whose source has been read. */
  readonly isKnown: boolean;
  readonly ioPath: IoPath;
  /** Whether others share the open file, and so may clear its O_NONBLOCK. */
  readonly borrowed: boolean;
}

/** A driver wakes its pollers before devtmpfs deletes its node. */
const UNLINK_DELAY_MS = 200;

/** Closes a descriptor that no call is using. */
export function closeDescriptor(id: number): number {
  return collect(addon.close(id, false));
}

// It holds each channel, and through that a device with listeners, until the channel ends.
const collected = new FinalizationRegistry<Channel>((channel) => channel.abandon());

// eslint-disable-next-line @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unsafe-declaration-merging
export interface Channel extends Traits {}

/** The life of an open descriptor: its calls, whether it has hung up, and its close. */
// eslint-disable-next-line @typescript-eslint/no-unsafe-declaration-merging
export class Channel {
  readonly group: CallGroup;
  /** The ids of its mappings, which would keep the file open if they outlived the descriptor. */
  readonly mappings = new Set<number>();
  /** A function for each of its samplers, to call when one of them has a block. */
  samplers: Set<() => void> | undefined;
  /** Set from the moment a close begins. The descriptor's id must not be used after that. */
  ended: 'closed' | 'disconnected' | undefined;
  observer: Observer | undefined;

  readonly #announceDisconnect = this.#announcer('disconnect');
  readonly #announceClose = this.#announcer('close');
  /** What the poll thread or the reactor reported last. */
  #events = 0;
  #hungUp = false;
  /** The first asynchronous close, and whichever close has reached the addon. */
  #firstClose: Call | undefined;
  #closer: Call | undefined;
  #closeJob = 0;
  #closeFinished = false;
  #closing: Promise<void> | undefined;

  /** `events` are those that it had when it was first polled. */
  constructor(
    traits: Traits,
    readonly readiness: Readiness,
    events: number,
  ) {
    Object.assign(this, traits);
    this.group = new CallGroup(traits.path);
    watchers.set(traits.id, (mask) => this.#onReady(mask));
    // Whoever opens it gets the time to add a listener.
    if (cleanMask(events) & POLLHUP) setImmediate(() => this.#noteHangUp());
  }

  get accessMode(): 'r' | 'w' | 'rw' {
    const { flags } = this.status;
    return flags & constants.O_RDWR ? 'rw' : flags & constants.O_WRONLY ? 'w' : 'r';
  }

  /** Whether an ioctl can be made at once: it is open, and no other is queued. */
  get isFree(): boolean {
    return this.ended === undefined && this.group.queued === 0;
  }

  /** Starts a call, which is stopped already if the channel has ended. */
  begin(syscall: string, options?: CallOptions, keys?: readonly string[]): Call {
    const call = new Call(this.group, syscall, options, keys);
    call.reason ??= this.ended;
    return call;
  }

  /** Throws if the channel has ended. */
  checkOpen(syscall: string): void {
    if (this.ended !== undefined) throw stopError(this.ended, { syscall, path: this.path });
  }

  #onReady(mask: number): void {
    if (mask & SAMPLED) {
      for (const wake of this.samplers ?? []) wake();
      if ((mask &= ~SAMPLED) === 0) return;
    }
    this.readiness.report((this.#events = cleanMask(mask)));
    if ((this.#events & POLLHUP) !== 0) this.#noteHangUp();
    // A poll that fails may belong to a device that is gone, or to one that lacks an interrupt.
    else if (mask & POLLMSG) setTimeout(() => this.#isUnlinked(), UNLINK_DELAY_MS).unref();
  }

  /** Whether a character device reports a hang-up. To a FIFO or socket that means end of file. */
  isHungUp(call: Call): boolean {
    if (this.stat.type !== 'char' || this.ended !== undefined) return false;
    // The job of an asynchronous call has asked already, since this driver's poll may sleep.
    const isReported = this.readiness.watcher === 'thread' && call.isEnlisted;
    const hungUp = ((isReported ? this.#events : this.readiness.poll(0)) & POLLHUP) !== 0;
    if (hungUp) this.#noteHangUp();
    return hungUp;
  }

  /** devtmpfs deletes the node of a device that is gone. */
  #isUnlinked(): boolean {
    if (this.stat.type !== 'char' || this.ended !== undefined) return false;
    const status = addon.fstat(this.id);
    if (typeof status === 'number' || status.links > 0) return false;
    this.#noteHangUp();
    return true;
  }

  #noteHangUp(): void {
    if (this.#hungUp || this.ended !== undefined || this.stat.type !== 'char') return;
    this.#hungUp = true;
    this.#announceDisconnect(stopError('disconnected', { path: this.path }));
    // A terminal that has hung up never works again, and its fd keeps the adapter's number taken.
    // A pty's master recovers, and other drivers may still have data to give.
    if (this.isTerminal && !isPtyMaster(this.stat)) {
      this.#end('disconnected');
      this.#closeQuietly();
    } else if (this.ioPath === 'safe') {
      // A driver may wake only its pollers. The call looks at what has changed, and may go on.
      for (const call of this.group.calls) if (/^(read|write)$/.test(call.syscall)) call.wake();
    }
  }

  /** Drivers use these for other things too, so they mean a removal only with a second sign. */
  #wasRemoved(errno: number, call: Call): boolean {
    if (![EIO, ENODEV, ENXIO, ESHUTDOWN].includes(errno)) return false;
    if (this.ended !== undefined) return this.ended === 'disconnected';
    if (this.isHungUp(call)) return true;
    // The USB core refuses transfers from the moment of an unplug, and the hang-up comes later.
    if (errno === ENODEV && isUsbTerminal(this.stat)) {
      this.#noteHangUp();
      return true;
    }
    return this.#isUnlinked();
  }

  /** The error for a system call of `call` that gave `errno`. */
  errorFor(
    errno: number,
    call: Call = this.begin('ioctl'),
    details?: DeviceErrorDetails,
    decodedRequest?: string,
  ): DeviceError {
    const wasStopped = errno === EINTR || errno === NOT_STARTED;
    if (wasStopped && call.reason !== undefined) return call.stopError(call.reason, details);
    const { path, stat } = this;
    const failure: Failure = { syscall: call.syscall, path, stat, decodedRequest, ...details };
    const error = jobError(errno, failure);
    if (!this.#wasRemoved(errno, call)) return error;
    return call.stopError('disconnected', { ...details, errno, cause: error });
  }

  /** Stops all calls, waits for them, and closes the descriptor on a thread. */
  close(options?: CallOptions): Promise<void> {
    const call = new Call(new CallGroup(this.path), 'close', options);
    this.#end('closed');
    if (this.#closing !== undefined) return this.#joinClose(this.#closing, call);
    return (this.#closing = this.#closeWith(call));
  }

  /** Waits for the close that is under way. If `call` is stopped, that one is cut short. */
  async #joinClose(closing: Promise<void>, call: Call): Promise<void> {
    const over = closing.catch(() => undefined);
    await Promise.race([over, call.sleep()]);
    call.end();
    if (call.reason !== undefined) this.#firstClose?.stop(call.reason);
    await over;
  }

  async #closeWith(call: Call): Promise<void> {
    this.#firstClose = call;
    try {
      call.enlist();
      if (this.group.calls.size > 0) {
        await new Promise<void>((resolve) => (this.group.onIdle = resolve));
      }
      if (this.#closer !== undefined) return;
      this.#closer = call;
      this.#closeJob = addon.close(this.id, true);
      await call.follow(this.#closeJob, THREAD);
      this.#finishClose();
    } finally {
      call.end();
    }
  }

  closeSync(options?: CallOptions): void {
    const call = new Call(this.group, 'close', options);
    this.#end('closed');
    const borrowers = [...this.group.calls];
    blockUntil(() => {
      if (call.deadline.remainingMs === 0) this.#closer?.stop('timeout');
      return borrowers.every(({ job }) => job === 0) && !this.#closer?.job;
    });
    if (this.#closer === undefined) {
      const place = call.hasTimeout ? THREAD : INLINE;
      this.#closer = call;
      this.#closeJob = addon.close(this.id, place === THREAD);
      call.followSync(this.#closeJob, place);
    }
    this.#finishClose();
  }

  /** Has the channel abandoned when `owner` is collected. */
  closeAfter(owner: object): void {
    if (this.ended === undefined) collected.register(owner, this, this);
  }

  /** Closes a channel whose `Device` has been collected, once no call is waiting on it. */
  abandon(): void {
    if (this.ended !== undefined) return;
    if (this.group.calls.size > 0) {
      this.group.onIdle = () => this.abandon();
      return;
    }
    process.emitWarning(`Closing ${JSON.stringify(this.path)} on garbage collection`, {
      code: 'DEVNODE_UNCLOSED',
    });
    this.#closeQuietly();
  }

  #closeQuietly(): void {
    this.#end('closed');
    this.#closing ??= this.#closeWith(new Call(new CallGroup(this.path), 'close'));
    this.#closing.catch(() => undefined);
  }

  #end(reason: 'closed' | 'disconnected'): void {
    if (this.ended !== undefined) return;
    this.ended = reason;
    watchers.delete(this.id);
    collected.unregister(this);
    for (const mapping of this.mappings) addon.unmap(mapping);
    this.group.stopAll(reason);
  }

  #finishClose(): void {
    if (this.#closeFinished) return;
    this.#closeFinished = true;
    const result = collect(this.#closeJob);
    this.#announceClose();
    checked(result, { syscall: 'close', path: this.path });
  }

  /**
   * Gives a function that has an event emitted, once. Listeners run by themselves, so that one that
   * throws or closes the device upsets no call, and in the async context of whoever opened it.
   */
  #announcer(event: 'disconnect' | 'close'): (error?: DeviceError) => void {
    let announce!: (error?: DeviceError) => void;
    void new Promise<DeviceError | undefined>((resolve) => (announce = resolve)).then((error) => {
      try {
        this.observer?.emit(event, ...(error ? [error] : []));
      } catch (thrown) {
        queueMicrotask(() => {
          throw thrown;
        });
      }
    });
    return announce;
  }
}
