import type { CallOptions } from '../arguments/call-options';
import { checkOwnPart } from '../arguments/check';
import { runSteps, runStepsSync } from '../calls/steps';
import type { Request } from '../request/request';
import { ByteIo } from './io/byte-io';
import { Channel } from './channel';
import '../calls/disposal';
import { type Guard, guard } from './open/exclusive';
import { lock, type LockOptions, unlock } from './open/flock';
import { type DeviceStat, toDeviceStat } from './open/identity';
import { batch, batchSync, ioctl, ioctlSync } from './ioctl/ioctl';
import { Prepared, type PreparedCall } from './ioctl/prepared';
import { addon } from './scheduling/loop';
import { mapDevice, type MapOptions, type Mapping } from './mapping';
import { openPath, type OpenOptions } from './open/open';
import type { BatchCall, BatchResults, CheckedBatch, RawArgument } from './ioctl/signatures';
import {
  channelFromFd,
  type FromFdOptions,
  ptyChannel,
  socketChannel,
  type SocketFamily,
} from './open/sources';
import { checked } from './system-error';
import { getTermios, setTermios, type Termios, type TermiosWhen } from './termios';

/** A mapping or a prepared call keeps its device from being collected, and so closed. */
const devicesInUse = new WeakMap<object, Device>();

/** The device of a new channel. The bundler would rename a class that named itself in its body. */
export function deviceOn(channel: Channel, guards: Guard[] = [], fd = channel.status.fd): Device {
  return Device.create(channel, guards, fd);
}

/** An open device. `open`, `openSync`, `openPty`, `Device.fromFd` and `Device.socket` give one. */
export class Device extends ByteIo {
  /** The path as it was given. */
  readonly path: string;
  /** The node's own path, with symbolic links resolved. */
  readonly realPath: string;
  readonly #channel: Channel;
  readonly #fd: number;
  #guards: readonly Guard[];

  /** @internal */
  static create(channel: Channel, guards: Guard[], fd: number): Device {
    return new this(channel, guards, fd);
  }

  private constructor(channel: Channel, guards: Guard[], fd: number) {
    super(checkOwnPart(channel, Channel, 'Device', 'open'));
    this.path = channel.path;
    this.realPath = channel.realPath;
    this.#channel = channel;
    this.#fd = fd;
    this.#guards = guards;
    channel.closeAfter(this);
  }

  /** Wraps an open fd. Unless it is `own`, the fd stays the caller's, to close at any time. */
  static fromFd(fd: number, options?: FromFdOptions): Device {
    return deviceOn(channelFromFd(fd, options), [], fd);
  }

  /** socket(2): a datagram socket, for the ioctls of network interfaces and routes. */
  static socket(family: SocketFamily): Device {
    return deviceOn(socketChannel(family));
  }

  /** The file descriptor, or -1 once the device is closed. */
  get fd(): number {
    return this.closed ? -1 : this.#fd;
  }

  /** True from the moment a close begins. A terminal that hangs up closes by itself. */
  get closed(): boolean {
    return this.#channel.ended !== undefined;
  }

  /** Whether it is a terminal, as sysfs tells. */
  get isTty(): boolean {
    return this.#channel.isTerminal;
  }

  /**
   * How reads and writes reach the driver: `poll` on the JavaScript thread, when it is ready, or
   * `thread` on one of the library's. Terminals and a few other kinds get `poll` by default.
   */
  get io(): 'poll' | 'thread' {
    const { ioPath } = this.#channel;
    return ioPath === 'safe' || ioPath === 'blocking' ? 'thread' : 'poll';
  }

