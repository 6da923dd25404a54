import { DeviceError } from 'devnode';
import { packFrame } from '../../classes/can/frame';
import * as kernel from '../../classes/can/kernel';
import { RawSocket, type SocketOption } from '../../classes/can/raw-socket';
import type { Messages } from '../../core/device/socket';
import { runSteps, runStepsSync } from '../../core/queue/steps';

/** A frame, as `socketcan` has it. One that was received has only the flags that are set. */
export interface ChannelMessage {
  id: number;
  data: Buffer;
  /** Whether the id has 29 bits. */
  ext?: boolean | undefined;
  /** Whether it is a remote frame. */
  rtr?: boolean | undefined;
  /** Whether it is an error frame. */
  err?: boolean | undefined;
  /** For `sendFD`: whether the data goes at the higher bit rate. */
  fd_brs?: boolean | undefined;
  /** When it was received or sent, in seconds since 1970. */
  ts_sec?: number | undefined;
  /** The microseconds of that time. */
  ts_usec?: number | undefined;
}

/** The kernel's `can_filter`. Its id and mask may have the flag bits. */
export interface ChannelFilter {
  id: number;
  mask: number;
  invert?: boolean | undefined;
}

type Listener = [callback: (...args: never[]) => unknown, instance: object | undefined];

const { CAN_EFF_FLAG, CAN_ERR_FLAG, CAN_RTR_FLAG, DATA_AT, SOL_CAN_RAW } = kernel;

// A channel has no close, and can still send after `stop`.
const collected = new FinalizationRegistry<RawSocket>(({ device }) => {
  device.close().catch(() => undefined);
});

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

/** The package throws a plain Error for a wrong argument. */
function check(isSound: boolean, message: string): asserts isSound {
  if (!isSound) throw new Error(message);
}

function open(name: string, protocol: unknown): RawSocket {
  const options: SocketOption[] = [
    [SOL_CAN_RAW, kernel.CAN_RAW_FD_FRAMES, 1],
    [SOL_CAN_RAW, kernel.CAN_RAW_ERR_FILTER, kernel.CAN_ERR_MASK],
  ];
  try {
    check(typeof protocol !== 'number' || protocol === kernel.CAN_RAW, 'the protocol must be 1');
    return runStepsSync(
      RawSocket.open(name, { options, waitsForQueue: false, waitsWhileDown: true }),
    );
  } catch (cause) {
    throw new Error(`Error while creating channel: ${(cause as Error).message}`, { cause });
  }
}

/** What a listener throws is an uncaught exception, and ends no channel. */
function callAll(listeners: readonly Listener[], ...args: unknown[]): void {
  try {
    for (const [callback, instance] of listeners)
      Reflect.apply(callback, instance ?? globalThis, args);
  } catch (error) {
    process.nextTick(() => {
      throw error;
    });
  }
}

/** A raw socket, as `createRawChannel` returns it. */
export class RawChannel {
  readonly #socket: RawSocket;
  readonly #hasTimestamps: boolean;
  readonly #isNonblocking: boolean;
  readonly #listeners = { onMessage: [] as Listener[], onStopped: [] as Listener[] };
  /** Set while it is started. */
  #running: AbortController | undefined;

