// From the settings that a caller names to `gpio_v2_line_config`, which always holds all of them.

import { DeviceError, type Input } from 'devnode';
import { checkBoolean, checkChoice, checkInteger, show } from '../../core/arguments/check';
import * as gpio from '../../uapi/linux/gpio';
import { maskOf, WORDS, type WordSetting } from './line-flags';

/** A logical value: true or 1 is active, which is high unless the line is `activeLow`. */
export type GpioValue = boolean | 0 | 1;

/** The settings of one line. */
export interface GpioLineSettings {
  /** Whether the line is read or driven. */
  direction: 'input' | 'output';
  /** Whether true means a low level, for values and edges alike. */
  activeLow: boolean;
  /** The resistor inside the chip that holds a line which nothing drives. */
  bias: 'as-is' | 'pull-up' | 'pull-down' | 'disabled';
  /** For outputs. */
  drive: 'push-pull' | 'open-drain' | 'open-source';
  /** For inputs. A rising edge goes from inactive to active. */
  edge: 'none' | 'rising' | 'falling' | 'both';
  /**
   * For inputs: how long a level must last to count. The most is 16,777,215. If the chip cannot
   * debounce for that long, devnode does it by the edges' timestamps. Bounces then take room in the
   * kernel's buffer, and `lineInfo` shows both edges and no period. The kernel's own substitute,
   * which rounds the period up to its tick of 1 to 10 ms, stays in use only for a request that has
   * no `edge` or an `eventBufferSize` below the default, or where `/sys/kernel/irq` is hidden.
   */
  debounceUs: number;
  /** Where the timestamps of events come from. */
  clock: 'monotonic' | 'realtime' | 'hardware';
}

/** Settings to make. Each is one value for all lines, or an array with an entry for each line. */
export type GpioConfig = {
  [Key in keyof GpioLineSettings]?:
    GpioLineSettings[Key] | readonly (GpioLineSettings[Key] | undefined)[] | undefined;
} & {
  /** What the outputs drive, from the same instant as their other settings. */
  values?: readonly (GpioValue | undefined)[] | undefined;
};

const WORD_KEYS = Object.keys(WORDS) as WordSetting[];

/** The keys of `GpioConfig`. */
export const CONFIG_KEYS = [...WORD_KEYS, 'activeLow', 'debounceUs', 'values'];

/** What the kernel has been told about one line. */
export interface Line {
  readonly flags: number;
  /** Undefined until it is first set, so that a chip's own debouncer is left alone. */
  readonly debounceUs: number | undefined;
  readonly value: boolean;
}

/** The checked settings that a call names for one line. `mask` has the flags that they replace. */
export interface LineChange {
  mask: number;
  flags: number;
  debounceUs: number | undefined;
  value: boolean | undefined;
}

/** A line of which nothing has been asked. */
export const AS_IS: Line = { flags: 0, debounceUs: undefined, value: false };

/** The kernel hands a chip's driver the low 24 bits of the period. */
const MAX_DEBOUNCE_US = 0xff_ffff;

const { input: INPUT, output: OUTPUT } = WORDS.direction;
const ACTIVE_LOW = gpio.GPIO_V2_LINE_FLAG_ACTIVE_LOW;
const [DIRECTION, BIAS, DRIVE, EDGE] = [
  maskOf('direction'),
  maskOf('bias'),
  maskOf('drive'),
  maskOf('edge'),
];

/** Returns `values` if it is an array with an entry for each of `count` lines. */
export function checkPerLine(values: unknown, name: string, count: number): readonly unknown[] {
  if (!Array.isArray(values)) throw new TypeError(`${name} must be an array, not ${show(values)}`);
  if (values.length === count) return values;
  throw new RangeError(`${name} must have one entry a line, ${count} in all, not ${values.length}`);
}

/** Returns the entry at `index` of an array of values as a boolean. */
export function checkValue(value: unknown, index: number): boolean {
  if (value === true || value === 1) return true;
  if (value === false || value === 0) return false;
  throw new TypeError(`values[${index}] must be true, false, 1 or 0, not ${show(value)}`);
}

/** Checks `config`, and returns what it names for each of `count` lines. */
export function checkConfig(config: GpioConfig, count: number): LineChange[] {
  const values = config.values === undefined ? [] : checkPerLine(config.values, 'values', count);
  return Array.from({ length: count }, (_, index) => {
    const entry = (key: keyof GpioLineSettings): [value: unknown, name: string] => {
      const value = config[key];
      return Array.isArray(value)
        ? [checkPerLine(value, key, count)[index], `${key}[${index}]`]
        : [value, key];
    };
    const change: LineChange = { mask: 0, flags: 0, debounceUs: undefined, value: undefined };
    for (const key of WORD_KEYS) {
      const [word, name] = entry(key);
      if (word === undefined) continue;
      const bitsOf: Record<string, number> = WORDS[key];
      change.mask |= maskOf(key);
      change.flags |= bitsOf[checkChoice(word, name, Object.keys(bitsOf))] as number;
    }
    const activeLow = entry('activeLow');
    if (activeLow[0] !== undefined) {
      change.mask |= ACTIVE_LOW;
      if (checkBoolean(...activeLow)) change.flags |= ACTIVE_LOW;
    }
    const debounce = entry('debounceUs');
    if (debounce[0] !== undefined)
      change.debounceUs = checkInteger(...debounce, 0, MAX_DEBOUNCE_US);
    if (values[index] !== undefined) change.value = checkValue(values[index], index);
    return change;
  });
}

