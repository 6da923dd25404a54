import { type CallOptions, type Device } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkOptions } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { ioctl, isOldCapture, queueOf, watchRemoval } from '../../core/device/steps';
import { cancellable } from '../../core/queue/cancellable';
import { inTurn, inTurnSync } from '../../core/queue/step-transaction';
import { noSteps, type Steps, undo, withoutDeadline } from '../../core/queue/steps';
import { Deadline } from '../../core/time/deadline';
import { isDriverError, reword } from '../handle/failure';
import { BusHandle } from '../handle/handle';
import { GPIO_V2_LINE_SET_CONFIG_IOCTL } from '../../uapi/linux/gpio';
import { interruptsInUse } from './debouncer';
import { explainConfig } from './errors';
import { EventQueue, type GpioEvent, MAX_BUFFERED_EVENTS, READ_BYTES } from './events';
import {
  changeLines,
  checkConfig,
  CONFIG_KEYS,
  encodeConfig,
  type GpioConfig,
  type GpioValue,
  hasDebounce,
  hasEdges,
  type Line,
  type LineChange,
  undebounced,
} from './line-config';
import { WORDS } from './line-flags';
import {
  ALL_LINES,
  type Bits,
  fromBits,
  GET_VALUES,
  OutputValues,
  SET_VALUES,
  toBits,
} from './values';
import { WantedLevels } from './wanted-levels';

/** What a request has established. */
interface Grant {
  readonly offsets: number[];
  readonly lines: Line[];
  readonly eventBufferSize: number;
  /** Whether the kernel refused the debounce periods, and was given the lines without them. */
  readonly refusedDebounce: boolean;
}

const CONFIGURE = { name: 'configure' };
const NO_EDGE = 'No edge came before the timeout.';

/** Lines that `GpioChip.request` took. They stay taken until they are closed, whatever the chip does. */
export class GpioLines extends BusHandle {
  /** The lines, in the order of the request, which is that of every array of values. */
  readonly offsets: readonly number[];
  readonly #outputs = new OutputValues();
  readonly #events: EventQueue;
  #lines: readonly Line[] = [];
  /** Whether edges were ever asked for. If not, a read would wait for ever. */
  #hadEdges: boolean;
  /** Whether `debounceUs` is left to the kernel. It is undefined until that has been decided. */
  #debouncedBy: 'kernel' | 'devnode' | undefined;
  /** Whether the kernel has been given a period, which a chip keeps until it is given 0. */
  #sentPeriod: boolean;
  /** Ends the polls for events, so that they look again. */
  readonly #waits = new Set<AbortController>();
  /** The asynchronous reads whose events have yet to join the queue. No other may overtake them. */
  #reads = 0;

  /** @internal */
  static *create(device: Device, path: string, grant: Grant): Steps<GpioLines> {
    const created = new this(device, path, grant);
    yield* created.#startDebouncing(grant.lines);
    return created;
  }

  private constructor(device: Device, path: string, grant: Grant) {
    super(device, path);
    const { offsets, lines, eventBufferSize, refusedDebounce } = grant;
    this.offsets = Object.freeze(offsets);
    this.#remember(lines, 0);
    this.#events = new EventQueue(eventBufferSize);
    this.#events.debouncer.subject = `${this.path} ${offsets.join()}`;
    this.#hadEdges = hasEdges(lines);
    this.#sentPeriod = !refusedDebounce && hasDebounce(lines);
    if (refusedDebounce) this.#debouncedBy = 'devnode';
    // Every bounce would take a place in a buffer that was sized for debounced events.
    else if (eventBufferSize < MAX_BUFFERED_EVENTS) this.#debouncedBy = 'kernel';
  }

  /**
   * Reads all the lines in one call. True is active.
   * @throws `ERR_DEVICE_DISCONNECTED` once the chip has been removed.
   * @example
   * const [isPressed] = await lines.get();
   */
  async get(options?: CallOptions): Promise<boolean[]> {
    return this.#valuesOf(await this.ordered.ioctl(GET_VALUES, ALL_LINES, options));
  }

  /** `get`, blocking the thread. */
  getSync(options?: CallOptions): boolean[] {
    return this.#valuesOf(this.ordered.ioctlSync(GET_VALUES, ALL_LINES, options));
  }

