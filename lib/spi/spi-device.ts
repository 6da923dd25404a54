import { type BatchCall, type CallOptions, Device, DeviceError } from 'devnode';
import { CALL_KEYS } from '../arguments/call-options';
import { checkBoolean, checkInteger, checkOptions, checkOwnPart } from '../arguments/check';
import { asBuffer } from '../bus/arguments';
import { batching } from '../bus/batch';
import { BusHandle } from '../bus/handle';
import { type BusOpenOptions, OPEN_KEYS, opening } from '../bus/opening';
import { callOptions } from '../calls/deadline';
import { runSteps, runStepsSync, type Steps } from '../calls/steps';
import { Configuration } from './configuration';
import {
  Composer,
  type Message,
  SEGMENT_SETTING_KEYS,
  type SpiResults,
  type SpiSegment,
  type SpiSegmentSettings,
} from './message';
import { checkSettings, SETTING_KEYS, type SettingsChange, type SpiSettings } from './settings';

/** What `SpiDevice.open` accepts. Settings that are left out stay as they are. */
export interface SpiOpenOptions extends Partial<SpiSettings>, BusOpenOptions {}

/** What `transfer` and `read` accept. */
export interface SpiTransferOptions extends SpiSegmentSettings, CallOptions {}

/** What `write` accepts. */
export interface SpiWriteOptions extends SpiTransferOptions {
  /**
   * Sends the data as several messages, each of this many bytes or of as many as spidev takes.
   * The chip is deselected between them.
   */
  split?: boolean | number | undefined;
}

/**
 * A message that was encoded once. Its buffers are live: each run sends what the `tx` buffers hold
 * at the call, and gives the same array of the same `rx` buffers, filled anew.
 */
export interface PreparedMessage<Results = (Buffer | null)[]> {
  run(options?: CallOptions): Promise<Results>;
  /** Allocates nothing. */
  runSync(options?: CallOptions): Results;
}

const SPIDEV_MAJOR = 153;
/** spidev rounds a segment up to the DMA alignment, of which this is the largest. */
const DMA_ALIGNMENT = 128;
const TRANSFER_KEYS = [...SEGMENT_SETTING_KEYS, ...CALL_KEYS];
const WRITE_KEYS = [...TRANSFER_KEYS, 'split'];

/** One chip select of an SPI controller, through spidev. Calls run in the order they were made. */
export class SpiDevice extends BusHandle {
  readonly #configuration: Configuration;
  readonly #composer: Composer;
  /** The asynchronous calls that have not settled. */
  #queued = 0;

  private constructor(device: Device) {
    super(checkOwnPart(device, Device, 'SpiDevice'));
    this.#configuration = new Configuration(device);
    this.#composer = new Composer(device.path);
  }

