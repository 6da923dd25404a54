// One GPIO line: what drives its wire, and the edges that its request is told of.

import type { Infer } from 'devnode';
import { nowMs, setAlarm } from '../../core/time/clock';
import * as gpio from '../../uapi/linux/gpio';
import { Errno } from '../kernel/errno';
import { changed } from '../kernel/scheduler';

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

  /** A change that the settings themselves cause is no edge. */
  configure(config: LineConfig = UNUSED): void {
    const hasDirection = config.flags & (FLAG.INPUT | FLAG.OUTPUT);
    this.config = hasDirection ? config : { ...config, flags: config.flags | FLAG.INPUT };
    if (this.user) this.direction = this.config.flags & (FLAG.INPUT | FLAG.OUTPUT);
    this.#settled = this.#wire();
    this.update();
  }

  /** Low wins over high, and a wire that nobody drives is low unless it has a pull-up. */
  #wire(): boolean {
    const { flags, value } = this.config;
    const isHigh = value !== ((flags & FLAG.ACTIVE_LOW) !== 0);
    const drives = flags & FLAG.OUTPUT && !(flags & (isHigh ? FLAG.OPEN_DRAIN : FLAG.OPEN_SOURCE));
    const levels = [drives ? isHigh : undefined, this.outside];
    return !levels.includes(false) && (levels.includes(true) || (flags & FLAG.PULL_UP) !== 0);
  }

  /** To be called when anything that drives the wire has changed. */
  update(): void {
    this.settle();
    if (this.level === this.#wire()) return;
    this.level = !this.level;
    this.#bounce?.cancel();
    const untilMs = nowMs() + (this.config.debounceUs ?? 0) / 1000;
    const ring = (): void => (this.settle(true), changed());
    this.#bounce = { untilMs, cancel: this.config.debounceUs ? setAlarm(untilMs, ring) : () => {} };
    this.settle(!this.config.debounceUs);
    this.onChange?.(this.level);
  }

  /** Takes the wire's level as the line's, if the debounce period is over or is to be cut short. */
  settle(isOver = false): void {
    if (!this.#bounce || !(isOver || nowMs() >= this.#bounce.untilMs)) return;
    this.#bounce.cancel();
    this.#bounce = undefined;
    if (this.#settled === this.level) return;
    this.#settled = this.level;
    const isRising = this.value;
    if (this.config.flags & (isRising ? FLAG.RISING : FLAG.FALLING))
      this.user?.onEdge(this, isRising);
  }
}