  /**
   * Drives the outputs in one call. `undefined` leaves a line as it is.
   * @throws `EPERM` if a line that is given a value is an input.
   * @example
   * await lines.set([true, undefined, false]);
   */
  async set(values: readonly (GpioValue | undefined)[], options?: CallOptions): Promise<void> {
    const bits = toBits(values, this.offsets.length);
    const change = this.#outputs.begin(bits);
    try {
      await this.ordered.ioctl(SET_VALUES, bits, options);
      this.#outputs.record(change, change.order);
    } catch (error) {
      throw this.#explainSet(error);
    } finally {
      this.#outputs.end(change);
    }
  }

  /** `set`, blocking the thread. */
  setSync(values: readonly (GpioValue | undefined)[], options?: CallOptions): void {
    const bits = toBits(values, this.offsets.length);
    try {
      this.ordered.ioctlSync(SET_VALUES, bits, options);
    } catch (error) {
      throw this.#explainSet(error);
    }
    this.#outputs.record(bits);
  }

  /**
   * Changes the named settings, all or none, without giving up the lines or disturbing an output.
   * An output keeps its level on the wire, even if `activeLow` changes, unless `values` has a new
   * one. If a line refuses its settings, those before it have changed for a moment, and are put
   * back. Later calls wait for the change, but a raw ioctl on `device` does not.
   */
  async configure(config: GpioConfig, options?: CallOptions): Promise<void> {
    const steps = this.#configure(this.#checkChange(config), this.#outputs.nextOrder());
    await inTurn(queueOf(this.device), steps, options, CONFIGURE);
  }

  /** `configure`, blocking the thread. */
  configureSync(config: GpioConfig, options?: CallOptions): void {
    const steps = this.#configure(this.#checkChange(config), this.#outputs.nextOrder());
    inTurnSync(queueOf(this.device), steps, options, CONFIGURE);
  }

  /** Waits for an edge, and returns all the events that there are, oldest first. */
  async readEvents(options?: CallOptions): Promise<GpioEvent[]> {
    this.#checkReadable(options);
    await this.#fetchEvents(new Deadline(options));
    return this.#events.takeAll();
  }

