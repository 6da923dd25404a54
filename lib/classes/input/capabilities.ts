import type { Device } from 'devnode';
import { ioctl } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import * as input from '../../uapi/linux/input';
import { BITMAP_BYTES, bitsIn, nameOf, PROPERTY } from './codes';

/** What an absolute axis can report. */
export interface AxisRange {
  /** The lowest value. The kernel does not enforce it. */
  min: number;
  /** The highest value. The kernel does not enforce it. */
  max: number;
  /** The kernel smooths away changes of about this size, as noise. */
  fuzz: number;
  /** Values this near to the middle count as the middle. The kernel leaves that to the reader. */
  flat: number;
  /** Units to a millimetre, or to a radian. 0 if it is not known. */
  resolution: number;
}

/** The codes that a device has, by name. `VirtualInput.create` takes the same keys. */
export interface InputCapabilities {
  /** Keys and buttons, such as `KEY_A` and `BTN_LEFT`. */
  keys: string[];
  /** Axes that report movement, such as a mouse's `REL_X`. */
  relativeAxes: string[];
  /** Axes that report a position, such as `ABS_X`, each with its range. */
  absoluteAxes: Record<string, AxisRange>;
  /** Such as `SW_LID`. */
  switches: string[];
  /** Such as `LED_CAPSL`. */
  leds: string[];
  /** Such as `MSC_SCAN`. */
  misc: string[];
  /** What kind of device it is, such as `INPUT_PROP_DIRECT` for a touchscreen. */
  properties: string[];
}

/** The type of the codes in each list. */
export const LIST_TYPES = {
  keys: input.EV_KEY,
  relativeAxes: input.EV_REL,
  switches: input.EV_SW,
  leds: input.EV_LED,
  misc: input.EV_MSC,
  properties: PROPERTY,
} as const;

export type ListName = keyof typeof LIST_TYPES;

function* readCodes(device: Device, type: number): Steps<number[]> {
  const request =
    type === PROPERTY ? input.EVIOCGPROP(BITMAP_BYTES) : input.EVIOCGBIT(type, BITMAP_BYTES);
  return bitsIn(yield* ioctl(device, request));
}

/** EVIOCGBIT for each type, EVIOCGPROP, and EVIOCGABS for each axis. */
export function* readCapabilities(device: Device): Steps<InputCapabilities> {
  const lists = {} as Record<ListName, string[]>;
  for (const [list, type] of Object.entries(LIST_TYPES)) {
    lists[list as ListName] = (yield* readCodes(device, type)).map((code) => nameOf(type, code));
  }
  const absoluteAxes: Record<string, AxisRange> = {};
  for (const code of yield* readCodes(device, input.EV_ABS)) {
    const { minimum, maximum, fuzz, flat, resolution } = yield* ioctl(
      device,
      input.EVIOCGABS(code),
    );
    const range = { min: minimum, max: maximum, fuzz, flat, resolution };
    absoluteAxes[nameOf(input.EV_ABS, code)] = range;
  }
  return { ...lists, absoluteAxes };
}
