import type { CallOptions } from '../arguments/call-options';
import { checkOwnPart } from '../arguments/check';
import { runSteps, runStepsSync } from '../queue/steps';
import type { Request } from '../request/request';
import { ByteIo } from './io/byte-io';
import { Channel } from './open-file';
import './disposal';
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
import { checked } from '../errors/system-error';
import { getTermios, setTermios, type Termios, type TermiosWhen } from './termios';

/** A mapping or a prepared call keeps its device from being collected, and so closed. */
const devicesInUse = new WeakMap<object, Device>();

/** The device of a new channel. The bundler would rename a class that named itself in its body. */
export function deviceOn(channel: Channel, guards: Guard[] = [], fd = channel.status.fd): Device {
  return Device.create(channel, guards, fd);
}

/**
 * An open device node, on which you make ioctls, reads and writes. Get one from `open`, `openSync`,
 * `openPty`, `Device.fromFd` or `Device.socket`, and close it when you are done.
 *
 * Any call can fail with the driver's errno, with `ERR_DEVICE_CLOSED` after `close`, and with
 * `ERR_DEVICE_DISCONNECTED` once the hardware is gone.
 */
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

  /**
   * Wraps an fd that is already open, such as one that an ioctl returned. Unless you pass `own`,
   * the device works on a duplicate and the fd stays yours to close. A file that can be polled has
   * `O_NONBLOCK` set until the device is closed, and your fd shares that flag.
   *
   * @throws `EBADF` if the fd is not open.
   * @example
   * await using input = Device.fromFd(0);
   */
  static fromFd(fd: number, options?: FromFdOptions): Device {
    return deviceOn(channelFromFd(fd, options), [], fd);
  }

  /**
   * Opens a datagram socket. Network interfaces and routes have no node in /dev, so their ioctls,
   * such as `SIOCGIFMTU`, are made on a socket.
   */
  static socket(family: SocketFamily): Device {
    return deviceOn(socketChannel(family));
  }

  /**
   * The file descriptor, or -1 once the device is closed. Giving it to a child process as its stdio
   * clears `O_NONBLOCK` for both of you, so open the node a second time for the child.
   */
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

  /** What keeps other programs off the device at this moment. See the option `exclusive`. */
  get guards(): Guard[] {
    return this.closed ? [] : [...this.#guards];
  }

  /** The open node's type, device number, owner and permissions, from fstat(2). */
  stat(): DeviceStat {
    this.#channel.checkOpen('fstat');
    return toDeviceStat(
      checked(addon.fstat(this.#channel.id), { syscall: 'fstat', path: this.path }),
    );
  }

  /**
   * Sends a request to the driver with ioctl(2), on a thread. A device's ioctls run in the order
   * they were made. The value is encoded at once, so you may change it afterwards. To give options
   * to a request that takes no value, pass `undefined` before them.
   *
   * @throws A TypeError or RangeError if the value does not fit the request's type. `ENOTTY` if the
   * driver does not know the request, `EFAULT` if it went past the declared memory, or its own
   * errno.
   * @example
   * await dev.ioctl(SET_RATE, 48000);
   * const rate = await dev.ioctl(GET_RATE, undefined, { timeout: 1000 });
   */
  ioctl<Args extends unknown[], Result>(
    request: Request<Args, Result>,
    ...rest: NoInfer<[...Args, options?: CallOptions]>
  ): Promise<Result>;
  /**
   * Sends a plain request number with an integer, or with a buffer that the driver changes in
   * place. Gives the ioctl's return value.
   */
  ioctl(request: number | bigint, value?: RawArgument, options?: CallOptions): Promise<number>;
  ioctl(request: unknown, value?: unknown, options?: unknown): Promise<unknown> {
    return ioctl(this.#channel, request, value, options as CallOptions);
  }

  /**
   * `ioctl`, blocking the thread. It first waits for the asynchronous ioctls made before it. With
   * no `timeout`, nothing bounds how long the driver may keep the thread.
   */
  ioctlSync<Args extends unknown[], Result>(
    request: Request<Args, Result>,
    ...rest: NoInfer<[...Args, options?: CallOptions]>
  ): Result;
  /** `ioctl` with a plain request number, blocking the thread. */
  ioctlSync(request: number | bigint, value?: RawArgument, options?: CallOptions): number;
  ioctlSync(request: unknown, value?: unknown, options?: unknown): unknown {
    return ioctlSync(this.#channel, request, value, options as CallOptions);
  }

  /**
   * Makes several ioctls in order, with no other ioctl of this device in between, and gives the
   * result of each.
   *
   * @throws The first error, with the `index` of its call and the `results` before it. The calls
   * after it are not made.
   * @example
   * const [, rate] = await dev.batch([[SET_RATE, 48000], [GET_RATE]]);
   */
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

  /**
   * Checks and encodes an ioctl once, for a loop that makes it many times or for sampling at a
   * steady rate. Nothing is sent until you run it.
   *
   * @throws A TypeError or RangeError if the value does not fit the request's type.
   * @example
   * const level = dev.prepare(GET_LEVEL);
   * for (let i = 0; i < 1000; i++) console.log(level.runSync());
   */
  prepare<Args extends unknown[], Result>(
    request: Request<Args, Result>,
    ...value: NoInfer<Args>
  ): PreparedCall<Result>;
  /** `prepare` for a plain request number, with an integer or a buffer. */
  prepare(request: number | bigint, value?: RawArgument): PreparedCall<number>;
  prepare(request: unknown, value?: unknown): PreparedCall<unknown> {
    this.#channel.checkOpen('ioctl');
    return this.#keptBy(new Prepared(this.#channel, request, value));
  }

  /**
   * Takes flock(2) on the node, waiting for whoever has it. The lock is advisory: it stops only
   * programs that ask for it too.
   *
   * @throws `EBUSY`, with `holders`, if somebody has the lock and `wait` is false.
   * @example
   * await dev.lock({ timeout: 5000 });
   */
  lock(options?: LockOptions): Promise<void> {
    return runSteps(lock(this.#channel, options, (held) => this.#noteFlock(held)));
  }

  /** Gives up flock(2), also the one that `exclusive` took. */
  unlock(): void {
    unlock(this.#channel);
    this.#noteFlock(false);
  }

  /**
   * Reads a terminal's settings with TCGETS2. Like `ioctlSync`, it first waits for the ioctls made
   * before it.
   *
   * @throws `ENOTTY` if the device is not a terminal.
   */
  getTermiosSync(options?: CallOptions): Termios {
    return runStepsSync(getTermios(this.#channel, options));
  }

  /** Another name for `getTermiosSync`: it too is synchronous. */
  getTermios(options?: CallOptions): Termios {
    return this.getTermiosSync(options);
  }

  /**
   * Changes the terminal settings that are given, with TCSETS2, and keeps the others. A driver
   * silently drops what it cannot do, so read the settings back. `SerialPort` does all that for
   * you.
   *
   * @throws `ENOTTY` if the device is not a terminal.
   * @example
   * await dev.setTermios({ c_ospeed: 250000 }, 'drain');
   */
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

  /**
   * Maps the device's memory, such as registers or a frame buffer, with mmap(2). The mapping closes
   * with the device.
   *
   * @throws `ENODEV` if the driver has nothing to map, or its own errno for a range that it
   * refuses.
   * @example
   * using registers = dev.map({ length: 4096 });
   * registers.write32(0x10, registers.read32(0x10) | 1);
   */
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
   * Ends waiting calls with `ERR_DEVICE_CLOSED`, waits for those that are inside the driver,
   * releases all locks and closes the fd. Closing twice is fine. A terminal can take 30 s to send
   * its remaining output: a timeout or an abort cuts that short, and the close still succeeds.
   */
  async close(options?: CallOptions): Promise<void> {
    await this.#channel.close(options);
  }

  /** `close`, blocking the thread. */
  closeSync(options?: CallOptions): void {
    this.#channel.closeSync(options);
  }

  /** Closes the device at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.closeSync();
  }

  /** Closes the device at the end of an `await using` block. */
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

/**
 * Opens a device node. It first checks what the node is, without involving the driver, so a wrong
 * path has no side effect such as arming a watchdog.
 *
 * @throws `ENOENT` if there is no such path, `EACCES` if the user may not open it, `EBUSY` if
 * somebody else holds it, and `ERR_DEVICE_MISMATCH` if it is not a device or not what `expect`
 * says.
 * @example
 * await using rtc = await open('/dev/rtc0', { access: 'r', expect: { subsystem: 'rtc' } });
 */
export async function open(path: string, options?: OpenOptions): Promise<Device> {
  return deviceOn(...(await runSteps(openPath(path, options))));
}

/** `open`, blocking the thread. */
export function openSync(path: string, options?: OpenOptions): Device {
  return deviceOn(...runStepsSync(openPath(path, options)));
}

/**
 * Makes a pseudo-terminal, which can stand in for a serial device in a test. Whoever opens `path`
 * talks to `master`. Like any new terminal it echoes and gathers lines, until its settings change.
 *
 * @example
 * const { master, path } = openPty();
 * await using terminal = await open(path);
 * await master.write('hello\n');
 */
export function openPty(): { master: Device; path: string } {
  const [channel, path] = ptyChannel();
  return { master: deviceOn(channel), path };
}
