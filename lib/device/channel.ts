import { constants } from 'node:fs';
import type { CallOptions } from '../arguments/call-options';
import { stopError } from '../calls/stop-error';
import { EINTR, EIO, ENODEV, ENXIO, EPERM, ESHUTDOWN } from '../linux/errno';
import {
  type FileStatus,
  INLINE,
  POLLERR,
  POLLHUP,
  POLLIN,
  POLLOUT,
  POLLPRI,
  THREAD,
} from '../native/addon';
import { Call, CallGroup, collect } from './scheduling/call';
import type { DeviceError, DeviceErrorDetails } from '../calls/device-error';
import { type DeviceStat, toDeviceStat } from './open/identity';
import { isPtyMaster, isTerminal, isUsbTerminal } from '../linux/sysfs';
import { addon, blockUntil, watchers, type Watcher } from './scheduling/loop';
import { checked, type Failure, jobError, systemError } from './system-error';

/** Whoever is told of a channel's end. Holding it is what keeps a `Device` with listeners alive. */
export interface Observer {
  emit(event: 'disconnect' | 'close', error?: DeviceError): unknown;
}

/** How a descriptor is to be used. */
export interface ChannelOptions {
  path: string;
  realPath?: string | undefined;
  io?: 'auto' | 'thread' | undefined;
  /** Whether the open file is somebody else's, whose blocking mode has to be respected. */
  borrowed?: boolean;
}

/** Closes a descriptor that no call is using. */
export function closeDescriptor(id: number): number {
  return collect(addon.close(id, false));
}

/** Whether a descriptor is a terminal. */
export function isTerminalDescriptor(id: number, stat: DeviceStat): boolean {
  return isTerminal(stat, () => addon.isTtyExclusive(id) >= 0);
}

// It holds each channel, and through that a device with listeners, until the channel ends.
const collected = new FinalizationRegistry<Channel>((channel) => channel.abandon());

/** The life of an open descriptor: who waits on it, whether it has hung up, and its close. */
export class Channel implements Watcher {
  readonly path: string;
  readonly realPath: string;
  /** As they were when it was opened. */
  readonly status: FileStatus;
  readonly stat: DeviceStat;
  readonly isTerminal: boolean;
  /** Whether the driver has a poll method. */
  readonly pollable: boolean;
  /** Whether reads and writes sleep on a thread, rather than waiting in the reactor. */
  readonly threaded: boolean;
  /** Whether others share the open file, and so may clear its O_NONBLOCK. */
  readonly borrowed: boolean;
  readonly group: CallGroup;
  /** The ids of its mappings, which would keep the file open if they outlived the descriptor. */
  readonly mappings = new Set<number>();
  /** Set from the moment a close begins. The descriptor's id must not be used after that. */
  ended: 'closed' | 'disconnected' | undefined;
  observer: Observer | undefined;

  readonly #waiters = new Map<Call, number>();
  /** Kernels before 4.20 announce a terminal's hang-up only to those who wait for input. */
  readonly #alwaysWatched: number;
  #watched: number;
  #hungUp = false;
  /** The first asynchronous close, and whichever close has reached the addon. */
  #firstClose: Call | undefined;
  #closer: Call | undefined;
  #closeJob = 0;
  #closeFinished = false;
  #closing: Promise<void> | undefined;

