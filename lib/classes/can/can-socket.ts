import type { CallOptions } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import {
  assertInternalConstructor,
  checkBoolean,
  checkInteger,
  checkOptions,
} from '../../core/arguments/check';
import type { Messages } from '../../core/device/socket';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { callOptions } from '../../core/time/deadline';
import { BusHandle } from '../handle/handle';
import { receive } from '../handle/receive';
import { type CanFilter, encodeFilters } from './filters';
import { type CanFrame, type CanFrameInput, decodeFrame, encodeFrame } from './frame';
import * as kernel from './kernel';
import { type CanInterfaceInfo, listInterfaces } from './list';
import { RawSocket, type SocketOption } from './raw-socket';
import { withShortcut } from './shortcut';

/** What `CanSocket.open` accepts. */
export interface CanOpenOptions extends CallOptions {
  /** A frame is received if any of up to 512 lets it through. By default all are, and with `[]` none. */
  filters?: readonly CanFilter[] | undefined;
  /** Whether it sends and receives CAN FD frames, beside classic ones. Default false. */
  canFd?: boolean | undefined;
  /** Whether it receives the controller's error frames, which pass any filter. Default false. */
  errorFrames?: boolean | undefined;
  /** Whether it receives its own frames, once they have been sent. Default false. */
  receiveOwn?: boolean | undefined;
  /** Whether the sockets of this machine receive its frames. Default true. */
  loopback?: boolean | undefined;
  /** `SO_RCVBUF`. The kernel caps it at net.core.rmem_max, and then doubles it. */
  receiveBufferBytes?: number | undefined;
}

const KEYS = [
  ...CALL_KEYS,
  'filters',
  'canFd',
  'errorFrames',
  'receiveOwn',
  'loopback',
  'receiveBufferBytes',
];

/** Those that differ from the kernel's defaults. */
function socketOptionsFor(given: CanOpenOptions): SocketOption[] {
  checkOptions(given, KEYS);
  const { filters, receiveBufferBytes } = given;
  const flag = (key: keyof CanOpenOptions, byDefault = false): boolean =>
    checkBoolean(given[key] ?? byDefault, key);
  if (flag('receiveOwn') && !flag('loopback', true)) {
    throw new TypeError('receiveOwn needs loopback, which is how a frame comes back');
  }
  const options: SocketOption[] = [];
  const set = (option: number, value: number | Buffer) =>
    options.push([kernel.SOL_CAN_RAW, option, value]);
  if (filters !== undefined) set(kernel.CAN_RAW_FILTER, encodeFilters(filters));
  if (flag('canFd')) set(kernel.CAN_RAW_FD_FRAMES, 1);
  if (flag('errorFrames')) set(kernel.CAN_RAW_ERR_FILTER, kernel.CAN_ERR_MASK);
  if (flag('receiveOwn')) set(kernel.CAN_RAW_RECV_OWN_MSGS, 1);
  if (!flag('loopback', true)) set(kernel.CAN_RAW_LOOPBACK, 0);
  if (receiveBufferBytes !== undefined) {
    const bytes = checkInteger(receiveBufferBytes, 'receiveBufferBytes', 1, 2 ** 30);
    options.push([kernel.SOL_SOCKET, kernel.SO_RCVBUF, bytes]);
  }
  return options;
}

/** A raw socket on one CAN interface. Its `path` is the interface's name. */
export class CanSocket extends BusHandle {
  /** Whether it was opened for CAN FD. */
  readonly canFd: boolean;
  readonly #socket: RawSocket;
  /** The kernel's count, as the last frame had it. */
  #drops = 0;

  private constructor(socket: RawSocket, canFd: boolean) {
    super(assertInternalConstructor(socket, RawSocket, 'CanSocket').device);
    this.#socket = socket;
    this.canFd = canFd;
  }

