// A device's keys, switches, LEDs, axes and touches, and the events that lead from one state to another.

import type { Device } from 'devnode';
import { ioctl } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import * as input from '../../uapi/linux/input';
import type { InputCapabilities } from './capabilities';
import { BITMAP_BYTES, bitsIn, checkCode, type Code, keyOf } from './codes';

const { ABS_MT_SLOT, ABS_MT_TRACKING_ID, EV_ABS } = input;

/** An event in numbers. */
export interface RawEvent extends Code {
  readonly value: number;
}

/** The request that reads each kind of bit. It also drops the fd's waiting events of that type. */
export const BIT_REQUESTS = new Map([
  [input.EV_KEY as number, input.EVIOCGKEY(BITMAP_BYTES)],
  [input.EV_SW, input.EVIOCGSW(BITMAP_BYTES)],
  [input.EV_LED, input.EVIOCGLED(BITMAP_BYTES)],
]);

const NO_TOUCH = -1;

export function isTouchAxis(code: number): boolean {
  return code > ABS_MT_SLOT && code <= input.ABS_MT_TOOL_Y;
}

/** A HID device with very many axes spills over into the codes of touches, and has no slots. */
export function slotCountOf({ absoluteAxes }: InputCapabilities): number {
  const { ABS_MT_SLOT: slots, ABS_RESERVED: spilt } = absoluteAxes;
  return slots && !spilt ? slots.max + 1 : 0;
}

/** EVIOCGMTSLOTS: one axis in each slot. */
export function* readSlots(device: Device, code: number, count: number): Steps<number[]> {
  const asked = Buffer.alloc(4 * (count + 1));
  asked.writeUInt32LE(code);
  const answer = yield* ioctl(device, input.EVIOCGMTSLOTS(asked.length), asked);
  return Array.from({ length: count }, (_, slot) => answer.readInt32LE(4 * (slot + 1)));
}

export class State {
  /** By `keyOf`. A bit that is absent is 0. */
  readonly #values = new Map<number, number>();
  /** For each slot, the values of its axes by their codes. */
  readonly #slots: Map<number, number>[] = [];

  /** Asks the kernel. */
  static *read(device: Device, capabilities: InputCapabilities): Steps<State> {
    const state = new State();
    for (const [type, request] of BIT_REQUESTS) {
      for (const code of bitsIn(yield* ioctl(device, request))) {
        state.#values.set(keyOf(type, code), 1);
      }
    }
    const slotCount = slotCountOf(capabilities);
    for (const name of Object.keys(capabilities.absoluteAxes)) {
      const { code } = checkCode(name, 'an axis', [EV_ABS]);
      if (!isTouchAxis(code)) {
        state.#values.set(keyOf(EV_ABS, code), (yield* ioctl(device, input.EVIOCGABS(code))).value);
      } else if (slotCount > 0) {
        for (const [slot, value] of (yield* readSlots(device, code, slotCount)).entries()) {
          (state.#slots[slot] ??= new Map()).set(code, value);
        }
      }
    }
    return state;
  }

  get #slot(): number {
    return this.#values.get(keyOf(EV_ABS, ABS_MT_SLOT)) ?? 0;
  }

  apply({ type, code, value }: RawEvent): void {
    if (type === EV_ABS && isTouchAxis(code)) this.#slots[this.#slot]?.set(code, value);
    else if (type === EV_ABS) this.#values.set(keyOf(type, code), value);
    // A key that repeats has the value 2, which changes nothing.
    else if (BIT_REQUESTS.has(type) && !(type === input.EV_KEY && value === 2)) {
      this.#values.set(keyOf(type, code), value ? 1 : 0);
    }
  }

  /**
   * Becomes `target`, and returns the reports that say so. Touches that are over end in a report of
   * their own, so that a finger that has taken another's slot does not look like a jump.
   */
  changeTo(target: State): RawEvent[][] {
    const [endings, changes]: [RawEvent[], RawEvent[]] = [[], []];
    const add = (report: RawEvent[], event: RawEvent): void => {
      report.push(event);
      this.apply(event);
    };
    const select = (report: RawEvent[], slot: number): void => {
      if (this.#slot !== slot) add(report, { type: EV_ABS, code: ABS_MT_SLOT, value: slot });
    };

    for (const [slot, axes] of this.#slots.entries()) {
      const id = axes.get(ABS_MT_TRACKING_ID) ?? NO_TOUCH;
      if (id === NO_TOUCH || id === target.#slots[slot]?.get(ABS_MT_TRACKING_ID)) continue;
      select(endings, slot);
      add(endings, { type: EV_ABS, code: ABS_MT_TRACKING_ID, value: NO_TOUCH });
    }

    for (const key of new Set([...this.#values.keys(), ...target.#values.keys()])) {
      const value = target.#values.get(key) ?? 0;
      if (key === keyOf(EV_ABS, ABS_MT_SLOT) || value === (this.#values.get(key) ?? 0)) continue;
      add(changes, { type: key >> 16, code: key & 0xffff, value });
    }
    for (const [slot, axes] of target.#slots.entries()) {
      const idFirst = [...axes].sort(
        ([a], [b]) => Number(b === ABS_MT_TRACKING_ID) - Number(a === ABS_MT_TRACKING_ID),
      );
      for (const [code, value] of idFirst) {
        if (value === this.#slots[slot]?.get(code)) continue;
        select(changes, slot);
        add(changes, { type: EV_ABS, code, value });
      }
    }
    // The kernel names a slot only when it changes, so what follows is for the one that it has.
    select(changes, target.#slot);
    return [endings, changes].filter((report) => report.length > 0);
  }
}