  /** Opens a node such as `/dev/spidev0.0`, after checking that it is spidev's. */
  static open(path: string, options?: SpiOpenOptions): Promise<SpiDevice> {
    return runSteps(SpiDevice.#opening(path, options), path, options);
  }

  /** `open`, blocking the thread. */
  static openSync(path: string, options?: SpiOpenOptions): SpiDevice {
    return runStepsSync(SpiDevice.#opening(path, options), path, options);
  }

  static *#opening(path: string, options: SpiOpenOptions = {}): Steps<SpiDevice> {
    checkOptions(options, [...SETTING_KEYS, ...OPEN_KEYS]);
    const change = checkSettings(options);
    return yield* opening(path, { major: SPIDEV_MAJOR }, options, function* (device) {
      const spi = new SpiDevice(device);
      yield* spi.#configuration.reading();
      yield* spi.#configuration.changing(change);
      return spi;
    });
  }

  /** The settings as `open`, `configure` or `getSettings` last read them. */
  get settings(): Readonly<SpiSettings> {
    return this.#configuration.settings;
  }

  /** spidev's `bufsiz`: the most bytes that one message sends, and the most that it receives. */
  get maxMessageBytes(): number {
    return this.#composer.bufsiz;
  }

  /** Reads the settings from the driver. */
  async getSettings(options?: CallOptions): Promise<SpiSettings> {
    checkOptions(options, CALL_KEYS);
    return await this.#run(this.#configuration.reading(), options);
  }

  /** `getSettings`, blocking the thread. */
  getSettingsSync(options?: CallOptions): SpiSettings {
    checkOptions(options, CALL_KEYS);
    return runStepsSync(this.#configuration.reading(), this.path, options);
  }

  /** Changes the settings that are named, or none if one is refused, and gives those in effect. */
  async configure(settings: Partial<SpiSettings>, options?: CallOptions): Promise<SpiSettings> {
    const change = checkChange(settings, options);
    // Reading on a thread would let later transfers overtake the change. Reading here is instant
    // unless calls are queued, and then the mode is known from those.
    if (change.mask !== 0 && this.#queued === 0) this.#configuration.refreshMode(options);
    return await this.#run(this.#configuration.changing(change), options);
  }

  /** `configure`, blocking the thread. */
  configureSync(settings: Partial<SpiSettings>, options?: CallOptions): SpiSettings {
    const change = checkChange(settings, options);
    if (change.mask !== 0) this.#configuration.refreshMode(options);
    return runStepsSync(this.#configuration.changing(change), this.path, options);
  }

  /** Full duplex: sends `data`, and gives the bytes that came in meanwhile. */
  async transfer(data: ArrayBufferView, options?: SpiTransferOptions): Promise<Buffer> {
    return (await this.#send(this.#duplex(data, options), callOptions(options)))[0] as Buffer;
  }

  /** `transfer`, blocking the thread. */
  transferSync(data: ArrayBufferView, options?: SpiTransferOptions): Buffer {
    return this.#sendSync(this.#duplex(data, options), callOptions(options))[0] as Buffer;
  }

  /** Half duplex: receives `size` bytes. */
  async read(size: number, options?: SpiTransferOptions): Promise<Buffer> {
    return (await this.#send(this.#receiving(size, options), callOptions(options)))[0] as Buffer;
  }

  /** `read`, blocking the thread. */
  readSync(size: number, options?: SpiTransferOptions): Buffer {
    return this.#sendSync(this.#receiving(size, options), callOptions(options))[0] as Buffer;
  }

  /** Half duplex: sends `data`, and gives its length. A driver's error has `bytesWritten`. */
  write(data: ArrayBufferView, options?: SpiWriteOptions): Promise<number> {
    return this.#run(this.#writing(data, options), options);
  }

  /** `write`, blocking the thread. */
  writeSync(data: ArrayBufferView, options?: SpiWriteOptions): number {
    return runStepsSync(this.#writing(data, options), this.path, options);
  }

  /** `SPI_IOC_MESSAGE`: up to 511 segments under one chip select. */
  async message<const Segments extends readonly SpiSegment[]>(
    segments: Segments,
    options?: CallOptions,
  ): Promise<SpiResults<Segments>> {
    return (await this.#send(this.#composer.message(segments), options)) as SpiResults<Segments>;
  }

  /** `message`, blocking the thread. */
  messageSync<const Segments extends readonly SpiSegment[]>(
    segments: Segments,
    options?: CallOptions,
  ): SpiResults<Segments> {
    return this.#sendSync(this.#composer.message(segments), options) as SpiResults<Segments>;
  }

  /** Encodes a message once, to be run many times. */
  prepare<const Segments extends readonly SpiSegment[]>(
    segments: Segments,
  ): PreparedMessage<SpiResults<Segments>> {
    const composer = this.#composer;
    const message = composer.message(segments);
    const call = this.device.prepare(message.request, message.transfers);
    const results = message.received as SpiResults<Segments>;
    return {
      run: async (options) => {
        await this.#finish(message, call.run(options));
        return results;
      },
      runSync(options) {
        try {
          call.runSync(options);
        } catch (error) {
          throw composer.explain(error);
        }
        return results;
      },
    };
  }

  #duplex(data: unknown, options: SpiTransferOptions | undefined): Message {
    checkOptions(options, TRANSFER_KEYS);
    const tx = asBuffer(data, 'data');
    return this.#composer.single(tx, tx.length, options);
  }

  #receiving(size: unknown, options: SpiTransferOptions | undefined): Message {
    checkOptions(options, TRANSFER_KEYS);
    return this.#composer.single(undefined, checkInteger(size, 'size', 0, 0x7fff_ffff), options);
  }

  *#writing(data: unknown, options: SpiWriteOptions | undefined): Steps<number> {
    checkOptions(options, WRITE_KEYS);
    const tx = asBuffer(data, 'data');
    const size = this.#pieceSize(options?.split ?? false);
    const calls: BatchCall[] = [];
    for (let at = 0; at === 0 || at < tx.length; at += size) {
      const piece = this.#composer.single(tx.subarray(at, at + size), undefined, options);
      calls.push([piece.request, piece.transfers]);
    }
    try {
      yield* batching(this.device, calls);
      return tx.length;
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      const bytesWritten = error.index ? error.index * size : 0;
      throw Object.assign(this.#composer.explain(error) as DeviceError, { bytesWritten });
    }
  }

  #pieceSize(split: unknown): number {
    if (typeof split === 'number') return checkInteger(split, 'split', 1, 0x7fff_ffff);
    if (!checkBoolean(split, 'split')) return Infinity;
    const { bufsiz } = this.#composer;
    return bufsiz - (bufsiz % DMA_ALIGNMENT) || bufsiz;
  }

  #send(message: Message, options: CallOptions | undefined): Promise<Message['received']> {
    return this.#finish(message, this.device.ioctl(message.request, message.transfers, options));
  }

  async #finish(message: Message, call: Promise<number>): Promise<Message['received']> {
    this.#queued++;
    try {
      await call;
      return message.received;
    } catch (error) {
      throw this.#composer.explain(error);
    } finally {
      this.#queued--;
    }
  }

  #sendSync(message: Message, options: CallOptions | undefined): Message['received'] {
    try {
      this.device.ioctlSync(message.request, message.transfers, options);
      return message.received;
    } catch (error) {
      throw this.#composer.explain(error);
    }
  }

  async #run<T>(steps: Steps<T>, options: CallOptions | undefined): Promise<T> {
    this.#queued++;
    try {
      return await runSteps(steps, this.path, options);
    } finally {
      this.#queued--;
    }
  }
}

function checkChange(settings: Partial<SpiSettings>, options: unknown): SettingsChange {
  checkOptions(settings ?? null, SETTING_KEYS, 'settings');
  checkOptions(options, CALL_KEYS);
  return checkSettings(settings);
}
