import type { Duplex } from 'node:stream';
import type { CallOptions } from '../arguments/call-options';
import { assertInternalConstructor } from '../arguments/check';
import type { Attribute } from '../attribute/attribute';
import { attributeOn } from '../attribute';
import { checkType, type CType, type Infer, type Input } from '../ctype/type';
import type { DeviceError, DeviceErrorDetails } from '../errors/device-error';
import { checked } from '../errors/system-error';
import { lazy } from '../lazy';
import { resultOf, resultOfSync } from '../queue/call';
import { cancellable } from '../queue/cancellable';
import { runSteps, runStepsSync } from '../queue/steps';
import type { Request } from '../request/request';
import { callOptions } from '../time/deadline';
import { CloseCall } from './close';
import './disposal';
import { Emitter } from './emitter';
import { chunks } from './io/loop';
import {
  type Delimiter,
  type ReadUntilOptions,
  type TransferOptions,
  UNTIL_KEYS,
} from './io/options';
import { PollCall, type PollEvent, type PollInterest } from './io/poll';
import { ReadCall } from './io/read';
import * as conditions from './io/read-conditions';
import { seek, type SeekWhence } from './io/seek';
import { fsyncCall, stopWrites, WriteCall } from './io/write';
import { batchCall, batchSync, ioctlCall, ioctlSync } from './ioctl/ioctl';
import { Prepared, type PreparedCall } from './ioctl/prepared';
import type { BatchCall, BatchResults, CheckedBatch, RawArgument } from './ioctl/signatures';
import { mapDevice, type MapOptions, type Mapping } from './mapping';
import { OpenFile } from './open-file';
import { type Guard, guard } from './open/exclusive';
import { lockCall, type LockOptions, setLockNow } from './open/flock';
import { type DeviceStat, toDeviceStat } from './open/identity';
import {
  createFile,
  fileFromFd,
  type FromFdOptions,
  openFile,
  type OpenOptions,
  type SocketFamily,
  socketFile,
} from './open/open';
import { getTermiosCall, setTermiosCall, type Termios, type TermiosWhen } from './termios';
import { checkFunction, transaction, type TransactionOptions } from './transaction';
import type { View } from './view';

/** The events of a `Device`. Each comes at most once. */
export interface DeviceEvents {
  /** The device hung up: it was removed, or its other end was closed. */
  disconnect: [error: DeviceError];
  /** The fd has been closed, by you or after a hang-up. */
  close: [];
}

const streams = lazy(() => require('./io/stream') as typeof import('./io/stream'));

/** A mapping, a loop or a prepared call keeps its device from being collected, and so closed. */
const devicesInUse = new WeakMap<object, Device>();

/** The device of a new file. The bundler would rename a class that named itself in its body. */
export function deviceOn(file: OpenFile): Device {
  const device = Device.create(file.view);
  file.closeAfter(device);
  return device;
}

export function viewOf(device: Device): View {
  return device.view;
}

/**
 * An open device node, on which you make ioctls, reads and writes. Get one from `open`, `openSync`,
 * `openPty`, `Device.fromFd` or `Device.socket`, and close it when you are done.
 *
 * Reads go one at a time in the order they were made, and so do writes and ioctls, but none of the
 * three waits for another. When a read times out or is aborted, the bytes it had taken go to the next.
 *
 * Any call can fail with the driver's errno, with `ERR_DEVICE_CLOSED` after `close`, and with
 * `ERR_DEVICE_DISCONNECTED` once the hardware is gone.
 */
export class Device extends Emitter<DeviceEvents> {
  /** The path as it was given. */
  readonly path: string;
  /** The node's own path, with symbolic links resolved. */
  readonly realPath: string;
  readonly #view: View;
  readonly #file: OpenFile;
  /** The device that `open` returned, whose collection would close the file. */
  readonly #opened: Device;

  /** @internal */
  static create(view: View, opened?: Device): Device {
    return new this(view, opened);
  }

  private constructor(view: View, opened?: Device) {
    super();
    this.#file = assertInternalConstructor(view?.file, OpenFile, 'Device', 'open');
    this.path = view.file.path;
    this.realPath = view.file.realPath;
    this.#view = view;
    this.#opened = opened ?? this;
  }

  /** @internal */
  get view(): View {
    return this.#view;
  }