  /** `readEvents`, blocking the thread. */
  readEventsSync(options?: CallOptions): GpioEvent[] {
    const deadline = new Deadline(options);
    const queue = queueOf(this.device);
    // A change of settings that was made before this call has to take effect first.
    if (queue.has(CONFIGURE.name)) inTurnSync(queue, noSteps(), deadline.next());
    this.#checkReadable(options);
    while (this.#events.isEmpty) {
      this.#readSync(deadline.next(this.#periodLeftMs()));
      if (this.#events.isEmpty) this.#collect();
      if (this.#events.isEmpty) deadline.check(this.path, NO_EDGE, 'read');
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

  /**
   * Waits until the lines have these values, which may be at once. `undefined` leaves a line out. It
   * goes by edges, so a short pulse counts, and it leaves their events for the next reader.
   *
   * One line needs the `edge` that leads to its value, and several need `'both'`.
   * @throws A TypeError if it has to wait for an edge that the lines do not report.
   * @example
   * await lines.waitFor([true], { timeout: 1000 });
   */
  async waitFor(values: readonly (GpioValue | undefined)[], options?: CallOptions): Promise<void> {
    const wanted = new WantedLevels(this.offsets, values);
    const deadline = new Deadline(options);
    const { debouncer } = this.#events;
    const startMs = debouncer.nowMs();
    // If a read is under way, it may yet bring edges from before this call.
    const mayBeOld = !this.#takeEvents();
    const seen: GpioEvent[] = [];
    const observe = (event: GpioEvent): void => {
      const line = this.#lines[this.offsets.indexOf(event.offset)] as Line;
      if (!mayBeOld || debouncer.isSince(startMs, event, line)) seen.push(event);
      for (const wait of this.#waits) wait.abort();
    };
    this.#events.observers.add(observe);
    watchRemoval(this.device);
    try {
      for (;;) {
        const levels = await this.get(deadline.next());
        this.#takeEvents();
        const events = seen.splice(0);
        if (wanted.areMet(levels, events)) return;
        wanted.checkEdges(this.#lines);
        // `levels` may be older than those events, and then it reads them again.
        if (events.length === 0) await this.#awaitEdgeOrPeriod(deadline);
        deadline.check(this.path, 'The lines did not have those values by then.', 'read');
      }
    } finally {
      this.#events.observers.delete(observe);
    }
  }

  /** Moves the kernel's events to the queue, without waiting. Returns false if a read is under way. */
  #takeEvents(): boolean {
    if (this.#reads > 0) return false;
    try {
      if (this.#events.debouncer.isActive) this.#collect();
      else if (this.#hadEdges) this.#readSync({ timeout: 0 });
    } catch (error) {
      if (codeOf(error) !== 'ETIMEDOUT') throw error;
    }
    this.#events.trim();
    return true;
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
        await this.#fetchEvents(deadline);
      } catch (error) {
        if (startedOpen && codeOf(error) === 'ERR_DEVICE_CLOSED') return;
        throw error;
      }
    }
  }

  /** Waits until there is an event to take. */
  async #fetchEvents(deadline: Deadline): Promise<void> {
    watchRemoval(this.device);
    while (this.#events.isEmpty) {
      if (this.#events.debouncer.isActive) await this.#awaitEdgeOrPeriod(deadline);
      else await this.#read(deadline.next());
      if (this.#events.isEmpty) deadline.check(this.path, NO_EDGE, 'read');
    }
  }

  async #read(options: CallOptions): Promise<void> {
    this.#reads++;
    try {
      this.#events.push((await this.device.read(READ_BYTES, options)) as Buffer);
    } finally {
      this.#reads--;
    }
  }

  /** It waits with a poll and not with a read, since `get` has to be able to read meanwhile. */
  async #awaitEdgeOrPeriod(deadline: Deadline): Promise<void> {
    const wait = new AbortController();
    this.#waits.add(wait);
    try {
      await this.device.poll('in', deadline.orAbortOn(wait.signal).next(this.#periodLeftMs()));
    } catch (error) {
      if (!['ETIMEDOUT', 'ABORT_ERR'].includes(codeOf(error))) throw error;
    } finally {
      this.#waits.delete(wait);
    }
    if (!deadline.signal?.aborted) this.#collect();
  }

  #periodLeftMs(): number {
    const { debouncer } = this.#events;
    const { dueMs } = debouncer;
    return dueMs === Infinity ? dueMs : Math.max(0, dueMs - debouncer.nowMs());
  }

  /** Returns false if the time for a debouncer's read ran out. */
  #readSync(options: CallOptions): boolean {
    try {
      this.#events.push(this.device.readSync(READ_BYTES, options) as Buffer);
      return true;
    } catch (error) {
      if (codeOf(error) === 'ETIMEDOUT' && this.#events.debouncer.isActive) return false;
      throw error;
    }
  }

  /** Brings the debouncer up to date with the kernel's events and with the time. It does not wait. */
  #collect(): void {
    const { debouncer } = this.#events;
    if (!debouncer.isActive) return;
    let startMs = debouncer.nowMs();
    // A period is over only if a read that began after its end found nothing.
    while (this.#readSync({ timeout: 0 })) {
      for (const wait of this.#waits) wait.abort();
      startMs = debouncer.nowMs();
      if (debouncer.dueMs > startMs) return;
    }
    debouncer.settle(startMs);
  }

  #valuesOf(bits: Bits): boolean[] {
    const values = fromBits(bits, this.offsets.length);
    const { debouncer } = this.#events;
    if (!debouncer.isActive) return values;
    this.#collectIfReadable();
    this.#events.trim();
    return this.offsets.map((offset, index) => debouncer.valueOf(offset) ?? values[index] === true);
  }

  /** A read that began before there was anything to debounce may still be waiting, and will collect. */
  #collectIfReadable(): void {
    try {
      this.#collect();
    } catch (error) {
      if (!['EBUSY', 'ERR_DEVICE_CLOSED'].includes(codeOf(error))) throw error;
    }
  }

  #checkChange(config: GpioConfig): LineChange[] {
    checkOptions(config ?? null, CONFIG_KEYS, 'config');
    return checkConfig(config, this.offsets.length);
  }

  *#configure(changes: LineChange[], order: number): Steps<void> {
    const before = this.#lines.map((line, index) => ({
      ...line,
      value: this.#outputs.at(index, order),
    }));
    const lines = changeLines(before, changes);
    this.#collectIfReadable();
    try {
      yield* this.#change(before, lines);
    } catch (error) {
      const mayBePeriod = codeOf(error) === 'EINVAL' && hasDebounce(lines);
      if (!mayBePeriod || !(yield* this.#changeWithoutPeriods(before, lines))) {
        throw explainConfig(error, this.path);
      }
    }
    this.#remember(lines, order);
    yield* withoutDeadline(this.#startDebouncing(lines));
  }

  *#change(before: readonly Line[], lines: readonly Line[], by = this.#debouncedBy): Steps<void> {
    const sending = this.#send(lines, by);
    this.#hadEdges ||= hasEdges(lines);
    try {
      yield* sending;
      this.#sentPeriod = by !== 'devnode' && hasDebounce(lines);
    } catch (error) {
      // The kernel goes line by line and stops at the first error, leaving the earlier lines changed
      // and that one half changed. A chip's own debouncer stays on unless it is given a period of 0.
      const restored = before.map((line, index) =>
        lines[index]?.debounceUs ? { ...line, debounceUs: line.debounceUs ?? 0 } : line,
      );
      if (isDriverError(error) && error.code !== 'ETIMEDOUT') yield* undo(this.#send(restored));
      throw error;
    }
  }

  /** Has devnode debounce from now on. Returns false if the lines cannot do that either. */
  *#changeWithoutPeriods(before: readonly Line[], lines: readonly Line[]): Steps<boolean> {
    if (this.#debouncedBy === 'devnode' || isOldCapture()) return false;
    try {
      yield* withoutDeadline(this.#change(before, lines, 'devnode'));
      this.#debouncedBy = 'devnode';
      return true;
    } catch {
      return false;
    }
  }

  /** To be called once the kernel has `lines`. */
  *#startDebouncing(lines: readonly Line[]): Steps<void> {
    if (this.#debouncedBy === undefined) yield* this.#chooseDebouncer(lines);
    if (this.#debouncedBy !== 'devnode') return;
    const bits = yield* ioctl(this.device, GET_VALUES, ALL_LINES);
    this.#events.debouncer.follow(this.offsets, lines, fromBits(bits, lines.length));
    for (const wait of this.#waits) wait.abort();
  }

  /**
   * Takes over if the chip has no debouncer of its own. No request tells, but the kernel's substitute
   * gives itself away: it keeps a line's interrupt when the line's edges are switched off.
   */
  *#chooseDebouncer(lines: readonly Line[]): Steps<void> {
    const probed = lines.find((line) => line.debounceUs && hasEdges([line]));
    if (probed === undefined) return;
    this.#debouncedBy = 'kernel';
    const inUse = interruptsInUse();
    if (inUse.length === 0) return;
    const quiet = { ...probed, flags: probed.flags & ~WORDS.edge.both };
    const probe = lines.map((line) => (line === probed ? quiet : line));
    yield* this.#send(probe);
    const isSubstitute = interruptsInUse(inUse).length === inUse.length;
    if (!isSubstitute || !(yield* this.#changeWithoutPeriods(probe, lines)))
      yield* this.#send(lines);
  }

  #send(lines: readonly Line[], by = this.#debouncedBy): Steps<unknown> {
    const sent = by === 'devnode' ? undebounced(lines, this.#sentPeriod ? 0 : undefined) : lines;
    return ioctl(this.device, GPIO_V2_LINE_SET_CONFIG_IOCTL, encodeConfig(sent, this.path));
  }

  #remember(lines: readonly Line[], order: number): void {
    const values = lines.map(({ value }) => value);
    this.#lines = lines;
    this.#outputs.record(toBits(values, lines.length), order);
  }

  #checkReadable(options: unknown): void {
    checkOptions(options, CALL_KEYS);
    if (this.#hadEdges || queueOf(this.device).has(CONFIGURE.name)) return;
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
