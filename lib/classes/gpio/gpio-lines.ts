import { type CallOptions, type Device } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkOptions } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { isDriverError, reword } from '../handle/failure';
import { BusHandle } from '../handle/handle';
import { explainRemoval, watchHardware } from '../handle/removal';
import { Sequence } from '../handle/sequence';
import { ioctl, undo } from '../handle/steps';
import { Deadline } from '../../core/time/deadline';
import { cancellable } from '../../core/queue/cancellable';
import { runStepsSync, type Steps } from '../../core/queue/steps';
import { GPIO_V2_LINE_SET_CONFIG_IOCTL } from '../../uapi/linux/gpio';
import { explainConfig } from './errors';
import { EventQueue, type GpioEvent, READ_BYTES } from './events';
import {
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
import {
  ALL_LINES,
  type Bits,
  fromBits,
  GET_VALUES,
  OutputValues,
  SET_VALUES,
  toBits,
} from './values';

/** Lines that `GpioChip.request` took. They stay taken until they are closed, whatever the chip does. */
export class GpioLines extends BusHandle {
  /** The lines, in the order of the request, which is that of every array of values. */
  readonly offsets: readonly number[];
  readonly #sequence = new Sequence(this.path);
  readonly #outputs = new OutputValues();
  readonly #events: EventQueue;
  #lines: readonly Line[] = [];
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
    this.#remember(lines);
    this.#events = new EventQueue(eventBufferSize);
    this.#hadEdges = hasEdges(lines);
  }

  /**
   * Reads all the lines in one call. True is active.
   * @throws `ERR_DEVICE_DISCONNECTED` once the chip has been removed.
   * @example
   * const [isPressed] = await lines.get();
   */
  async get(options?: CallOptions): Promise<boolean[]> {
    const start = (waiting?: CallOptions) => this.device.ioctl(GET_VALUES, ALL_LINES, waiting);
    try {
      return fromBits(await this.#sequence.follow('other', start, options), this.offsets.length);
    } catch (error) {
      throw explainRemoval(this.device, error);
    }
  }

  /** `get`, blocking the thread. */
  getSync(options?: CallOptions): boolean[] {
    try {
      const waiting = this.#sequence.finishSync(options);
      return fromBits(this.device.ioctlSync(GET_VALUES, ALL_LINES, waiting), this.offsets.length);
    } catch (error) {
      throw explainRemoval(this.device, error);
    }
  }

  /**
   * Drives the outputs in one call. `undefined` leaves a line as it is.
   * @throws `EPERM` if a line that is given a value is an input.
   * @example
   * await lines.set([true, undefined, false]);
   */
  async set(values: readonly (GpioValue | undefined)[], options?: CallOptions): Promise<void> {
    const bits = toBits(values, this.offsets.length);
    await this.#sequence.follow('other', (waiting) => this.#set(bits, waiting), options);
  }

  /** `set`, blocking the thread. */
  setSync(values: readonly (GpioValue | undefined)[], options?: CallOptions): void {
    const bits = toBits(values, this.offsets.length);
    try {
      this.device.ioctlSync(SET_VALUES, bits, this.#sequence.finishSync(options));
    } catch (error) {
      throw this.#explainSet(error);
    }
    this.#outputs.record(bits);
  }

  /** Changes the named settings, all or none, without giving up the lines or disturbing an output. */
  async configure(config: GpioConfig, options?: CallOptions): Promise<void> {
    await this.#sequence.run('configure', this.#configure(this.#checkChange(config)), options);
  }

  /** `configure`, blocking the thread. */
  configureSync(config: GpioConfig, options?: CallOptions): void {
    const steps = this.#configure(this.#checkChange(config));
    runStepsSync(steps, this.path, this.#sequence.finishSync(options));
  }

  /** Waits for an edge, and gives all the events that there are, oldest first. */
  async readEvents(options?: CallOptions): Promise<GpioEvent[]> {
    this.#checkReadable(options);
    if (this.#events.isEmpty) await this.#fetchEvents(options);
    return this.#events.takeAll();
  }

  /** `readEvents`, blocking the thread. */
  readEventsSync(options?: CallOptions): GpioEvent[] {
    try {
      const waiting = this.#sequence.finishSync(options);
      this.#checkReadable(waiting);
      if (this.#events.isEmpty)
        this.#events.push(this.device.readSync(READ_BYTES, waiting) as Buffer);
    } catch (error) {
      throw explainRemoval(this.device, error);
    }
    return this.#events.takeAll();
  }

  /**
   * Events as they come, until `close`. Those that were read already come out before a close, an
   * abort or a timeout ends the loop, and after a `break` they go to the next reader.
   * @example
   * for await (const { edge, timestampNs } of lines.events()) console.log(edge, timestampNs);
   */
  events(options?: CallOptions): AsyncGenerator<GpioEvent, void, undefined> {
    return cancellable((cancelled) => this.#eventsUntil(cancelled, options));
  }

  async *#eventsUntil(
    cancelled: AbortSignal,
    options?: CallOptions,
  ): AsyncGenerator<GpioEvent, void, undefined> {
    this.#checkReadable(options);
    const deadline = new Deadline(options).orAbortOn(cancelled);
    const startedOpen = !this.closed || !this.#events.isEmpty;
    for (let isFirst = true; ; isFirst = false) {
      for (let event; !cancelled.aborted && (event = this.#events.shift());) yield event;
      if (!isFirst) deadline.check(this.path);
      try {
        await this.#fetchEvents(deadline.next());
      } catch (error) {
        if (startedOpen && codeOf(error) === 'ERR_DEVICE_CLOSED') return;
        throw error;
      }
    }
  }

  async #fetchEvents(options?: CallOptions): Promise<void> {
    watchHardware(this.device);
    try {
      this.#events.push((await this.device.read(READ_BYTES, options)) as Buffer);
    } catch (error) {
      throw explainRemoval(this.device, error);
    }
  }

  async #set(bits: Bits, options?: CallOptions): Promise<void> {
    this.#outputs.unsettled.add(bits);
    try {
      await this.device.ioctl(SET_VALUES, bits, options);
      this.#outputs.record(bits);
    } catch (error) {
      throw this.#explainSet(error);
    } finally {
      this.#outputs.unsettled.delete(bits);
    }
  }

  #checkChange(config: GpioConfig): LineChange[] {
    checkOptions(config ?? null, CONFIG_KEYS, 'config');
    return checkConfig(config, this.offsets.length);
  }

  *#configure(changes: LineChange[]): Steps<void> {
    const lines = changeLines(this.#presentLines(), changes);
    const steps = this.#send(lines);
    this.#hadEdges ||= hasEdges(lines);
    try {
      yield* steps;
      this.#remember(lines);
    } catch (error) {
      // The kernel goes line by line and stops at the first error, leaving the earlier lines changed
      // and that one half changed.
      if (isDriverError(error) && error.code !== 'ETIMEDOUT') yield* undo(this.#restore(lines));
      throw explainConfig(error, this.path);
    }
  }

  *#restore(attempted: readonly Line[]): Steps<void> {
    const lines = this.#presentLines().map((line, index) =>
      // A chip's own debouncer stays on unless it is given a period of 0.
      attempted[index]?.debounceUs ? { ...line, debounceUs: line.debounceUs ?? 0 } : line,
    );
    yield* this.#send(lines);
  }

  #send(lines: readonly Line[]): Steps<unknown> {
    return ioctl(this.device, GPIO_V2_LINE_SET_CONFIG_IOCTL, encodeConfig(lines, this.path));
  }

  #presentLines(): Line[] {
    return this.#lines.map((line, index) => ({ ...line, value: this.#outputs.at(index) }));
  }

  #remember(lines: readonly Line[]): void {
    const values = lines.map(({ value }) => value);
    this.#lines = lines;
    this.#outputs.record(toBits(values, lines.length));
  }

  #checkReadable(options: unknown): void {
    checkOptions(options, CALL_KEYS);
    if (this.#hadEdges || this.#sequence.has('configure')) return;
    throw new TypeError(
      "the lines have no events: request or configure them with an edge, such as 'both'",
    );
  }

  #explainSet(failure: unknown): unknown {
    const error = explainRemoval(this.device, failure);
    if (!isDriverError(error) || error.code !== 'EPERM') return error;
    return reword(error, 'a line that was given a value is not an output', {
      path: this.path,
      hint: "Pass undefined for each input, or configure it with direction 'output'.",
    });
  }
}
