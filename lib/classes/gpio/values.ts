// `gpio_v2_line_values` in 32-bit halves, because bigints would cost more than the system call.

import { defineRequest, i32, type Infer, struct } from 'devnode';
import {
  GPIO_V2_LINE_GET_VALUES_IOCTL,
  GPIO_V2_LINE_SET_VALUES_IOCTL,
} from '../../uapi/linux/gpio';
import { checkPerLine, checkValue } from './line-config';

const Halves = struct({ low: i32, high: i32, maskLow: i32, maskHigh: i32 });

/** A bit for each line of a request, and a mask of the lines that are meant. */
export type Bits = Infer<typeof Halves>;

export const GET_VALUES = defineRequest(GPIO_V2_LINE_GET_VALUES_IOCTL.number, {
  name: 'GPIO_V2_LINE_GET_VALUES_IOCTL',
  arg: 'update',
  type: Halves,
});

export const SET_VALUES = defineRequest(GPIO_V2_LINE_SET_VALUES_IOCTL.number, {
  name: 'GPIO_V2_LINE_SET_VALUES_IOCTL',
  arg: 'set',
  type: Halves,
});

/** The kernel ignores the bits beyond a request's last line. */
export const ALL_LINES: Bits = { low: 0, high: 0, maskLow: -1, maskHigh: -1 };

/** Checks an array of values, in which `undefined` leaves a line out. */
export function toBits(given: unknown, count: number): Bits {
  const values = checkPerLine(given, 'values', count);
  const bits = { low: 0, high: 0, maskLow: 0, maskHigh: 0 };
  for (let index = 0; index < count; index++) {
    const value = values[index];
    if (value === undefined) continue;
    const bit = 1 << (index & 31);
    const level = checkValue(value, index) ? bit : 0;
    if (index < 32) {
      bits.maskLow |= bit;
      bits.low |= level;
    } else {
      bits.maskHigh |= bit;
      bits.high |= level;
    }
  }
  if ((bits.maskLow | bits.maskHigh) !== 0) return bits;
  throw new TypeError('values must have a value for at least one line');
}

/** The value of one line. */
export function valueAt({ low, high }: Pick<Bits, 'low' | 'high'>, index: number): boolean {
  return ((index < 32 ? low : high) & (1 << (index & 31))) !== 0;
}

/** The values of the first `count` lines. */
export function fromBits(bits: Bits, count: number): boolean[] {
  const values: boolean[] = [];
  for (let index = 0; index < count; index++) values.push(valueAt(bits, index));
  return values;
}

/** The values of a call, and its place among the calls on the lines. */
interface Change extends Bits {
  readonly order: number;
}

/**
 * What the outputs were last told. Reconfiguring has to repeat those values, and reading them back
 * would not do: an open-drain output reads low while another chip pulls it down.
 */
export class OutputValues {
  /** Of the `set` calls whose promises have not settled, oldest first. They may have run already. */
  readonly #unsettled = new Set<Change>();
  readonly #settled = { low: 0, high: 0 };
  #calls = 0;

  /** The place of a call that is being made now. */
  nextOrder(): number {
    return ++this.#calls;
  }

  /** Notes an asynchronous `set`, until `end` is called with the result. */
  begin(bits: Bits): Change {
    const change = { ...bits, order: this.nextOrder() };
    this.#unsettled.add(change);
    return change;
  }

  end(change: Change): void {
    this.#unsettled.delete(change);
  }

  /** The value of one line, once the calls before `order` have succeeded. */
  at(index: number, order: number): boolean {
    const last = [...this.#unsettled].findLast(
      (change) =>
        change.order < order && valueAt({ low: change.maskLow, high: change.maskHigh }, index),
    );
    return valueAt(last ?? this.#settled, index);
  }

  /** Takes the values of a call that has succeeded. They outdate those of the calls before `order`. */
  record(bits: Bits, order = Infinity): void {
    const settled = this.#settled;
    settled.low = (settled.low & ~bits.maskLow) | (bits.low & bits.maskLow);
    settled.high = (settled.high & ~bits.maskHigh) | (bits.high & bits.maskHigh);
    if (this.#unsettled.size === 0) return;
    for (const earlier of this.#unsettled) {
      if (earlier.order >= order) break;
      earlier.maskLow &= ~bits.maskLow;
      earlier.maskHigh &= ~bits.maskHigh;
    }
  }
}
