import { type Clock, realClock } from '../time/clock';
import type { Backend } from './backend';

/** Every copy of devnode in the thread shares this, whatever its version, so its shape is fixed. */
interface Slot {
  /** The simulation or the replay that is active. */
  active: Backend | undefined;
  /** Each copy's way to stop its calls on real devices. */
  readonly onActivate: Set<() => void>;
}

const KEY = Symbol.for('devnode.backend');
export const slot = ((globalThis as { [KEY]?: Slot })[KEY] ??= {
  active: undefined,
  onActivate: new Set(),
});

/** The kernel's clock, which the tracer stands in front of while it records. */
export const real = { clock: realClock };

/** The clock of the thread's backend. */
export function currentClock(): Clock {
  return slot.active?.clock ?? real.clock;
}

/**
 * A time that decides which calls the library makes next. A recording keeps it, and a replay returns
 * the recorded ones for `subject` in its place, in their order.
 */
export function measured(subject: string, ms: number): number {
  return currentClock().recall?.(subject, ms) ?? ms;
}
