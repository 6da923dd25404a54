// The words for a line's settings, and the `GPIO_V2_LINE_FLAG_` bits that they stand for.

import * as gpio from '../../uapi/linux/gpio';

/** For each setting, the bits of each of its words. */
export const WORDS = {
  direction: { input: gpio.GPIO_V2_LINE_FLAG_INPUT, output: gpio.GPIO_V2_LINE_FLAG_OUTPUT },
  bias: {
    'as-is': 0,
    'pull-up': gpio.GPIO_V2_LINE_FLAG_BIAS_PULL_UP,
    'pull-down': gpio.GPIO_V2_LINE_FLAG_BIAS_PULL_DOWN,
    disabled: gpio.GPIO_V2_LINE_FLAG_BIAS_DISABLED,
  },
  drive: {
    'push-pull': 0,
    'open-drain': gpio.GPIO_V2_LINE_FLAG_OPEN_DRAIN,
    'open-source': gpio.GPIO_V2_LINE_FLAG_OPEN_SOURCE,
  },
  edge: {
    none: 0,
    rising: gpio.GPIO_V2_LINE_FLAG_EDGE_RISING,
    falling: gpio.GPIO_V2_LINE_FLAG_EDGE_FALLING,
    both: gpio.GPIO_V2_LINE_FLAG_EDGE_RISING | gpio.GPIO_V2_LINE_FLAG_EDGE_FALLING,
  },
  clock: {
    monotonic: 0,
    realtime: gpio.GPIO_V2_LINE_FLAG_EVENT_CLOCK_REALTIME,
    hardware: gpio.GPIO_V2_LINE_FLAG_EVENT_CLOCK_HTE,
  },
};

/** A setting whose values are words. */
export type WordSetting = keyof typeof WORDS;

/** All the bits of a setting. */
export function maskOf(setting: WordSetting): number {
  return Object.values(WORDS[setting]).reduce((all, bits) => all | bits);
}

/** The word that `flags` has for a setting. */
export function wordOf<S extends WordSetting>(setting: S, flags: number): keyof (typeof WORDS)[S] {
  const bits = flags & maskOf(setting);
  const [word] = Object.entries(WORDS[setting]).find(([, value]) => value === bits) ?? [];
  return word as keyof (typeof WORDS)[S];
}
