import { gpio_v2_line_event, GPIO_V2_LINE_EVENT_RISING_EDGE } from '../../uapi/linux/gpio';
import { Debouncer } from './debouncer';

/** An edge on a line. */
export interface GpioEvent {
  /** The line's offset on its chip. */
  offset: number;
  /** Rising is from inactive to active. */
  edge: 'rising' | 'falling';
  /** When the kernel saw it. The default clock is that of `process.hrtime.bigint()`. */
  timestampNs: bigint;
  /**
   * How many events of the request were lost just before this one, because its buffer was full.
   * Edges that come faster than the chip's interrupt are merged before the kernel can count them.
   */
  dropped: number;
}

/** The largest buffer that the kernel allows a request. */
export const MAX_BUFFERED_EVENTS = 1024;

/** One read of this size empties the kernel's buffer. */
export const READ_BYTES = MAX_BUFFERED_EVENTS * gpio_v2_line_event.size;

/** The events that have been read from the kernel and not yet handed out. */
export class EventQueue {
  /** They see each event as it joins the queue. */
  readonly observers = new Set<(event: GpioEvent) => void>();
  /** Every event passes through it. */
  readonly debouncer = new Debouncer((event) => {
    this.#events.push(event);
    for (const observe of this.observers) observe(event);
  });
  readonly #capacity: number;
  #events: GpioEvent[] = [];
  #next = 0;
  #highestSeqno = 0;
  /** Sequence numbers below the highest that have been neither seen nor reported as dropped. */
  #missing = 0;
  #wasFull = false;

  /** `size` is what the request asked for, which the kernel rounds up to a power of two. */
  constructor(size: number) {
    this.#capacity = 2 ** Math.ceil(Math.log2(size));
  }

  get isEmpty(): boolean {
    return this.#next === this.#events.length;
  }

  /**
   * Takes the bytes of one read. The kernel numbers an event in the interrupt handler and queues it
   * from that line's thread, so one line's event can overtake another's. A gap in the numbers
   * therefore counts as a loss only if the rest of the read leaves it open, and the buffer was full.
   */
  push(bytes: Buffer): void {
    const { size } = gpio_v2_line_event;
    const count = bytes.length / size;
    const events: GpioEvent[] = [];
    for (let at = 0; at < bytes.length; at += size) {
      const { offset, id, timestamp_ns: timestampNs, seqno } = gpio_v2_line_event.decode(bytes, at);
      // The numbers wrap at 32 bits.
      const advance = Math.max(0, (seqno - this.#highestSeqno) | 0);
      if (advance > 0) this.#highestSeqno = seqno;
      this.#missing += advance - 1;
      const edge = id === GPIO_V2_LINE_EVENT_RISING_EDGE ? 'rising' : 'falling';
      events.push({ offset, edge, timestampNs, dropped: Math.max(0, advance - 1) });
    }
    const isFull = count >= this.#capacity;
    let lost = isFull || this.#wasFull ? Math.max(0, this.#missing) : 0;
    this.#wasFull = isFull;
    for (const event of events) {
      event.dropped = Math.min(event.dropped, lost);
      lost -= event.dropped;
      this.#missing -= event.dropped;
      this.debouncer.push(event);
    }
  }

  /** Drops the oldest events beyond the capacity, as the kernel would have if they had stayed there. */
  trim(): void {
    while (this.#events.length - this.#next > this.#capacity) {
      const [oldest] = this.#events.splice(this.#next, 1) as [GpioEvent];
      (this.#events[this.#next] as GpioEvent).dropped += oldest.dropped + 1;
    }
  }

  /** The oldest event, if there is one. */
  shift(): GpioEvent | undefined {
    const event = this.#events[this.#next];
    if (event !== undefined && ++this.#next === this.#events.length) this.takeAll();
    return event;
  }

  /** All the events. */
  takeAll(): GpioEvent[] {
    const events = this.#events.slice(this.#next);
    this.#events = [];
    this.#next = 0;
    return events;
  }
}