/** The line after a change. An output keeps its level on the wire unless it is given a value. */
export function changeLine(line: Line, change: LineChange): Line {
  let flags = (line.flags & ~change.mask) | change.flags;
  if ((flags & DIRECTION) === 0 && (change.flags & EDGE || change.debounceUs)) flags |= INPUT;
  flags &= flags & OUTPUT ? ~EDGE : ~DRIVE;
  const wasDriven = (line.flags & flags & OUTPUT) !== 0;
  const isInverted = ((line.flags ^ flags) & ACTIVE_LOW) !== 0;
  const debounceUs = change.debounceUs ?? line.debounceUs;
  return {
    flags,
    debounceUs: flags & OUTPUT && debounceUs ? 0 : debounceUs,
    value: change.value ?? (wasDriven && line.value !== isInverted),
  };
}

/** `changeLine` for each line. Throws if a setting does not go with its line's direction. */
export function changeLines(lines: readonly Line[], changes: readonly LineChange[]): Line[] {
  return changes.map((change, index) => {
    const line = changeLine(lines[index] ?? AS_IS, change);
    const need = (isNamed: unknown, name: string, directions: number, words: string): void => {
      if (!isNamed || (line.flags & directions) !== 0) return;
      const which = changes.length > 1 ? ` for lines[${index}]` : '';
      throw new TypeError(`${name} needs ${words}${which}`);
    };
    need(change.flags & BIAS, 'bias', DIRECTION, 'a direction');
    need(change.flags & DRIVE, 'drive', OUTPUT, "direction 'output'");
    need(change.value !== undefined, 'a value', OUTPUT, "direction 'output'");
    need(change.flags & EDGE, 'edge', INPUT, "direction 'input'");
    need(change.debounceUs, 'debounceUs', INPUT, "direction 'input'");
    return line;
  });
}

/** Whether the kernel watches any of the lines for edges. */
export function hasEdges(lines: readonly Line[]): boolean {
  return lines.some(({ flags }) => flags & EDGE);
}

/** Whether any of the lines is debounced. */
export function hasDebounce(lines: readonly Line[]): boolean {
  return lines.some(({ debounceUs }) => debounceUs);
}

/**
 * The lines as the kernel gets them when devnode debounces: with both edges, and with no period.
 * `off` is 0 if the chip's own debouncer has to be switched off.
 */
export function undebounced(lines: readonly Line[], off: 0 | undefined): Line[] {
  return lines.map((line) => ({
    ...line,
    flags: line.debounceUs ? line.flags | EDGE : line.flags,
    debounceUs: line.debounceUs === undefined ? undefined : off,
  }));
}

/** For each key that `keyOf` returns, the mask of the lines that have it. */
function group(
  lines: readonly Line[],
  keyOf: (line: Line) => number | undefined,
): [number, bigint][] {
  const masks = new Map<number, bigint>();
  lines.forEach((line, index) => {
    const key = keyOf(line);
    if (key !== undefined) masks.set(key, (masks.get(key) ?? 0n) | (1n << BigInt(index)));
  });
  return [...masks];
}

/** The first line's flags, and an attribute for each set of lines that differ from it. */
export function encodeConfig(
  lines: readonly Line[],
  path: string,
): Input<typeof gpio.gpio_v2_line_config> {
  const { flags: usual } = lines[0] as Line;
  const otherFlags = group(lines, ({ flags }) => (flags === usual ? undefined : flags));
  const periods = group(lines, (line) => (line.flags & INPUT ? line.debounceUs : undefined));
  const active = group(lines, ({ flags, value }) => (flags & OUTPUT && value ? 1 : undefined));
  const attrs = [
    ...otherFlags.map(([flags, mask]) => ({
      attr: { id: gpio.GPIO_V2_LINE_ATTR_ID_FLAGS, flags },
      mask,
    })),
    ...periods.map(([period, mask]) => ({
      attr: { id: gpio.GPIO_V2_LINE_ATTR_ID_DEBOUNCE, debounce_period_us: period },
      mask,
    })),
    ...active.map(([, mask]) => ({
      attr: { id: gpio.GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES, values: mask },
      mask,
    })),
  ];
  const most = gpio.GPIO_V2_LINE_NUM_ATTRS_MAX;
  if (attrs.length <= most) return { flags: usual, num_attrs: attrs.length, attrs };
  const description = `the lines' settings differ in ${attrs.length} ways, and a request holds ${most}`;
  throw new DeviceError('ERR_DEVICE_LIMIT', description, { path, hint: 'Make several requests.' });
}
