import type { GpioEvent } from './events';
import { checkPerLine, checkValue, type Line } from './line-config';
import { WORDS } from './line-flags';

/** The values that a `waitFor` is after. */
export class WantedLevels {
  /** The lines that were given a value, with their places in the request. */
  readonly #named: { index: number; offset: number; value: boolean }[];

  constructor(offsets: readonly number[], values: unknown) {
    this.#named = checkPerLine(values, 'values', offsets.length).flatMap((value, index) =>
      value === undefined
        ? []
        : { index, offset: offsets[index] as number, value: checkValue(value, index) },
    );
    if (this.#named.length > 0) return;
    throw new TypeError('values must have a value for at least one line');
  }

  /** Whether the lines have those values, or had them all at once after any of `events`. */
  areMet(values: readonly boolean[], events: readonly GpioEvent[]): boolean {
    const levels = new Map(this.#named.map(({ index, offset }) => [offset, values[index]]));
    const areSo = (): boolean =>
      this.#named.every(({ offset, value }) => levels.get(offset) === value);
    if (areSo()) return true;
    // Before its first edge, a line had the other value.
    for (const { offset, edge } of events.toReversed()) levels.set(offset, edge !== 'rising');
    return events.some(({ offset, edge }) => {
      levels.set(offset, edge === 'rising');
      return this.#named.some((line) => line.offset === offset) && areSo();
    });
  }

  /** Throws unless the lines report every edge that matters, without which the wait would not end. */
  checkEdges(lines: readonly Line[]): void {
    for (const { index, offset, value } of this.#named) {
      const edge = this.#named.length > 1 ? 'both' : value ? 'rising' : 'falling';
      if (((lines[index]?.flags ?? 0) & WORDS.edge[edge]) === WORDS.edge[edge]) continue;
      throw new TypeError(
        `to wait for line ${offset}, request or configure it with edge '${edge}'`,
      );
    }
  }
}
