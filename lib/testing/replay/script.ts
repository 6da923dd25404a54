// The recorded calls that are still to come on one open file. Each file has its own, since the calls
// of different devices interleave differently on every run.

import type { Capture } from './capture';
import type { RecordedCall } from './entries';
import type { Position } from './lines';

/** How many calls are held in memory. */
const WINDOW = 256;

/** What the program has to ask for, as against what comes to it from the device. */
export function isDemand({ call }: RecordedCall): boolean {
  return call !== 'read' && call !== 'poll' && call !== 'hangup' && call !== 'unlink';
}

/** Whether a replay is complete without it, as it is without a wait that came to nothing. */
export function isOptional(entry: RecordedCall): boolean {
  return !isDemand(entry) && (entry.call !== 'read' || entry.stopped !== undefined);
}

/**
 * The call of one kind that was begun first. A capture is in the order in which calls ended, so that
 * may come after calls of other kinds, but only if it was under way before they were over.
 */
function firstBegun(entries: Iterable<RecordedCall>, call: string): RecordedCall | undefined {
  let found: RecordedCall | undefined;
  let [firstStartUs, firstEndUs] = [Infinity, Infinity];
  for (const entry of entries) {
    if (!isDemand(entry)) continue;
    if (entry.call === call && entry.startUs < firstStartUs) {
      firstStartUs = entry.startUs;
      found = entry.startUs < firstEndUs ? entry : undefined;
    }
    firstEndUs = Math.min(firstEndUs, entry.endUs);
  }
  return found;
}

export class Script {
  /** In the order of their lines. */
  readonly pending: RecordedCall[] = [];
  /** Whether `pending` has all that is left. */
  isComplete = false;
  readonly #source: Iterator<RecordedCall, void>;
  /** The lines beyond the window that have been replayed. */
  readonly #taken = new Set<number>();
  #position: Position;

  constructor(
    private readonly capture: Capture,
    from: Position,
    private readonly belongs: (entry: RecordedCall) => boolean,
  ) {
    this.#source = this.#callsFrom((this.#position = from));
    this.#fill();
  }

  *#callsFrom(position: Position): Generator<RecordedCall, void> {
    for (const entry of this.capture.entries(position)) {
      if ('look' in entry || !this.belongs(entry)) continue;
      if (!this.#taken.has(entry.line)) yield entry;
      if (entry.call === 'close') return;
    }
  }

  #fill(): void {
    while (!this.isComplete && this.pending.length < WINDOW) {
      const entry = this.#source.next().value;
      if (entry) this.pending.push(entry);
      this.#position = entry?.next ?? this.#position;
      this.isComplete = !entry || entry.call === 'close';
    }
    for (const line of this.#taken) if (line < this.#position.line) this.#taken.delete(line);
  }

  /** All that are left, which may take reading the rest of the capture. */
  *rest(): Generator<RecordedCall, void> {
    yield* this.pending;
    if (!this.isComplete) yield* this.#callsFrom(this.#position);
  }

  /** The first that is left and that passes `test`. */
  first(test: (entry: RecordedCall) => boolean): RecordedCall | undefined {
    for (const entry of this.rest()) if (test(entry)) return entry;
    return undefined;
  }

  /** The call that the program should be making, if it makes one of this kind. */
  expected(call: string, matches: (entry: RecordedCall) => boolean): RecordedCall | undefined {
    const near = firstBegun(this.pending, call);
    return near && matches(near) ? near : (firstBegun(this.rest(), call) ?? this.first(isDemand));
  }

  remove(...entries: RecordedCall[]): void {
    for (const entry of entries) {
      const index = this.pending.indexOf(entry);
      if (index >= 0) this.pending.splice(index, 1);
      else this.#taken.add(entry.line);
    }
    this.#fill();
  }
}
