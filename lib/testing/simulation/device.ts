import { isPromise } from 'node:util/types';
import type { Request } from 'devnode';
import { checkBytes, checkInteger, show } from '../../core/arguments/check';
import { POLLIN, POLLOUT, POLLPRI } from '../../core/backend/backend';
import { attempt } from '../../core/linux/files';
import { setImmediate } from '../../core/time/clock';
import { Errno } from '../errno';
import { type AttributeValue, checkAttributeName, SimulatedAttribute } from './attribute';
import { type DriverFile, Fifo, type IoctlCall, type Pending } from './driver';
import { type Answer, checkHandler, type IoctlHandler, IoctlHandlers } from './handlers';
import { checkName, checkNodeOptions, type NodeOptions } from './identity';
import type { Machine } from './machine';
import { SimulatedNode } from './node';
import { changed } from './operations';
import { EVENTFD } from './plain-files';

/** What `board.device` accepts. */
export interface SimulatedDeviceOptions extends NodeOptions {
  /** As sysfs names it. Default `misc`. */
  subsystem?: string | undefined;
  /** The size of `memory`, in bytes. Without it, the device cannot be mapped. */
  memorySize?: number | undefined;
  /** Its attributes in sysfs, by name. One that starts with `device/` is on the device above it. */
  attributes?: Record<string, AttributeValue> | undefined;
}

/** A file that a driver has made in an ioctl, such as a stream of events. */
export interface SimulatedFd {
  /** What the handler returns, or puts in its result. */
  readonly fd: number;
  /** Hands bytes to the program's reads of that file. */
  send(data: Bytes): void;
}

/** An eventfd that a driver was given. */
export interface SimulatedEventfd {
  /** Adds to its count, by default 1. */
  signal(count?: number): void;
}

/** Text stands for its UTF-8, and an array for its bytes. */
export type Bytes = string | ArrayBufferView | readonly number[];

export function toBytes(data: unknown, name: string): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data);
  if (isPromise(data))
    throw new TypeError(`${name} must be bytes, not a promise: only onIoctl can wait`);
  if (!Array.isArray(data)) return checkBytes(data, name);
  return Uint8Array.from(data, (byte) => checkInteger(byte, `a byte of ${name}`, 0, 0xff));
}

/** What a custom device and a serial port have in common: handlers, and bytes in both directions. */
export abstract class SimulatedStream extends SimulatedNode {
  readonly #handlers = new IoctlHandlers();
  #onWrite: ((data: Buffer) => unknown) | undefined;

  /**
   * Answers a request from now on. A request that has no handler fails with `ENOTTY`.
   *
   * For a `get` or an `update`, return the value: fields that you leave out stay as they were sent.
   * For the others, return the status if it is not 0. To answer through a pointer, fill its buffer.
   * @example
   * device.onIoctl(GET_CONFIG, () => ({ rate: 8000 }));
   * device.onIoctl(SET_CONFIG, ({ rate }) => { if (rate > 96000) throw device.error('EINVAL'); });
   */
  onIoctl<Args extends unknown[], Result>(
    request: Request<Args, Result>,
    handler: NoInfer<IoctlHandler<Args, Result>>,
  ): this;
  /** For a plain number, the handler gets the integer, or the buffer to read and to change. */
  onIoctl(
    request: number | bigint,
    handler: (argument: Buffer | number | bigint) => Answer<number> | Promise<Answer<number>>,
  ): this;
  onIoctl(request: unknown, handler: unknown): this {
    this.#handlers.set(request, handler);
    return this;
  }

  /**
   * Has `handler` called with the bytes of each write, in the place of the last one. It can fail the
   * write by throwing at once. The write does not wait for a promise that it returns.
   * @example
   * modem.onWrite((data) => { if (String(data) === 'AT\r') modem.send('OK\r\n'); });
   */
  onWrite(handler: (data: Buffer) => unknown): this {
    this.#onWrite = checkHandler(handler);
    return this;
  }

  /** Gives bytes to the program's reads. */
  abstract send(data: Bytes): void;

  /** @internal */
  protected handleWrite(data: Buffer): void {
    if (data.length > 0) this.#onWrite?.(data);
  }

  /** @internal */
  protected hasHandler(number: number): boolean {
    return this.#handlers.has(number);
  }

  /** @internal */
  protected handleIoctl(call: IoctlCall): Pending<number> | undefined {
    return this.#handlers.run(call);
  }
}

/** A driver of your own. It is a stream, with a poll method and no offsets. */
export class SimulatedDevice extends SimulatedStream {
  /** What `map` reaches. It has `memorySize` bytes. */
  readonly memory: Buffer;
  /** While this is true, `poll` reports `pri`. */
  #hasPriority = false;
  readonly #unread = new Fifo();
  readonly #machine: Machine;
  readonly #attributes: Map<string, SimulatedAttribute>;
  /** The open files that have asked for SIGIO. */
  readonly #signalled = new Set<DriverFile>();
  #onRead: ((size: number) => Answer<Bytes>) | undefined;

