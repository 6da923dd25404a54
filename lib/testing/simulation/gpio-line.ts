// One GPIO line: what drives its wire, and the edges that its request is told of.

import type { Infer } from 'devnode';
import { realClock } from '../../core/time/clock';
import * as gpio from '../../uapi/linux/gpio';
import { Errno } from '../errno';
import { changed } from './operations';

export const FLAG = {
  USED: gpio.GPIO_V2_LINE_FLAG_USED,
  ACTIVE_LOW: gpio.GPIO_V2_LINE_FLAG_ACTIVE_LOW,
  INPUT: gpio.GPIO_V2_LINE_FLAG_INPUT,
  OUTPUT: gpio.GPIO_V2_LINE_FLAG_OUTPUT,
  RISING: gpio.GPIO_V2_LINE_FLAG_EDGE_RISING,
  FALLING: gpio.GPIO_V2_LINE_FLAG_EDGE_FALLING,
  OPEN_DRAIN: gpio.GPIO_V2_LINE_FLAG_OPEN_DRAIN,
  OPEN_SOURCE: gpio.GPIO_V2_LINE_FLAG_OPEN_SOURCE,
  PULL_UP: gpio.GPIO_V2_LINE_FLAG_BIAS_PULL_UP,
  PULL_DOWN: gpio.GPIO_V2_LINE_FLAG_BIAS_PULL_DOWN,
  NO_BIAS: gpio.GPIO_V2_LINE_FLAG_BIAS_DISABLED,
  REALTIME: gpio.GPIO_V2_LINE_FLAG_EVENT_CLOCK_REALTIME,
  HARDWARE_CLOCK: gpio.GPIO_V2_LINE_FLAG_EVENT_CLOCK_HTE,
};

const BIAS = FLAG.PULL_UP | FLAG.PULL_DOWN | FLAG.NO_BIAS;
const EDGES = FLAG.RISING | FLAG.FALLING;

export interface LineConfig {
  flags: number;
  value: boolean;
  debounceUs: number | undefined;
}

function checkConfig({ flags, debounceUs }: LineConfig): void {
  const count = (...bits: number[]): number => bits.filter((bit) => flags & bit).length;
  const directions = count(FLAG.INPUT, FLAG.OUTPUT);
  const isValid =
    flags < 2 * FLAG.HARDWARE_CLOCK &&
    !(flags & FLAG.USED) &&
    directions <= 1 &&
    count(FLAG.OPEN_DRAIN, FLAG.OPEN_SOURCE) <= count(FLAG.OUTPUT) &&
    count(FLAG.PULL_UP, FLAG.PULL_DOWN, FLAG.NO_BIAS) <= directions &&
    (flags & FLAG.INPUT || (count(FLAG.RISING, FLAG.FALLING) === 0 && debounceUs === undefined));
  if (!isValid) throw new Errno('EINVAL');
  if (flags & FLAG.HARDWARE_CLOCK) throw new Errno('EOPNOTSUPP');
}

/** The settings of each of a request's lines. The first attribute that covers a line counts. */
export function configsOf(
  config: Infer<typeof gpio.gpio_v2_line_config>,
  count: number,
): LineConfig[] {
  if (config.num_attrs > gpio.GPIO_V2_LINE_NUM_ATTRS_MAX) throw new Errno('EINVAL');
  const attrs = config.attrs.slice(0, config.num_attrs);
  return Array.from({ length: count }, (_, index) => {
    const bit = 1n << BigInt(index);
    const find = (id: number) => attrs.find(({ attr, mask }) => attr.id === id && mask & bit)?.attr;
    const line = {
      flags: Number(find(gpio.GPIO_V2_LINE_ATTR_ID_FLAGS)?.flags ?? config.flags),
      value: ((find(gpio.GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES)?.values ?? 0n) & bit) !== 0n,
      debounceUs: find(gpio.GPIO_V2_LINE_ATTR_ID_DEBOUNCE)?.debounce_period_us,
    };
    checkConfig(line);
    return line;
  });
}