  /** The caller still has to close `id` if this throws. */
  constructor(
    readonly id: number,
    { path, realPath = path, io, borrowed = false }: ChannelOptions,
  ) {
    const failure = { syscall: 'open', path };
    this.path = path;
    this.realPath = realPath;
    this.borrowed = borrowed;
    this.group = new CallGroup(path);
    this.status = checked(addon.fstat(id), failure);
    this.stat = toDeviceStat(this.status);
    this.isTerminal = isTerminalDescriptor(id, this.stat);
    this.#watched = this.#alwaysWatched = this.isTerminal ? POLLIN : 0;

    const watched = addon.watch(id, this.#watched);
    this.pollable = watched !== EPERM;
    if (this.pollable) checked(watched, failure);
    this.threaded = !this.pollable || io === 'thread';
    if (!(borrowed && this.threaded)) checked(addon.setNonblocking(id, !this.threaded), failure);
    watchers.set(id, this);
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

  /** Which of `events` are ready now, with any error or hang-up. */
  poll(events: number, timeoutMs = 0): number {
    const ready = addon.poll(this.id, events, timeoutMs);
    if (ready < 0) throw systemError(ready, { syscall: 'poll', path: this.path });
    return ready;
  }

  /** Sleeps until one of `events` arises anew. Call `stopWaiting` when the call is over. */
  waitFor(call: Call, events: number, alarmMs?: number): Promise<void> {
    if (this.pollable && (events & ~this.#watched) !== 0) {
      const failure = { syscall: 'epoll_ctl', path: this.path };
      checked(addon.watch(this.id, this.#watched | events), failure);
      this.#watched |= events;
    }
    this.#waiters.set(call, events);
    return call.sleep(alarmMs);
  }

  stopWaiting(call: Call): void {
    if (this.#waiters.size > 0) this.#waiters.delete(call);
  }

  /** Has waiting polls look again, since the kernel reports no input that a read has taken. */
  wakePolls(): void {
    for (const call of this.#waiters.keys()) if (call.syscall === 'poll') call.wake();
  }

  onReady(events: number): void {
    let wanted = this.#alwaysWatched;
    for (const [call, awaited] of this.#waiters) {
      wanted |= awaited;
      if ((events & (awaited | POLLERR | POLLHUP)) !== 0 && call.job === 0) call.wake();
    }
    // An event stays watched until it arrives with nobody waiting, so steady traffic costs nothing.
    const unwanted = events & (POLLIN | POLLPRI | POLLOUT) & ~wanted;
    if (unwanted !== 0) addon.watch(this.id, (this.#watched &= ~unwanted));
    if ((events & POLLHUP) !== 0) this.#noteHangUp();
  }

  /** Whether a character device reports a hang-up. To a FIFO or socket that means end of file. */
  isHungUp(): boolean {
    const hungUp = this.stat.type === 'char' && (this.poll(0) & POLLHUP) !== 0;
    if (hungUp) this.#noteHangUp();
    return hungUp;
  }

  #noteHangUp(): void {
    if (this.#hungUp || this.ended !== undefined || this.stat.type !== 'char') return;
    this.#hungUp = true;
    this.#announce('disconnect', stopError('disconnected', { path: this.path }));
    // A terminal that has hung up never works again, and its fd keeps the adapter's number taken.
    // A pty's master recovers, and other drivers may still have data to give.
    if (this.isTerminal && !isPtyMaster(this.stat)) {
      this.#end('disconnected');
      this.#closeQuietly();
    }
  }

  /** Drivers use these for other things too, so they mean a removal only with a second sign. */
  #wasRemoved(errno: number): boolean {
    if (![EIO, ENODEV, ENXIO, ESHUTDOWN].includes(errno)) return false;
    if (this.ended !== undefined) return this.ended === 'disconnected';
    if (this.isHungUp()) return true;
    // The USB core refuses transfers from the moment of an unplug, and the hang-up comes later.
    if (errno === ENODEV && isUsbTerminal(this.stat)) {
      this.#noteHangUp();
      return true;
    }
    // devtmpfs deletes the node of a device that is gone.
    const status = addon.fstat(this.id);
    if (this.stat.type !== 'char' || typeof status === 'number' || status.links > 0) return false;
    this.#noteHangUp();
    return true;
  }

  /** The error for a system call of `call` that gave `errno`. */
  errorFor(
    errno: number,
    call: Call,
    details?: DeviceErrorDetails,
    decodedRequest?: string,
  ): DeviceError {
    if (errno === EINTR && call.reason !== undefined) return call.stopError(call.reason, details);
    const { path, stat } = this;
    const failure: Failure = { syscall: call.syscall, path, stat, decodedRequest, ...details };
    const error = jobError(errno, failure);
    if (!this.#wasRemoved(errno)) return error;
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
    this.#announce('close');
    checked(result, { syscall: 'close', path: this.path });
  }

  /** Listeners run by themselves, so that one that throws or closes the device upsets no call. */
  #announce(event: 'disconnect' | 'close', error?: DeviceError): void {
    queueMicrotask(() => (error ? this.observer?.emit(event, error) : this.observer?.emit(event)));
  }
}

/** Makes a channel of a new descriptor, which is closed again if that fails. */
export function adoptDescriptor(id: number, options: ChannelOptions): Channel {
  try {
    return new Channel(id, options);
  } catch (error) {
    closeDescriptor(id);
    throw error;
  }
}
