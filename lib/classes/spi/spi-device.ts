import {
  type BatchCall,
  type CallOptions,
  Device,
  DeviceError,
  type DeviceInfo,
  type DeviceMatch,
  type PreparedCall,
  type SampleBlock,
  type SampleOptions,
  type TransactionOptions,
} from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import {
  checkBoolean,
  checkInteger,
  checkOptions,
  assertInternalConstructor,
} from '../../core/arguments/check';
import { asBuffer } from '../handle/arguments';
import { type DeviceKind, listKind, openTarget } from '../handle/find';
import { BusHandle } from '../handle/handle';
import { type BusOpenOptions, OPEN_KEYS } from '../handle/open';
import { explainSamples } from '../handle/sample';
import { queueOf } from '../../core/device/steps';
import { inTurn, inTurnSync } from '../../core/queue/step-transaction';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { configure, type SpiState } from './configure';
import {
  type Message,
  MessageBuilder,
  SEGMENT_SETTING_KEYS,
  type SpiResults,
  type SpiSegment,
  type SpiSegmentSettings,
} from './message';
import {
  checkSettings,
  SETTING_KEYS,
  type SettingsChange,
  type SpiSettings,
  toSettings,
} from './settings';

/** Which SPI devices are meant: those that agree with every key that is given. */
export type SpiMatch = Omit<DeviceMatch, 'subsystem' | 'name' | 'uniq' | 'phys'>;

/** What `SpiDevice.open` accepts. Settings that are left out stay as they are. */
export interface SpiOpenOptions extends Partial<SpiSettings>, BusOpenOptions {}

/** What `transfer` and `read` accept. */
export interface SpiTransferOptions extends SpiSegmentSettings, CallOptions {}

/** What `write` accepts. */
export interface SpiWriteOptions extends SpiTransferOptions {
  /**
   * Sends up to 16 MiB as several messages, with no other call in between. A number is the size of
   * each, and `true` makes them as large as spidev takes, below 64 KiB. The chip is deselected
   * between them, which suits most displays and no flash chip.
   */
  split?: boolean | number | undefined;
}

/**
 * A message that was encoded once. Its buffers are live: each run sends what the `tx` buffers hold
 * at the call, and returns the same array of the same `rx` buffers, filled anew.
 */
export interface PreparedMessage<Results = (Buffer | null)[]> {
  /** Sends the message, as `message` does. */
  run(options?: CallOptions): Promise<Results>;
  /** `run`, blocking the thread. It allocates nothing. */
  runSync(options?: CallOptions): Results;
  /**
   * Repeats the message at a steady rate on a thread of its own. A sample is the bytes of all its
   * `rx` segments, end to end. Each run sends what the `tx` buffers hold now.
   *
   * @throws The error of the first message that fails.
   * @example
   * const adc = spi.prepare([{ tx: Buffer.of(1, 0x80, 0), rx: 3 }]);
   * for await (const { count, data } of adc.sample({ rateHz: 10_000 })) console.log(count, data);
   */
  sample(options: SampleOptions): AsyncGenerator<SampleBlock, void, undefined>;
}

const SPIDEV: DeviceKind = { noun: 'SPI device', subsystem: 'spidev', identity: { major: 153 } };
/** spidev rounds a segment up to the DMA alignment, of which this is the largest. */
const DMA_ALIGNMENT = 128;
/** Some controllers, such as Rockchip's, count the length of a segment in 16 bits. */
const MAX_PIECE_BYTES = 0xffff;
const TRANSFER_KEYS = [...SEGMENT_SETTING_KEYS, ...CALL_KEYS];
const WRITE_KEYS = [...TRANSFER_KEYS, 'split'];

/**
 * One chip on an SPI bus, through the kernel's spidev driver. Get one from `SpiDevice.open`. Calls
 * run in the order they were made.
 *
 * A timeout or an abort removes a message that is still waiting. One that has begun runs to its
 * end, except on a few drivers such as `spi-rspi`. An object that has a listener is not garbage
 * collected until it is closed.
 */
export class SpiDevice extends BusHandle {
  readonly #state: SpiState;
  readonly #builder: MessageBuilder;

  private constructor(device: Device, state: SpiState, builder: MessageBuilder) {
    super(assertInternalConstructor(device, Device, 'SpiDevice'));
    this.#state = state;
    this.#builder = builder;
  }