const UNUSED: LineConfig = { flags: FLAG.INPUT, value: false, debounceUs: undefined };

export class Line {
  config = UNUSED;
  user: { consumer: string; onEdge(line: Line, isRising: boolean): void } | undefined;
  /** What the test drives the wire to, if anything. */
  outside: boolean | undefined;
  onChange: ((level: boolean) => unknown) | undefined;
  /** The wire's level. */
  level = false;
  /** The kernel goes on reporting the direction of a line that has been released. */
  direction: number = FLAG.INPUT;
  /** The settings that edges are detected by. `configure` changes them last, as the kernel does. */
  #detector = UNUSED;
  /** Settings that name no bias leave this as it is. */
  #isPulledUp = false;
  /** The level once it has lasted for the debounce period. */
  #settled = false;
  #bounce: { untilMs: number; cancel(): void } | undefined;

  constructor(
    readonly offset: number,
    readonly name: string,
  ) {}

  /** What the program reads. */
  get value(): boolean {
    this.settle();
    return this.#settled !== ((this.config.flags & FLAG.ACTIVE_LOW) !== 0);
  }

  /** A level that an input's new bias causes is an edge if the old settings were watching for it. */
  configure(config: LineConfig = UNUSED): void {
    const hasDirection = config.flags & (FLAG.INPUT | FLAG.OUTPUT);
    this.config = hasDirection ? config : { ...config, flags: config.flags | FLAG.INPUT };
    if (this.user) this.direction = this.config.flags & (FLAG.INPUT | FLAG.OUTPUT);
    if (!this.user || config.flags & BIAS) this.#isPulledUp = (config.flags & FLAG.PULL_UP) !== 0;
    if (!this.user || config.flags & FLAG.OUTPUT) {
      this.#detector = UNUSED;
      this.settle(true);
    }
    try {
      this.update();
    } finally {
      this.#detector = this.config;
    }
  }

  /** Low wins over high, and a wire that nobody drives is low unless it has a pull-up. */
  #wire(): boolean {
    const { flags, value } = this.config;
    const isHigh = value !== ((flags & FLAG.ACTIVE_LOW) !== 0);
    const drives = flags & FLAG.OUTPUT && !(flags & (isHigh ? FLAG.OPEN_DRAIN : FLAG.OPEN_SOURCE));
    const levels = [drives ? isHigh : undefined, this.outside];
    return !levels.includes(false) && (levels.includes(true) || this.#isPulledUp);
  }

  /** To be called when anything that drives the wire has changed. */
  update(): void {
    this.settle();
    if (this.level === this.#wire()) return;
    this.level = !this.level;
    this.#bounce?.cancel();
    const { debounceUs = 0 } = this.#detector;
    const untilMs = realClock.nowMs() + debounceUs / 1000;
    const ring = (): void => (this.settle(true), changed());
    this.#bounce = { untilMs, cancel: debounceUs ? realClock.setAlarm(untilMs, ring) : () => {} };
    this.settle(!debounceUs);
    this.onChange?.(this.level);
  }

  /** Takes the wire's level as the line's, if the debounce period is over or is to be cut short. */
  settle(isOver = false): void {
    if (!this.#bounce || !(isOver || realClock.nowMs() >= this.#bounce.untilMs)) return;
    this.#bounce.cancel();
    this.#bounce = undefined;
    if (this.#settled === this.level) return;
    this.#settled = this.level;
    const { flags } = this.#detector;
    const isRising = this.level !== ((flags & FLAG.ACTIVE_LOW) !== 0);
    if (!(flags & (isRising ? FLAG.RISING : FLAG.FALLING))) return;
    // When it watches both edges, the kernel reads the line to tell which one this was.
    this.user?.onEdge(this, (flags & EDGES) === EDGES ? this.value : isRising);
  }
}
