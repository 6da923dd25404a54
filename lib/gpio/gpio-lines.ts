import { type CallOptions, type Device, DeviceError } from 'devnode';
import { CALL_KEYS } from '../arguments/call-options';
import { checkOptions } from '../arguments/check';
import { isDriverError, reword } from '../bus/failure';
import { BusHandle } from '../bus/handle';
import { type Change, Ledger } from '../bus/ledger';
import { Deadline } from '../calls/deadline';
import { GPIO_V2_LINE_SET_CONFIG_IOCTL } from '../uapi/linux/gpio';
import { explainConfig } from './errors';
import { EventQueue, type GpioEvent, READ_BYTES } from './events';
import {
  changeLine,
  changeLines,
  checkConfig,
  CONFIG_KEYS,
  encodeConfig,
  type GpioConfig,
  type GpioValue,
  hasEdges,
  type Line,
  type LineChange,
} from './line-config';
import { ALL_LINES, type Bits, fromBits, GET_VALUES, SET_VALUES, toBits, valueAt } from './values';

/**
 * The settings, and what the outputs were last told. Reconfiguring has to repeat those values, and
 * reading them back would not do: an open-drain output reads low while another chip pulls it down.
 */
interface State {
  readonly lines: readonly Line[];
  readonly low: number;
  readonly high: number;
}

function toState(lines: readonly Line[]): State {
  const { low, high } = toBits(
    lines.map(({ value }) => value),
    lines.length,
  );
  return { lines, low, high };
}

function linesOf(state: State): Line[] {
  return state.lines.map((line, index) => ({ ...line, value: valueAt(state, index) }));
}

function setting(bits: Bits): Change<State> {
  return ({ lines, low, high }) => ({
    lines,
    low: (low & ~bits.maskLow) | bits.low,
    high: (high & ~bits.maskHigh) | bits.high,
  });
}

function reconfiguring(changes: LineChange[]): Change<State> {
  return (state) =>
    toState(linesOf(state).map((line, index) => changeLine(line, changes[index] as LineChange)));
}

/** Lines that `GpioChip.request` took. They stay taken until they are closed, whatever the chip does. */
export class GpioLines extends BusHandle {
  /** The lines, in the order of the request, which is that of every array of values. */
  readonly offsets: readonly number[];
  readonly #state: Ledger<State>;
  readonly #events: EventQueue;
  /** Whether edges were ever asked for. If not, a read would wait for ever. */
  #hadEdges: boolean;

  /** @internal */
  static create(
    device: Device,
    path: string,
    offsets: number[],
    lines: Line[],
    eventBufferSize: number,
  ): GpioLines {
    return new this(device, path, offsets, lines, eventBufferSize);
  }

  private constructor(
    device: Device,
    path: string,
    offsets: number[],
    lines: Line[],
    eventBufferSize: number,
  ) {
    super(device, path);
    this.offsets = Object.freeze(offsets);
    this.#state = new Ledger(toState(lines));
    this.#events = new EventQueue(eventBufferSize);
    this.#hadEdges = hasEdges(lines);
  }

  /** Reads all the lines in one call. True is active. */
  async get(options?: CallOptions): Promise<boolean[]> {
    return fromBits(await this.device.ioctl(GET_VALUES, ALL_LINES, options), this.offsets.length);
  }

  /** `get`, blocking the thread. */
  getSync(options?: CallOptions): boolean[] {
    return fromBits(this.device.ioctlSync(GET_VALUES, ALL_LINES, options), this.offsets.length);
  }

  /** Drives the outputs in one call. `undefined` leaves a line as it is. */
  async set(values: readonly (GpioValue | undefined)[], options?: CallOptions): Promise<void> {
    const bits = toBits(values, this.offsets.length);
    const settle = this.#state.begin(setting(bits));
    try {
      await this.device.ioctl(SET_VALUES, bits, options);
    } catch (error) {
      settle(false);
      throw this.#explainSet(error);
    }
    settle(true);
  }

  /** `set`, blocking the thread. */
  setSync(values: readonly (GpioValue | undefined)[], options?: CallOptions): void {
    const bits = toBits(values, this.offsets.length);
    try {
      this.device.ioctlSync(SET_VALUES, bits, options);
    } catch (error) {
      throw this.#explainSet(error);
    }
    this.#state.record(setting(bits));
  }

