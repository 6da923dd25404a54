// From the bytes that evdev returns to reports of named events, with losses made good.

import type { CallOptions, Device } from 'devnode';
import { runSteps } from '../../core/queue/steps';
import { EV_KEY, EV_SYN, input_event, SYN_DROPPED, SYN_REPORT } from '../../uapi/linux/input';
import type { InputCapabilities } from './capabilities';
import { nameOf, typeName } from './codes';
import { type RawEvent, State } from './state';

/** Something that happened on an input device. */
export interface InputEvent {
  /** Such as `EV_KEY`, `EV_REL` or `EV_ABS`. */
  type: string;
  /** Such as `KEY_A`, `BTN_LEFT` or `ABS_X`. A code with no name has its number: `KEY_0x2fe`. */
  code: string;
  /** For a key, 1 is a press, 0 a release and 2 a repeat. For an axis, a position or a distance. */
  value: number;
  /** When the kernel saw it, on the clock of `process.hrtime.bigint()`. */
  timestampNs: bigint;
  /** Present if the kernel dropped events, and this one was made to restore the true state. */
  resync?: true;
}

/** The place in the queue at which the kernel dropped events. */
export interface Loss {
  readonly lostAtNs: bigint;
  /** The last key that went down among the events that had to be thrown away with the lost ones. */
  readonly lastPress: string | undefined;
}

/** More than the kernel keeps for a touchscreen with 32 slots, so one read empties its buffer. */
const READ_BYTES = 4096 * input_event.size;

/** Reading ahead stops at this many reports, which is some hundreds of barcodes. */
const MAX_AHEAD = 16_384;

function named({ type, code, value }: RawEvent, timestampNs: bigint): InputEvent {
  return { type: typeName(type), code: nameOf(type, code), value, timestampNs };
}

/** The reports that have been read from the kernel and not yet handed out. */
export class ReportQueue {
  readonly #device: Device;
  readonly #capabilities: InputCapabilities;
  /** As it is after the last report in the queue. */
  readonly #state: State;
  readonly #entries: (InputEvent[] | Loss)[] = [];
  /** A report whose SYN_REPORT has not been read yet. */
  #unfinished: RawEvent[] = [];
  /** How many requests for the true state are under way. */
  #resyncs = 0;
  /** Ends the reading ahead, if that is going on. */
  #stopAhead: (() => Promise<void>) | undefined;

  constructor(device: Device, capabilities: InputCapabilities, state: State) {
    this.#device = device;
    this.#capabilities = capabilities;
    this.#state = state;
  }

  /** Waits for one read, or ends the reading ahead of a loop that was left unfinished. */
  fetch(options: CallOptions): Promise<void> {
    return this.#stopAhead?.() ?? this.#read(options);
  }

  async #read(options: CallOptions): Promise<void> {
    const bytes = (await this.#device.read(READ_BYTES, options)) as Buffer;
    // Another loop's read has met a loss, and these events may be older than the state that it gets.
    let isLost = this.#resyncs > 0;
    let lastPress: string | undefined;
    let timestampNs = 0n;
    for (let at = 0; at < bytes.length; at += input_event.size) {
      const event = input_event.decode(bytes, at);
      timestampNs = BigInt(event.time.tv_sec) * 1_000_000_000n + BigInt(event.time.tv_usec) * 1000n;
      isLost ||= event.type === EV_SYN && event.code === SYN_DROPPED;
      if (isLost && event.type === EV_KEY && event.value === 1)
        lastPress = nameOf(EV_KEY, event.code);
      // What follows a loss cannot be understood without what was lost, such as the slot it is for.
      if (isLost) continue;
      if (event.type !== EV_SYN) this.#unfinished.push(event);
      else if (event.code === SYN_REPORT) this.#finishReport(timestampNs);
    }
    if (isLost) await this.#resync({ lostAtNs: timestampNs, lastPress });
  }

  /** Keeps the kernel's small buffer empty until `signal` is aborted. */
  readAhead(signal: AbortSignal): Promise<void> {
    const own = new AbortController();
    const stop = (): Promise<void> => {
      if (this.#stopAhead === stop) this.#stopAhead = undefined;
      own.abort();
      return reading;
    };
    void this.#stopAhead?.();
    this.#stopAhead = stop;
    signal.addEventListener('abort', () => void stop());
    const reading = this.#readUntilFull(own.signal);
    return reading;
  }

  async #readUntilFull(signal: AbortSignal): Promise<void> {
    try {
      while (this.#entries.length < MAX_AHEAD) await this.#read({ signal });
    } catch {
      // A close or a removal fails the next fetch too, which reports it.
    }
  }

  takeEventOrLoss(): InputEvent | Loss | undefined {
    const [first] = this.#entries;
    if (!Array.isArray(first) || first.length === 1) this.#entries.shift();
    return Array.isArray(first) ? first.shift() : first;
  }

  takeEvent(): InputEvent | undefined {
    let taken = this.takeEventOrLoss();
    while (taken && 'lostAtNs' in taken) taken = this.takeEventOrLoss();
    return taken;
  }

  takeReport(): InputEvent[] | undefined {
    let taken = this.#entries.shift();
    while (taken && !Array.isArray(taken)) taken = this.#entries.shift();
    return taken;
  }

  #finishReport(timestampNs: bigint): void {
    const events = this.#unfinished.splice(0);
    for (const event of events) this.#state.apply(event);
    if (events.length > 0) this.#entries.push(events.map((event) => named(event, timestampNs)));
  }

  async #resync(loss: Loss): Promise<void> {
    this.#unfinished = [];
    this.#resyncs++;
    const reading = runSteps(State.read(this.#device, this.#capabilities));
    const truth = await reading.finally(() => this.#resyncs--);
    this.#entries.push(loss);
    for (const report of this.#state.changeTo(truth)) {
      this.#entries.push(report.map((event) => ({ ...named(event, loss.lostAtNs), resync: true })));
    }
  }
}