  /** @internal */
  constructor(machine: Machine, path: string, options: SimulatedDeviceOptions) {
    checkNodeOptions(options, ['subsystem', 'memorySize', 'attributes']);
    const { subsystem = 'misc', memorySize = 0 } = options;
    checkInteger(memorySize, 'memorySize', 0, 0x7fff_ffff);
    const attributes = Object.entries(options.attributes ?? {}).map(
      ([name, value]) => [checkAttributeName(name), new SimulatedAttribute(value, name)] as const,
    );
    super(machine, path, options, {
      subsystem: checkName(subsystem, 'subsystem'),
      major: 240,
      attributes: Object.fromEntries(attributes.map(([name, { file }]) => [name, file])),
    });
    this.#machine = machine;
    this.#attributes = new Map(attributes);
    this.memory = Buffer.alloc(memorySize);
    this.plug();
  }

  /** Gives bytes to the program's reads. They wait there, even while the device is closed. */
  send(data: Bytes): void {
    this.#unread.push(toBytes(data, 'data'));
    this.#announce();
  }

  /** One of the attributes that it was given. */
  attribute(name: string): SimulatedAttribute {
    const found = this.#attributes.get(name);
    if (found) return found;
    const names = [...this.#attributes.keys()].map((one) => show(one)).join(', ') || 'none';
    throw new RangeError(`the device has no attribute ${show(name)}. It was given ${names}`);
  }

  /**
   * Makes a file for a handler to return, as a driver does with anon_inode_getfd. The program wraps
   * it with `Device.fromFd`.
   * @example
   * device.onIoctl(OPEN_EVENTS, () => (events = device.newFd()).fd);
   */
  newFd(): SimulatedFd {
    const unread = new Fifo();
    const file = this.adoptFile({
      poll: () => POLLOUT | (unread.length > 0 ? POLLIN : 0),
      read: (length) => unread.take(length),
      write: (data) => (this.handleWrite(data), data.length),
      ioctl: (call) => this.handleIoctl(call) ?? new Errno('ENOTTY').errno,
    });
    const fd = this.#machine.openAnonymous('anon_inode:[simulated]', file);
    return { fd, send: (data) => (unread.push(toBytes(data, 'data')), changed()) };
  }

  /**
   * Takes hold of an eventfd that the program has passed to a handler. An fd that is not open fails
   * the ioctl with `EBADF`, and one of another kind with `EINVAL`.
   * @example
   * device.onIoctl(SET_EVENTFD, (fd) => { interrupt = device.eventfd(fd); });
   */
  eventfd(fd: number | bigint): SimulatedEventfd {
    const description = attempt(() => this.#machine.descriptionOf(Number(fd)));
    if (description?.path !== EVENTFD) throw new Errno(description ? 'EINVAL' : 'EBADF');
    return {
      signal(count = 1) {
        const bytes = Buffer.alloc(8);
        bytes.writeBigUInt64LE(BigInt(checkInteger(count, 'count', 1, Number.MAX_SAFE_INTEGER)));
        description.driver.write?.(bytes);
        changed();
      },
    };
  }

  #announce(): void {
    changed();
    if (this.#signalled.size > 0) setImmediate(() => process.emit('SIGIO', 'SIGIO'));
  }

  /**
   * For a driver that makes its data when it is read. When nothing that was sent is left, a read
   * gets what `handler` returns, up to `size` bytes. No bytes mean end of file.
   */
  onRead(handler: (size: number) => Bytes): this {
    this.#onRead = checkHandler(handler);
    changed();
    return this;
  }

  /** Makes `poll` report `pri`, as drivers do for an event, or stop doing so. */
  setPriority(isPending: boolean): void {
    this.#hasPriority = isPending;
    if (isPending) this.#announce();
  }

  /** @internal */
  protected override hangUp(): void {
    this.#unread.take();
    super.hangUp();
  }

  /** @internal */
  protected openFile(): DriverFile {
    const file: DriverFile = {
      fasync: () => this.#signalled.add(file),
      close: () => this.#signalled.delete(file),
      poll: () =>
        POLLOUT |
        (this.#unread.length > 0 || this.#onRead ? POLLIN : 0) |
        (this.#hasPriority ? POLLPRI : 0),
      read: (length) => {
        const sent = this.#unread.take(length);
        if (sent || !this.#onRead) return sent;
        return toBytes(this.#onRead(length), "onRead's result").subarray(0, length);
      },
      write: (data) => (this.handleWrite(data), data.length),
      ioctl: (call) => this.handleIoctl(call) ?? new Errno('ENOTTY').errno,
      map: (offset, length) => {
        const { memory } = this;
        if (memory.length === 0) throw new Errno('ENODEV');
        if (offset + BigInt(length) > memory.length) throw new Errno('EINVAL');
        return memory.subarray(Number(offset), Number(offset) + length);
      },
    };
    return file;
  }
}
