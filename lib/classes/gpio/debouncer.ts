// Debouncing by the events' timestamps, for chips that cannot do it. The kernel has a debouncer for
// those, but it rounds the period up to its tick of 1 to 10 ms, and does not work on an I2C expander.

import { measured } from '../../core/device/steps';
import { attribute } from '../../core/linux/attribute';
import { attempt, files } from '../../core/linux/files';
import { nowMs } from '../../core/time/clock';
import type { GpioEvent } from './events';
import type { Line } from './line-config';
import { WORDS, wordOf } from './line-flags';

/** The kernel stamps an edge in the interrupt, and queues it a moment later from a thread. */
const QUEUEING_MS = 1;

const INTERRUPTS = '/sys/kernel/irq';

/** Those of `numbers`, or of all interrupts, that have a handler. None if sysfs does not tell. */
export function interruptsInUse(numbers?: string[]): string[] {
  const all = numbers ?? (attempt(() => files.list(INTERRUPTS)) ?? []).map(({ name }) => name);
  return all.filter((number) => attribute(`${INTERRUPTS}/${number}`, 'actions'));
}

interface Filter {
  line: Line;
  /** The last value that lasted for the period. */
  value: boolean;
  /** The last edge while its period runs, and when that ends by `nowMs`. */
  pending?: { event: GpioEvent; dueMs: number } | undefined;
}

/** How long ago an event was. A hardware clock does not tell. */
function ageMs({ timestampNs }: GpioEvent, { flags }: Line): number {
  const clock = wordOf('clock', flags);
  if (clock === 'hardware') return 0;
  const nowNs = clock === 'realtime' ? BigInt(Date.now()) * 1_000_000n : process.hrtime.bigint();
  return Math.max(0, Number(nowNs - timestampNs) / 1e6);
}

/** Takes every edge of its lines, and passes on those after which the level lasted. */
export class Debouncer {
  /** By the lines' offsets. */
  #filters = new Map<number, Filter>();
  #dropped = 0;
  /** Tells its times from those of other requests in a capture. */
  subject = '';
  readonly #emit: (event: GpioEvent) => void;

  constructor(emit: (event: GpioEvent) => void) {
    this.#emit = emit;
  }

  /** The present, as `dueMs` and `settle` count it. */
  nowMs(): number {
    return measured(this.subject, nowMs());
  }

  /** Whether it has any line. */
  get isActive(): boolean {
    return this.#filters.size > 0;
  }

  /** When the next period ends, by `nowMs`, or Infinity. */
  get dueMs(): number {
    return Math.min(
      ...[...this.#filters.values()].map(({ pending }) => pending?.dueMs ?? Infinity),
    );
  }

  /** Debounces those of `lines` that have a period. `values` are what they read at present. */
  follow(offsets: readonly number[], lines: readonly Line[], values: readonly boolean[]): void {
    const earlier = this.#filters;
    this.#filters = new Map();
    for (const [index, line] of lines.entries()) {
      if (!line.debounceUs) continue;
      const offset = offsets[index] as number;
      const known = earlier.get(offset);
      const isSame = known && ((known.line.flags ^ line.flags) & ~WORDS.edge.both) === 0;
      this.#filters.set(
        offset,
        isSame ? { ...known, line } : { line, value: values[index] === true },
      );
    }
  }

  /** Whether the kernel saw an event of `line` after `startMs`, by `nowMs`. */
  isSince(startMs: number, event: GpioEvent, line: Line): boolean {
    return measured(this.subject, -ageMs(event, line) + nowMs()) >= startMs;
  }

  /** The debounced value of a line, if it is one of those here. */
  valueOf(offset: number): boolean | undefined {
    return this.#filters.get(offset)?.value;
  }

  /** Takes the next event from the kernel. Those of other lines pass at once. */
  push(event: GpioEvent): void {
    const filter = this.#filters.get(event.offset);
    const { line, pending } = filter ?? {};
    const periodUs = line?.debounceUs ?? 0;
    if (filter && pending && event.timestampNs - pending.event.timestampNs >= periodUs * 1000) {
      this.#accept(filter, pending.event);
    }
    this.#dropped += event.dropped;
    if (filter === undefined) return this.#pass(event);
    const leftMs = periodUs / 1000 + QUEUEING_MS - ageMs(event, filter.line);
    filter.pending = { event, dueMs: measured(this.subject, nowMs() + leftMs) };
  }

  /** Ends the periods that were over at `quietMs`, after which the kernel had no more events. */
  settle(quietMs: number): void {
    const over = [...this.#filters.values()].flatMap((filter) =>
      filter.pending && filter.pending.dueMs <= quietMs ? { filter, ...filter.pending } : [],
    );
    for (const { filter, event } of over.sort((a, b) => a.dueMs - b.dueMs)) {
      this.#accept(filter, event);
    }
  }

  #accept(filter: Filter, event: GpioEvent): void {
    filter.pending = undefined;
    const value = event.edge === 'rising';
    if (value === filter.value) return;
    filter.value = value;
    if (filter.line.flags & WORDS.edge[event.edge]) this.#pass(event);
  }

  #pass(event: GpioEvent): void {
    event.dropped = this.#dropped;
    this.#dropped = 0;
    this.#emit(event);
  }
}