  /**
   * Opens a node such as `/dev/spidev0.0`, which is bus 0 and chip select 0, and applies the
   * settings that are given. It also takes a match, or an entry of a list.
   *
   * @throws `ENOENT` if SPI is not enabled, `EACCES` if the user may not open the node,
   * `ERR_DEVICE_MISMATCH` if it is not spidev's, and what `configure` throws.
   * @example
   * await using spi = await SpiDevice.open('/dev/spidev0.0', { mode: 0, speedHz: 1_000_000 });
   */
  static open(target: string | SpiMatch, options?: SpiOpenOptions): Promise<SpiDevice> {
    return runSteps(SpiDevice.#open(target, options), pathOf(target), callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(target: string | SpiMatch, options?: SpiOpenOptions): SpiDevice {
    return runStepsSync(SpiDevice.#open(target, options), pathOf(target), callOptions(options));
  }

  /** The SPI devices that match, or all of them. It opens none. */
  static list(match?: SpiMatch): Promise<DeviceInfo[]> {
    return runSteps(listKind(SPIDEV, match));
  }

  /** `list`, blocking the thread. */
  static listSync(match?: SpiMatch): DeviceInfo[] {
    return runStepsSync(listKind(SPIDEV, match));
  }

  static *#open(target: string | SpiMatch, options: SpiOpenOptions = {}): Steps<SpiDevice> {
    checkOptions(options, [...SETTING_KEYS, ...OPEN_KEYS]);
    const change = checkSettings(options);
    return yield* openTarget(SPIDEV, target, options, function* (device) {
      const state = { settings: toSettings(0, 0, 0), forcesCsHigh: false };
      yield* configure(device, state, change);
      return new SpiDevice(device, state, new MessageBuilder(device));
    });
  }

  /** The settings as `open`, `configure` or `getSettings` last read them. */
  get settings(): Readonly<SpiSettings> {
    return this.#state.settings;
  }

  /**
   * spidev's `bufsiz`: the most bytes that one message sends, and the most that it receives. Each
   * segment counts as rounded up to the CPU's DMA alignment, which is up to 128 bytes.
   */
  get maxMessageBytes(): number {
    return this.#builder.bufsiz;
  }

  /** Reads the settings from the driver. */
  getSettings(options?: CallOptions): Promise<SpiSettings> {
    return this.configure({}, options);
  }

  /** `getSettings`, blocking the thread. */
  getSettingsSync(options?: CallOptions): SpiSettings {
    return this.configureSync({}, options);
  }

  /**
   * Changes the settings that are named, and returns all those in effect. Later calls wait for the
   * change. If one setting fails, the others are put back.
   *
   * Raw ioctls on `device` do not wait for it, so await it first.
   * @throws `EINVAL` for a setting that the driver refuses, and `ERR_DEVICE_UNSUPPORTED` for one
   * that it drops.
   * @example
   * await spi.configure({ mode: 3, speedHz: 8_000_000 });
   */
  async configure(settings: Partial<SpiSettings>, options?: CallOptions): Promise<SpiSettings> {
    const steps = configure(this.device, this.#state, checkChange(settings));
    return await inTurn(queueOf(this.device), steps, options, { finishesOnClose: true });
  }

  /** `configure`, blocking the thread. */
  configureSync(settings: Partial<SpiSettings>, options?: CallOptions): SpiSettings {
    const steps = configure(this.device, this.#state, checkChange(settings));
    return inTurnSync(queueOf(this.device), steps, options);
  }

  /**
   * Runs `fn` with the device to itself: later calls on this handle wait until it has ended. Make
   * the calls inside on `tx`. The chip is still deselected after each of them.
   *
   * @example
   * await spi.transaction(async (tx) => {
   *   const [, control] = await tx.transfer(Buffer.of(0xf4, 0));
   *   await tx.write(Buffer.of(0x74, control | 1));
   * });
   */
  transaction<T>(
    fn: (tx: SpiDevice) => T | PromiseLike<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    return this.inTransaction(
      fn,
      options,
      (device) => new SpiDevice(device, this.#state, this.#builder),
    );
  }

  /**
   * Sends `data`, and returns the bytes that came in meanwhile, which are as many.
   *
   * @throws `ERR_DEVICE_LIMIT` past `maxMessageBytes`, and `EINVAL` if the controller cannot do
   * what the options ask.
   * @example
   * const id = (await spi.transfer(Buffer.of(0x9f, 0, 0, 0))).subarray(1);
   */
  async transfer(data: ArrayBufferView, options?: SpiTransferOptions): Promise<Buffer> {
    return (await this.#send(this.#duplex(data, options), callOptions(options)))[0] as Buffer;
  }

  /** `transfer`, blocking the thread. */
  transferSync(data: ArrayBufferView, options?: SpiTransferOptions): Buffer {
    return this.#sendSync(this.#duplex(data, options), callOptions(options))[0] as Buffer;
  }

  /**
   * Receives `size` bytes. The chip is deselected afterwards, so use `message` to read the answer
   * to a command.
   *
   * @throws `ERR_DEVICE_LIMIT` past `maxMessageBytes`.
   */
  async read(size: number, options?: SpiTransferOptions): Promise<Buffer> {
    return (await this.#send(this.#receiveOnly(size, options), callOptions(options)))[0] as Buffer;
  }

  /** `read`, blocking the thread. */
  readSync(size: number, options?: SpiTransferOptions): Buffer {
    return this.#sendSync(this.#receiveOnly(size, options), callOptions(options))[0] as Buffer;
  }

  /**
   * Sends `data`, ignores what comes in, and returns its length.
   *
   * @throws `ERR_DEVICE_LIMIT` past `maxMessageBytes`, unless you pass `split`. A driver's error
   * has `bytesWritten`.
   * @example
   * await spi.write(Buffer.alloc(320 * 240 * 2), { split: true });
   */
  async write(data: ArrayBufferView, options?: SpiWriteOptions): Promise<number> {
    const { calls, size, length } = this.#split(data, options);
    try {
      await this.ordered.batch(calls, callOptions(options));
      return length;
    } catch (error) {
      throw this.#explainWrite(error, size);
    }
  }

  /** `write`, blocking the thread. */
  writeSync(data: ArrayBufferView, options?: SpiWriteOptions): number {
    const { calls, size, length } = this.#split(data, options);
    try {
      this.ordered.batchSync(calls, callOptions(options));
      return length;
    } catch (error) {
      throw this.#explainWrite(error, size);
    }
  }

  /**
   * Sends up to 511 segments while the chip stays selected (`SPI_IOC_MESSAGE`). Returns a Buffer for
   * each segment that has `rx`, and null for the others.
   *
   * @throws A RangeError if a segment's `tx` and `rx` differ in length. `ERR_DEVICE_LIMIT` for too
   * many segments, or more than `maxMessageBytes` in either direction.
   * @example
   * const [, id] = await spi.message([{ tx: Buffer.of(0x9f) }, { rx: 3 }]);
   */
  async message<const Segments extends readonly SpiSegment[]>(
    segments: Segments,
    options?: CallOptions,
  ): Promise<SpiResults<Segments>> {
    return (await this.#send(this.#builder.message(segments), options)) as SpiResults<Segments>;
  }

  /** `message`, blocking the thread. */
  messageSync<const Segments extends readonly SpiSegment[]>(
    segments: Segments,
    options?: CallOptions,
  ): SpiResults<Segments> {
    return this.#sendSync(this.#builder.message(segments), options) as SpiResults<Segments>;
  }

  /**
   * Checks and encodes a message once, for a loop that sends it many times or for sampling at a
   * steady rate. Nothing is sent until you run it.
   *
   * @throws What `message` throws for wrong segments.
   * @example
   * const adc = spi.prepare([{ tx: Buffer.of(1, 0x80, 0), rx: 3 }]);
   * const [answer] = adc.runSync();
   */
  prepare<const Segments extends readonly SpiSegment[]>(
    segments: Segments,
  ): PreparedMessage<SpiResults<Segments>> {
    const message = this.#builder.message(segments);
    const call = this.ordered.prepare(message.request, message.transfers);
    return {
      run: (options) => this.#send(message, options, call) as Promise<SpiResults<Segments>>,
      runSync: (options) => this.#sendSync(message, options, call) as SpiResults<Segments>,
      sample: (options) =>
        explainSamples(call.sample(options), (error) => this.#builder.explain(error)),
    };
  }

  #duplex(data: unknown, options: SpiTransferOptions | undefined): Message {
    checkOptions(options, TRANSFER_KEYS);
    const tx = asBuffer(data, 'data');
    return this.#builder.single(tx, tx.length, options);
  }

  #receiveOnly(size: unknown, options: SpiTransferOptions | undefined): Message {
    checkOptions(options, TRANSFER_KEYS);
    return this.#builder.single(undefined, checkInteger(size, 'size', 0, 0x7fff_ffff), options);
  }

  #split(data: unknown, options: SpiWriteOptions | undefined) {
    checkOptions(options, WRITE_KEYS);
    const tx = asBuffer(data, 'data');
    const size = this.#pieceSize(options?.split ?? false);
    const calls: BatchCall[] = [];
    for (let at = 0; at === 0 || at < tx.length; at += size) {
      const piece = this.#builder.single(tx.subarray(at, at + size), undefined, options);
      calls.push([piece.request, piece.transfers]);
    }
    return { calls, size, length: tx.length };
  }

  #explainWrite(error: unknown, pieceSize: number): unknown {
    if (!(error instanceof DeviceError)) return error;
    const bytesWritten = error.index ? error.index * pieceSize : 0;
    return Object.assign(this.#builder.explain(error) as DeviceError, { bytesWritten });
  }

  #pieceSize(split: unknown): number {
    if (typeof split === 'number') return checkInteger(split, 'split', 1, 0x7fff_ffff);
    if (!checkBoolean(split, 'split')) return Infinity;
    const most = Math.min(this.#builder.bufsiz, MAX_PIECE_BYTES);
    return most - (most % DMA_ALIGNMENT) || most;
  }

  async #send(message: Message, options?: CallOptions, prepared?: PreparedCall<number>) {
    try {
      if (prepared) await prepared.run(options);
      else await this.ordered.ioctl(message.request, message.transfers, options);
      return message.received;
    } catch (error) {
      throw this.#builder.explain(error);
    }
  }

  #sendSync(message: Message, options?: CallOptions, prepared?: PreparedCall<number>) {
    try {
      if (prepared) prepared.runSync(options);
      else this.ordered.ioctlSync(message.request, message.transfers, options);
      return message.received;
    } catch (error) {
      throw this.#builder.explain(error);
    }
  }
}

function pathOf(target: string | SpiMatch): string {
  return typeof target === 'string' ? target : '/dev';
}

function checkChange(settings: Partial<SpiSettings>): SettingsChange {
  checkOptions(settings ?? null, SETTING_KEYS, 'settings');
  return checkSettings(settings);
}