  /**
   * Opens an interface by its name or by its entry in `list`. Frames are kept from then on.
   *
   * @throws `ENODEV` if there is no such interface, `ERR_DEVICE_MISMATCH` if it is of another kind,
   * and `ENETDOWN` if it is down.
   * @example
   * await using can = await CanSocket.open('can0', { filters: [{ id: 0x100, mask: 0x700 }] });
   */
  static async open(
    target: string | CanInterfaceInfo,
    options?: CanOpenOptions,
  ): Promise<CanSocket> {
    const name = nameOf(target);
    return await runSteps(CanSocket.#open(name, options), name, callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(target: string | CanInterfaceInfo, options?: CanOpenOptions): CanSocket {
    const name = nameOf(target);
    return runStepsSync(CanSocket.#open(name, options), name, callOptions(options));
  }

  /** The CAN interfaces, whether they are up or down. It opens none. */
  static async list(): Promise<CanInterfaceInfo[]> {
    return listInterfaces();
  }

  /** `list`, blocking the thread. */
  static listSync(): CanInterfaceInfo[] {
    return listInterfaces();
  }

  static *#open(name: string, given: CanOpenOptions = {}): Steps<CanSocket> {
    const options = socketOptionsFor(given);
    const socket = yield* RawSocket.open(name, {
      options,
      waitsForQueue: true,
      waitsWhileDown: false,
    });
    return new CanSocket(socket, given.canFd ?? false);
  }

  /**
   * Hands a frame to the interface. While the transmit queue is full it waits, and so do later ones.
   * A frame whose call fails has not been sent.
   *
   * @throws `ENETDOWN` if the interface is down, and `ERR_DEVICE_DISCONNECTED` if it was removed.
   * @example
   * await can.send({ id: 0x123, data: Buffer.of(1, 2) }, { timeout: 100 });
   */
  send(frame: CanFrameInput, options?: CallOptions): Promise<void> {
    return runSteps(() => this.#send(frame), this.path, options);
  }

  /** `send`, blocking the thread. */
  sendSync(frame: CanFrameInput, options?: CallOptions): void {
    runStepsSync(this.#send(frame), this.path, options);
  }

  /**
   * Waits for the next frame. Each frame goes to one call or loop, in the order in which they wait.
   *
   * @throws `ENETDOWN` while the interface is down, and `ERR_DEVICE_DISCONNECTED` if it was removed.
   * The frames from before that come first.
   */
  receive(options?: CallOptions): Promise<CanFrame> {
    return runSteps(this.#receive(), this.path, options);
  }

  /** `receive`, blocking the thread. */
  receiveSync(options?: CallOptions): CanFrame {
    return runStepsSync(this.#receive(), this.path, options);
  }

  /**
   * `receive` again and again, until `close`. Leaving the loop loses no frame.
   *
   * @example
   * for await (const { id, data } of can.frames()) console.log(id, data);
   */
  frames(options?: CallOptions): AsyncGenerator<CanFrame, void, undefined> {
    const [socket, signal] = [this.#socket, options?.signal];
    const { device } = socket;
    const take = (): CanFrame | undefined => {
      if (signal?.aborted || (device.closed && !socket.isRemoved)) return undefined;
      const message = socket.take();
      return message && this.#decode(message);
    };
    const fetch = async (waiting: CallOptions): Promise<void> => {
      await runSteps(
        socket.whenReadable(() => true),
        this.path,
        waiting,
      );
    };
    return withShortcut(receive(device, { take, fetch }, options), take);
  }

  /** Replaces the filters. The frames that have come already stay. */
  setFilters(filters: readonly CanFilter[], options?: CallOptions): Promise<void> {
    return runSteps(() => this.#setFilters(filters), this.path, options);
  }

  /** `setFilters`, blocking the thread. */
  setFiltersSync(filters: readonly CanFilter[], options?: CallOptions): void {
    runStepsSync(this.#setFilters(filters), this.path, options);
  }

  #send(frame: CanFrameInput): Steps<void> {
    const bytes = encodeFrame(frame);
    if (bytes.length === kernel.CANFD_MTU && !this.canFd) {
      throw new TypeError('a CAN FD frame needs a socket that was opened with canFd: true');
    }
    return this.#socket.send(bytes);
  }

  #receive(): Steps<CanFrame> {
    return this.#socket.whenReadable(() => this.#decode(this.#socket.take() as Messages));
  }

  #setFilters(filters: readonly CanFilter[]): Steps<void> {
    return this.#socket.setOption(
      kernel.SOL_CAN_RAW,
      kernel.CAN_RAW_FILTER,
      encodeFilters(filters),
    );
  }

  #decode(message: Messages): CanFrame {
    const { drops, flags, timestampNs } = message;
    // Frames from two CPUs can be queued in another order than they were counted in.
    const dropped = Math.max(0, (drops - this.#drops) | 0);
    if (dropped > 0) this.#drops = drops;
    return decodeFrame(message, timestampNs, dropped, (flags & kernel.MSG_CONFIRM) !== 0);
  }
}

function nameOf(target: string | CanInterfaceInfo): string {
  return typeof target === 'object' && target !== null && 'name' in target ? target.name : target;
}