  /** Changes the named settings, all or none, without giving up the lines or disturbing an output. */
  async configure(config: GpioConfig, options?: CallOptions): Promise<void> {
    const { change, lines, argument } = this.#plan(config);
    const settle = this.#state.begin(change);
    try {
      await this.device.ioctl(GPIO_V2_LINE_SET_CONFIG_IOCTL, argument, options);
    } catch (error) {
      settle(false);
      try {
        const undo = this.#undo(error, lines);
        if (undo) await this.device.ioctl(GPIO_V2_LINE_SET_CONFIG_IOCTL, undo);
      } catch {
        // The chip is gone, or fails this as it did the change.
      }
      throw explainConfig(error, this.path);
    }
    settle(true);
  }

  /** `configure`, blocking the thread. */
  configureSync(config: GpioConfig, options?: CallOptions): void {
    const { change, lines, argument } = this.#plan(config);
    try {
      this.device.ioctlSync(GPIO_V2_LINE_SET_CONFIG_IOCTL, argument, options);
    } catch (error) {
      try {
        const undo = this.#undo(error, lines);
        if (undo) this.device.ioctlSync(GPIO_V2_LINE_SET_CONFIG_IOCTL, undo);
      } catch {
        // As in `configure`.
      }
      throw explainConfig(error, this.path);
    }
    this.#state.record(change);
  }

  /** Waits for an edge, and gives all the events that there are, oldest first. */
  async readEvents(options?: CallOptions): Promise<GpioEvent[]> {
    this.#checkReadable(options);
    if (this.#events.isEmpty)
      this.#events.push((await this.device.read(READ_BYTES, options)) as Buffer);
    return this.#events.takeAll();
  }

  /** `readEvents`, blocking the thread. */
  readEventsSync(options?: CallOptions): GpioEvent[] {
    this.#checkReadable(options);
    if (this.#events.isEmpty)
      this.#events.push(this.device.readSync(READ_BYTES, options) as Buffer);
    return this.#events.takeAll();
  }

  /**
   * Events as they come, until `close`. Those that were read already come out before a close, an
   * abort or a timeout ends the loop, and after a `break` they go to the next reader.
   */
  async *events(options?: CallOptions): AsyncGenerator<GpioEvent, void, undefined> {
    this.#checkReadable(options);
    const deadline = new Deadline(options);
    const startedOpen = !this.closed || !this.#events.isEmpty;
    for (let isFirst = true; ; isFirst = false) {
      for (let event; (event = this.#events.shift()) !== undefined;) yield event;
      if (!isFirst) deadline.check(this.path);
      try {
        this.#events.push((await this.device.read(READ_BYTES, deadline.next())) as Buffer);
      } catch (error) {
        if (startedOpen && error instanceof DeviceError && error.code === 'ERR_DEVICE_CLOSED')
          return;
        throw error;
      }
    }
  }

  #plan(config: GpioConfig) {
    checkOptions(config ?? null, CONFIG_KEYS, 'config');
    const changes = checkConfig(config, this.offsets.length);
    const lines = changeLines(linesOf(this.#state.expected), changes);
    const argument = encodeConfig(lines, this.path);
    this.#hadEdges ||= hasEdges(lines);
    return { change: reconfiguring(changes), lines, argument };
  }

  /**
   * The argument that takes back a change that failed. The kernel goes line by line and stops at
   * the first error, leaving the earlier lines changed and that one half changed.
   */
  #undo(error: unknown, attempted: readonly Line[]) {
    if (!isDriverError(error) || error.code === 'ETIMEDOUT') return undefined;
    const lines = linesOf(this.#state.expected).map((line, index) =>
      // A chip's own debouncer stays on unless it is given a period of 0.
      attempted[index]?.debounceUs ? { ...line, debounceUs: line.debounceUs ?? 0 } : line,
    );
    return encodeConfig(lines, this.path);
  }

  #checkReadable(options: unknown): void {
    checkOptions(options, CALL_KEYS);
    if (this.#hadEdges) return;
    throw new TypeError(
      "the lines have no events: request or configure them with an edge, such as 'both'",
    );
  }

  #explainSet(error: unknown): unknown {
    if (!isDriverError(error) || error.code !== 'EPERM') return error;
    return reword(error, 'a line that was given a value is not an output', {
      path: this.path,
      hint: "Pass undefined for each input, or configure it with direction 'output'.",
    });
  }
}