  /** @internal */
  constructor(name: string, timestamps: unknown, protocol: unknown, isNonblocking: unknown) {
    check(typeof name === 'string', 'First argument must be a string');
    this.#socket = open(name, protocol);
    this.#hasTimestamps = timestamps === true;
    this.#isNonblocking = isNonblocking === true;
    collected.register(this, this.#socket);
  }

  /** `onMessage` is for each frame, and `onStopped` for `stop` and for the interface's removal. */
  addListener(
    event: 'onMessage',
    callback: (message: ChannelMessage) => unknown,
    instance?: object,
  ): this;
  addListener(event: string, callback: CallableFunction, instance?: object): this;
  addListener(event: string, callback: unknown, instance?: object): this {
    check(arguments.length >= 2, 'Too few arguments');
    check(typeof event === 'string', 'First argument must be a string');
    check(typeof callback === 'function', 'Second argument must be a function');
    check(event === 'onMessage' || event === 'onStopped', 'Event not supported');
    this.#listeners[event].push([callback as Listener[0], instance]);
    return this;
  }

  /** Starts calling the listeners, and keeps the process alive until `stop`. */
  start(): this {
    if (this.#running === undefined) void this.#listen((this.#running = new AbortController()));
    return this;
  }

  /** Stops calling the listeners. It throws unless the channel is started. */
  stop(): this {
    const running = this.#running;
    check(running !== undefined, 'Channel not started');
    this.#running = undefined;
    running.abort();
    callAll(this.#listeners.onStopped);
    return this;
  }

  /** Sends a frame, and returns 16. If it was not sent, as when the queue is full, it returns -1. */
  send(message: ChannelMessage): number {
    return this.#send(message, false);
  }

  /** `send` for a CAN FD frame, which returns 72 or -1. */
  sendFD(message: ChannelMessage): number {
    return this.#send(message, true);
  }

  /** Replaces the filters. Those that lack an id or a mask are left out, and none changes nothing. */
  setRxFilters(
    filters: ChannelFilter | readonly (ChannelFilter | Record<string, unknown>)[],
  ): this {
    check(arguments.length > 0, 'Too few arguments');
    check(isObject(filters), 'Invalid argument');
    const words = [filters].flat().flatMap((filter) => {
      const { id, mask, invert } = filter ?? {};
      if (typeof id !== 'number' || typeof mask !== 'number') return [];
      return [id | (invert ? kernel.CAN_INV_FILTER : 0), mask & ~CAN_ERR_FLAG];
    });
    return words.length > 0 ? this.#set(kernel.CAN_RAW_FILTER, kernel.words(words)) : this;
  }

  /** Chooses the classes of error frame to receive. At first they are all. */
  setErrorFilters(errorMask: number): this {
    check(arguments.length > 0, 'Too few arguments');
    check(typeof errorMask === 'number', 'Invalid argument');
    return this.#set(kernel.CAN_RAW_ERR_FILTER, errorMask);
  }

  /** Keeps its frames from the other sockets of this machine. */
  disableLoopback(): this {
    return this.#set(kernel.CAN_RAW_LOOPBACK, 0);
  }

  #set(option: number, value: number | Buffer): this {
    succeeds(() => runStepsSync(this.#socket.setOption(SOL_CAN_RAW, option, value)));
    return this;
  }

  #send(message: ChannelMessage, isFd: boolean): number {
    check(isObject(message), 'First argument must be an Object');
    const { id, data, ext, rtr, fd_brs } = message;
    check(ArrayBuffer.isView(data), 'Data field must be a Buffer');
    const [kind, most] = isFd ? ['CAN FD', 64] : ['CAN', 8];
    check(data.byteLength <= most, `Data field too long for a ${kind} frame (max ${most} bytes)`);
    const frame = packFrame(
      id | (ext ? CAN_EFF_FLAG : 0) | (rtr && !isFd ? CAN_RTR_FLAG : 0),
      new Uint8Array(data.buffer, data.byteOffset, data.byteLength),
      isFd ? (fd_brs ? kernel.CANFD_BRS : 0) : undefined,
    );
    const nowMs = Date.now();
    Reflect.set(message, 'ts_sec', Math.floor(nowMs / 1000));
    Reflect.set(message, 'ts_usec', (nowMs % 1000) * 1000);
    const options = this.#isNonblocking ? { timeout: 0 } : undefined;
    return succeeds(() => this.#socket.device.writeSync(frame, options)) ? frame.length : -1;
  }

  async #listen({ signal }: AbortController): Promise<void> {
    const socket = this.#socket;
    try {
      for (;;) {
        await runSteps(
          socket.whenReadable(() => true),
          socket.device.path,
          { signal },
        );
        for (let frame; !signal.aborted && (frame = socket.take());) {
          callAll(this.#listeners.onMessage, this.#decode(frame));
          // The package lets a listener's promises run before the next frame.
          await undefined;
        }
      }
    } catch {
      if (!signal.aborted) this.stop();
    }
  }

  #decode(frame: Messages): ChannelMessage {
    const { bytes, view, offset } = frame;
    const idWord = view.getInt32(offset, true);
    const message: Partial<ChannelMessage> = {};
    if (this.#hasTimestamps) {
      const us = Number(frame.timestampNs / 1000n);
      message.ts_sec = Math.floor(us / 1e6);
      message.ts_usec = us % 1e6;
    }
    message.id = idWord & (idWord & CAN_EFF_FLAG ? kernel.CAN_EFF_MASK : kernel.CAN_SFF_MASK);
    if (idWord & CAN_EFF_FLAG) message.ext = true;
    if (idWord & CAN_RTR_FLAG) message.rtr = true;
    if (idWord & CAN_ERR_FLAG) message.err = true;
    // The package's buffers have their memory to themselves, so programs make views of `data.buffer`.
    const [start, data] = [
      offset + DATA_AT,
      Buffer.alloc(view.getUint8(offset + kernel.LENGTH_AT)),
    ];
    for (let i = 0; i < data.length; i++) data[i] = bytes[start + i] as number;
    message.data = data;
    return message as ChannelMessage;
  }
}

/** The package reports no error of the kernel's. Those of a replay or of a simulation get through. */
function succeeds(call: () => unknown): boolean {
  try {
    call();
    return true;
  } catch (error) {
    const isKernels =
      error instanceof DeviceError &&
      (error.errno !== undefined || error.code === 'ERR_DEVICE_DISCONNECTED');
    if (isKernels) return false;
    throw error;
  }
}