  /** What keeps others out at this moment. */
  get guards(): Guard[] {
    return this.closed ? [] : [...this.#guards];
  }

  /** fstat(2). */
  stat(): DeviceStat {
    this.#channel.checkOpen('fstat');
    return toDeviceStat(
      checked(addon.fstat(this.#channel.id), { syscall: 'fstat', path: this.path }),
    );
  }

  /** ioctl(2), on a thread. A device's ioctls run in the order they were made. */
  ioctl<Args extends unknown[], Result>(
    request: Request<Args, Result>,
    ...rest: NoInfer<[...Args, options?: CallOptions]>
  ): Promise<Result>;
  ioctl(request: number | bigint, value?: RawArgument, options?: CallOptions): Promise<number>;
  ioctl(request: unknown, value?: unknown, options?: unknown): Promise<unknown> {
    return ioctl(this.#channel, request, value, options as CallOptions);
  }

  /** ioctl(2), blocking the thread. It comes after any asynchronous ioctls made before it. */
  ioctlSync<Args extends unknown[], Result>(
    request: Request<Args, Result>,
    ...rest: NoInfer<[...Args, options?: CallOptions]>
  ): Result;
  ioctlSync(request: number | bigint, value?: RawArgument, options?: CallOptions): number;
  ioctlSync(request: unknown, value?: unknown, options?: unknown): unknown {
    return ioctlSync(this.#channel, request, value, options as CallOptions);
  }

  /** Several ioctls with nothing in between. The first error ends it, with `index` and `results`. */
  batch<const Calls extends readonly BatchCall[]>(
    calls: Calls & NoInfer<CheckedBatch<Calls>>,
    options?: CallOptions,
  ): Promise<BatchResults<Calls>> {
    return batch(this.#channel, calls, options) as Promise<BatchResults<Calls>>;
  }

  /** `batch`, blocking the thread. */
  batchSync<const Calls extends readonly BatchCall[]>(
    calls: Calls & NoInfer<CheckedBatch<Calls>>,
    options?: CallOptions,
  ): BatchResults<Calls> {
    return batchSync(this.#channel, calls, options) as BatchResults<Calls>;
  }

  /** Encodes an ioctl once, to be run many times. */
  prepare<Args extends unknown[], Result>(
    request: Request<Args, Result>,
    ...value: NoInfer<Args>
  ): PreparedCall<Result>;
  prepare(request: number | bigint, value?: RawArgument): PreparedCall<number>;
  prepare(request: unknown, value?: unknown): PreparedCall<unknown> {
    this.#channel.checkOpen('ioctl');
    return this.#keptBy(new Prepared(this.#channel, request, value));
  }

  /** flock(2), which is advisory. */
  lock(options?: LockOptions): Promise<void> {
    return runSteps(lock(this.#channel, options, (held) => this.#noteFlock(held)));
  }

  /** Gives up flock(2), also the one that `exclusive` took. */
  unlock(): void {
    unlock(this.#channel);
    this.#noteFlock(false);
  }

  /** TCGETS2. Like `ioctlSync`, it comes after the ioctls made before it. */
  getTermiosSync(options?: CallOptions): Termios {
    return runStepsSync(getTermios(this.#channel, options));
  }

  /** Another name for `getTermiosSync`: it too is synchronous. */
  getTermios(options?: CallOptions): Termios {
    return this.getTermiosSync(options);
  }

  /** TCSETS2, for the fields that are given. A driver may keep less: read the settings back. */
  setTermios(
    termios: Partial<Termios>,
    when: TermiosWhen = 'now',
    options?: CallOptions,
  ): Promise<void> {
    return runSteps(setTermios(this.#channel, termios, when, options));
  }

  /** `setTermios`, blocking the thread. */
  setTermiosSync(
    termios: Partial<Termios>,
    when: TermiosWhen = 'now',
    options?: CallOptions,
  ): void {
    runStepsSync(setTermios(this.#channel, termios, when, options));
  }

  /** mmap(2), shared. The mapping closes with the device. */
  map(options: MapOptions): Mapping {
    return this.#keptBy(mapDevice(this.#channel, options));
  }

  /** Lets calls that are waiting keep the process alive, as they do at first. */
  ref(): this {
    this.#channel.group.setReferenced(true);
    return this;
  }

  /** Lets the process exit although calls on this device are waiting. */
  unref(): this {
    this.#channel.group.setReferenced(false);
    return this;
  }

  /**
   * Ends waiting calls with `ERR_DEVICE_CLOSED`, undoes all guards and closes the fd. A tty waits
   * for its output to drain: a timeout or an abort cuts that short, and the close still succeeds.
   */
  async close(options?: CallOptions): Promise<void> {
    await this.#channel.close(options);
  }

  /** `close`, blocking the thread. */
  closeSync(options?: CallOptions): void {
    this.#channel.closeSync(options);
  }

  [Symbol.dispose](): void {
    this.closeSync();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #noteFlock(exclusive: boolean): void {
    const others = this.#guards.filter(({ kind }) => kind !== 'flock');
    this.#guards = exclusive ? [guard('flock'), ...others] : others;
  }

  #keptBy<T extends object>(user: T): T {
    devicesInUse.set(user, this);
    return user;
  }
}

/** open(2), after checking what the node is and before changing anything about it. */
export async function open(path: string, options?: OpenOptions): Promise<Device> {
  return deviceOn(...(await runSteps(openPath(path, options))));
}

/** `open`, blocking the thread. */
export function openSync(path: string, options?: OpenOptions): Device {
  return deviceOn(...runStepsSync(openPath(path, options)));
}

/** A new pseudo-terminal: its master, and the path of its other end. */
export function openPty(): { master: Device; path: string } {
  const [channel, path] = ptyChannel();
  return { master: deviceOn(channel), path };
}