  /** @internal Another object for the same file. */
  withView(view: View): Device {
    return (this.constructor as typeof Device).create(view, this.#opened);
  }

  /** @internal From its first listener on, a device lives until it is closed. */
  protected onListener(): void {
    this.#file.observe(this, this.#view.queue);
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
    return deviceOn(fileFromFd(fd, options));
  }

  /**
   * Opens a datagram socket. Network interfaces and routes have no node in /dev, so their ioctls,
   * such as `SIOCGIFMTU`, are made on a socket.
   */
  static socket(family: SocketFamily): Device {
    return deviceOn(socketFile(family));
  }

  /**
   * Makes an eventfd, which a driver can signal. Hand its `fd` to the driver in an ioctl. A read of 8
   * bytes waits for a signal, and returns how many have come since the last read.
   *
   * @example
   * await using event = Device.eventfd();
   * await dev.ioctl(SET_EVENTFD, event.fd);
   * const count = await event.readStruct(u64);
   */
  static eventfd(): Device {
    return deviceOn(createFile({ kind: 'eventfd', path: 'anon_inode:[eventfd]' }));
  }

  /**
   * The file descriptor, or -1 once the device is closed. Giving it to a child process as its stdio
   * clears `O_NONBLOCK` for both of you, so open the node a second time for the child.
   */
  get fd(): number {
    return this.closed ? -1 : this.#forIoctl().file.fd;
  }

  /** True from the moment a close begins. A terminal that hangs up closes by itself. */
  get closed(): boolean {
    return this.#file.ended !== undefined;
  }

  /** Whether it is a terminal, as sysfs tells. */
  get isTty(): boolean {
    return this.#file.isTerminal;
  }

  /**
   * How reads and writes reach the driver: `poll` on the JavaScript thread, when it is ready, or
   * `thread` on one of the library's. Terminals and a few other kinds get `poll` by default.
   */
  get io(): 'poll' | 'thread' {
    return this.#file.raw.traits.transport === 'inline' ? 'poll' : 'thread';
  }

  /** What keeps other programs off the device at this moment. See the option `exclusive`. */
  get guards(): Guard[] {
    const { ended, flock, raw } = this.#file;
    const others = raw.traits.guards.filter((kind) => kind !== 'flock');
    return ended
      ? []
      : (flock === 'exclusive' ? (['flock', ...others] as const) : others).map(guard);
  }

  /** The open node's type, device number, owner and permissions, from fstat(2). */
  stat(): DeviceStat {
    this.#file.checkOpen('fstat');
    return toDeviceStat(checked(this.#file.raw.stat(), { syscall: 'fstat', path: this.path }));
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
   * place. Returns the ioctl's return value.
   */
  ioctl(request: number | bigint, value?: RawArgument, options?: CallOptions): Promise<number>;
  ioctl(request: unknown, value?: unknown, options?: unknown): Promise<unknown> {
    return resultOf(() =>
      ioctlCall(this.#forIoctl(), request, value, false, options as CallOptions),
    );
  }

  /**
   * `ioctl`, blocking the thread. It first waits for the asynchronous ioctls made before it. With
   * no `timeout`, nothing bounds how long the driver may keep the thread.
   *
   * Only then can an ordinary signal make it fail with `EINTR`, since devnode's own threads block
   * those.
   */
  ioctlSync<Args extends unknown[], Result>(
    request: Request<Args, Result>,
    ...rest: NoInfer<[...Args, options?: CallOptions]>
  ): Result;
  /** `ioctl` with a plain request number, blocking the thread. */
  ioctlSync(request: number | bigint, value?: RawArgument, options?: CallOptions): number;
  ioctlSync(request: unknown, value?: unknown, options?: unknown): unknown {
    return ioctlSync(this.#forIoctl(), request, value, options as CallOptions);
  }

  /**
   * Makes several ioctls in order, with no other ioctl of this device in between, and returns the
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
    return resultOf(() => batchCall(this.#forIoctl(), calls, false, options)) as Promise<
      BatchResults<Calls>
    >;
  }

  /** `batch`, blocking the thread. */
  batchSync<const Calls extends readonly BatchCall[]>(
    calls: Calls & NoInfer<CheckedBatch<Calls>>,
    options?: CallOptions,
  ): BatchResults<Calls> {
    return batchSync(this.#forIoctl(), calls, options) as BatchResults<Calls>;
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
    this.#file.checkOpen('ioctl');
    return this.#keptBy(new Prepared(this.#forIoctl(), request, value));
  }

  /**
   * Waits until the device has data, and returns what one read(2) returns: at most `size` bytes, or
   * null at end of file. It never reads ahead, because many drivers return one record for each
   * read.
   *
   * @throws `EINVAL` from a driver whose records are longer than `size`, and `ERR_DEVICE_LIMIT`
   * past 16 MiB.
   * @example
   * const chunk = await dev.read(256, { timeout: 1000 });
   */
  read(size: number, options?: TransferOptions): Promise<Buffer | null> {
    return this.#read(() => conditions.upTo(size, this.#where), options);
  }

  /** `read`, blocking the thread. */
  readSync(size: number, options?: TransferOptions): Buffer | null {
    return resultOfSync(
      new ReadCall(this.#view, conditions.upTo(size, this.#where), true, options).submit(),
    );
  }

  /** Reads as `read` does, but into your buffer. Returns the count, or null at end of file. */
  readInto(buffer: ArrayBufferView, options?: TransferOptions): Promise<number | null> {
    return this.#read(() => conditions.into(buffer), options);
  }

  /**
   * Reads until it has exactly `size` bytes. If it fails or times out, the bytes so far are kept
   * for the next read.
   *
   * @throws `ERR_DEVICE_EOF` if the file ends first, and `ERR_DEVICE_LIMIT` past 1 GiB.
   * @example
   * const header = await dev.readExactly(4);
   * const body = await dev.readExactly(header.readUInt32LE());
   */
  readExactly(size: number, options?: TransferOptions): Promise<Buffer> {
    return this.#read(() => conditions.exactly(size, this.#where), options);
  }

  /**
   * Reads up to and including `delimiter`, or the first of a list, or as many bytes as a function
   * says. Bytes that came after the frame are kept for the next read.
   *
   * @throws `ERR_DEVICE_EOF` if the file ends first, and `ERR_DEVICE_LIMIT` on reaching `limit`.
   * @example
   * const line = (await dev.readUntil('\r\n', { timeout: 1000 })).toString();
   */
  readUntil(delimiter: Delimiter, options?: ReadUntilOptions): Promise<Buffer> {
    return this.#read(
      () => conditions.until(delimiter, options?.limit, this.#where),
      options,
      UNTIL_KEYS,
    );
  }

  /**
   * Waits for a first byte, then reads until nothing has come for `idleMs`. It is for protocols
   * whose frames end in a silence.
   *
   * @throws `ERR_DEVICE_LIMIT` on reaching `limit`.
   * @example
   * const frame = await dev.readUntilIdle(20, { timeout: 1000 });
   */
  readUntilIdle(idleMs: number, options?: ReadUntilOptions): Promise<Buffer> {
    return this.#read(
      () => conditions.untilIdle(idleMs, options?.limit, this.#where),
      options,
      UNTIL_KEYS,
    );
  }

  /**
   * Reads as many bytes as `type` has, and decodes them.
   *
   * @throws A TypeError if `type` has no fixed size, and `ERR_DEVICE_EOF` if the file ends first.
   * @example
   * const { channel, value } = await dev.readStruct(struct({ channel: u16, value: u32 }));
   */
  async readStruct<T extends CType>(type: T, options?: TransferOptions): Promise<Infer<T>> {
    if (checkType(type, 'type').flexible) {
      throw new TypeError('type has no fixed size: read the record, then decode it');
    }
    return type.decode(await this.readExactly(type.size, options)) as Infer<T>;
  }

  /** How many bytes have been taken from the driver and not yet handed to a read. */
  get bufferedBytes(): number {
    return this.#view.input.available;
  }

  /** Drops the bytes that `bufferedBytes` counts. What the driver still holds is untouched. */
  discardBuffered(): void {
    if (this.#view.queue.ended === undefined) this.#view.input.claim();
    this.#view.input.discard();
  }

  /**
   * Sends all of `data`, with as many write(2) calls as that takes, and returns its length. A string
   * is sent as UTF-8. Leave a buffer unchanged until the call settles. Some drivers answer a good
   * write with 0: then this returns 0, and does not send the data again.
   *
   * @throws The driver's errno. Its `bytesWritten` says how much had been taken, also after a
   * timeout.
   * @example
   * await dev.write('AT\r', { timeout: 1000 });
   */
  write(data: string | ArrayBufferView, options?: TransferOptions): Promise<number> {
    return resultOf(() => new WriteCall(this.#view, data, false, options).submit());
  }

  /** `write`, blocking the thread. */
  writeSync(data: string | ArrayBufferView, options?: TransferOptions): number {
    return resultOfSync(new WriteCall(this.#view, data, true, options).submit());
  }

  /**
   * Encodes `value`, sends it in one write(2) and returns its length.
   *
   * @throws `EIO` if the driver takes only a part. A terminal, FIFO or socket is sent the rest
   * instead.
   * @example
   * await dev.writeStruct(struct({ channel: u16, value: u32 }), { channel: 2, value: 900 });
   */
  writeStruct<T extends CType>(
    type: T,
    value: Input<T>,
    options?: TransferOptions,
  ): Promise<number> {
    const { isTerminal, stat } = this.#file;
    const isRecord = !isTerminal && stat.type !== 'fifo' && stat.type !== 'socket';
    return resultOf(() => {
      const record = checkType(type, 'type').encode(value);
      return new WriteCall(this.#view, record, false, options, isRecord).submit();
    });
  }

  /**
   * fsync(2), after the writes made before it: waits until a disk or a flash device has stored them.
   *
   * @throws `EINVAL` if the driver has no such call, as most character devices have not.
   */
  sync(options?: CallOptions): Promise<void> {
    return resultOf(() => fsyncCall(this.#view, false, options));
  }

  /** `sync`, blocking the thread. */
  syncSync(options?: CallOptions): void {
    resultOfSync(fsyncCall(this.#view, true, options));
  }

  /**
   * Ends the writes that are waiting with `ABORT_ERR`. What the driver has taken is untouched, and a
   * stream drops that chunk and goes on.
   */
  abortWrites(): void {
    stopWrites(this.#view, 'abort');
  }

  /**
   * Moves the offset of the next read or write with lseek(2), and returns the new offset. It counts
   * from the start unless `whence` says otherwise. Buffered bytes are dropped.
   *
   * @throws `EBUSY` while a read or write is waiting, and `ESPIPE` if the device has no offsets.
   * @example
   * const size = dev.seek(0, 'end');
   */
  seek(offset: number, whence?: SeekWhence): number;
  /** `seek` with bigints, for offsets from 2^53 on. */
  seek(offset: bigint, whence?: SeekWhence): bigint;
  seek(offset: number | bigint, whence: SeekWhence = 'set'): number | bigint {
    return seek(this.#view, offset, whence);
  }

  /**
   * Waits until the device is ready for any of `events`, as poll(2) does, and returns those that are
   * ready. Reads and writes wait by themselves, so you need this mostly before an ioctl or for
   * `pri`.
   *
   * @throws `ERR_DEVICE_UNSUPPORTED` if the driver has no poll method.
   * @example
   * const ready = await dev.poll(['in', 'pri'], { timeout: 1000 });
   */
  poll(
    events: PollInterest | readonly PollInterest[],
    options?: CallOptions,
  ): Promise<PollEvent[]> {
    return resultOf(() => new PollCall(this.#view, events, options).submit());
  }

  /**
   * Returns a Duplex stream with back-pressure. It ends with the device, but destroying it leaves the
   * device open.
   *
   * @example
   * dev.stream().pipe(process.stdout);
   */
  stream(): Duplex {
    this.#file.checkOpen('read');
    return streams().createStream(this, this.#view);
  }

  /**
   * Chunks as they come, until end of file or `close`. Leaving the loop leaves the device open.
   *
   * A loop that is cancelled while it waits ends at once, and takes no byte.
   */
  [Symbol.asyncIterator](): AsyncGenerator<Buffer, void, undefined> {
    return this.#keptBy(cancellable((signal) => chunks(this.#view, signal)));
  }

  /**
   * Runs `use` with the device to itself, for an exchange of several calls. It starts after the
   * writes and ioctls made before it, and later ones wait until it has ended. Inside, make the calls
   * on `tx`, which is refused afterwards. Input is the transaction's from its first write or read on.
   *
   * @throws What `use` throws. A timeout, an abort or a close rejects it and frees the device, even if
   * `use` never ends.
   * @example
   * await dev.transaction(async (tx) => {
   *   const mode = await tx.ioctl(GET_MODE);
   *   await tx.ioctl(SET_MODE, mode | 1);
   * });
   */
  async transaction<T>(
    use: (tx: Device) => T | PromiseLike<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    checkFunction(use);
    return await transaction(this.#view, (view) => use(this.withView(view)), options);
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
    return resultOf(() => lockCall(this.#view, options));
  }

  /** Gives up flock(2), also the one that `exclusive` took. */
  unlock(): void {
    setLockNow(this.#view, 'none');
  }

  /**
   * Reads a terminal's settings with TCGETS2. Like `ioctlSync`, it first waits for the ioctls made
   * before it.
   *
   * @throws `ENOTTY` if the device is not a terminal.
   */
  getTermiosSync(options?: CallOptions): Termios {
    return resultOfSync(getTermiosCall(this.#view, true, options));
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
    return resultOf(() => setTermiosCall(this.#view, termios, when, false, options));
  }

  /** `setTermios`, blocking the thread. */
  setTermiosSync(
    termios: Partial<Termios>,
    when: TermiosWhen = 'now',
    options?: CallOptions,
  ): void {
    resultOfSync(setTermiosCall(this.#view, termios, when, true, options));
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
    return this.#keptBy(mapDevice(this.#file, options));
  }

  /**
   * An attribute in sysfs, beside the device's node or else on the device above that. The name may
   * have subfolders, as in `power/control`.
   *
   * @throws A RangeError if the name leads out of the device's folder.
   * @example
   * await dev.attribute('gain').write(4);
   */
  attribute(name: string): Attribute {
    return attributeOn(this, name);
  }

  /** Lets calls that are waiting keep the process alive, as they do at first. */
  ref(): this {
    this.#file.queue.setReferenced(true);
    return this;
  }

  /** Lets the process exit although calls on this device are waiting. */
  unref(): this {
    this.#file.queue.setReferenced(false);
    return this;
  }

  /**
   * Ends waiting calls with `ERR_DEVICE_CLOSED`, waits for those that are inside the driver,
   * releases all locks and closes the fd. Closing twice is fine. A terminal can take 30 s to send
   * its remaining output: a timeout or an abort cuts that short, and the close still succeeds.
   */
  close(options?: CallOptions): Promise<void> {
    return resultOf(() => new CloseCall(this.#file, false, options).submit());
  }

  /** `close`, blocking the thread. */
  closeSync(options?: CallOptions): void {
    resultOfSync(new CloseCall(this.#file, true, options).submit());
  }

  /** Closes the device at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.closeSync();
  }

  /** Closes the device at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Notes that the program may change what the driver keeps for this file, such as an I2C address. */
  #forIoctl(): View {
    if (this.#view.waitsFor === 'public') this.#file.isShared = true;
    return this.#view;
  }

  get #where(): DeviceErrorDetails {
    return { syscall: 'read', path: this.path };
  }

  /** `makeCondition` is called inside, so that what it throws rejects. */
  #read<T>(
    makeCondition: () => conditions.ReadCondition<T>,
    options?: TransferOptions,
    keys?: readonly string[],
  ): Promise<T> {
    return resultOf(() => new ReadCall(this.#view, makeCondition(), false, options, keys).submit());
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
  return deviceOn(await runSteps(openFile(path, options), path, callOptions(options)));
}

/** `open`, blocking the thread. */
export function openSync(path: string, options?: OpenOptions): Device {
  return deviceOn(runStepsSync(openFile(path, options), path, callOptions(options)));
}

/**
 * Makes a pseudo-terminal, which can stand in for a serial device in a test. Whoever opens `path`
 * talks to `master`. Like any new terminal it echoes and gathers lines, until its settings change.
 *
 * The master counts as hung up while its other end is closed, and works again for the next program
 * that opens that end.
 *
 * @example
 * const { master, path } = openPty();
 * await using terminal = await open(path);
 * await master.write('hello\n');
 */
export function openPty(): { master: Device; path: string } {
  const file = createFile({ kind: 'pty', path: '/dev/ptmx' });
  return { master: deviceOn(file), path: file.raw.traits.peerPath as string };
}
