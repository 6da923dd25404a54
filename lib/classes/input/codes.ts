// The names of event types and codes, from the catalogue's linux/input-event-codes.h.

import { checkString, show } from '../../core/arguments/check';
import { closest } from '../../core/arguments/spelling';
import * as input from '../../uapi/linux/input';

/** An event's type and code, as numbers. */
export interface Code {
  readonly type: number;
  readonly code: number;
}

/** Properties are named as codes are, though no event has them. */
export const PROPERTY = -1;
const TYPE = -2;

/** For each prefix, its type and the largest number. */
const FAMILIES = new Map<string, [type: number, max: number]>([
  ['KEY', [input.EV_KEY, input.KEY_MAX]],
  ['BTN', [input.EV_KEY, input.KEY_MAX]],
  ['REL', [input.EV_REL, input.REL_MAX]],
  ['ABS', [input.EV_ABS, input.ABS_MAX]],
  ['MSC', [input.EV_MSC, input.MSC_MAX]],
  // Kernels that are newer than the catalogue have more switches.
  ['SW', [input.EV_SW, 0x3f]],
  ['LED', [input.EV_LED, input.LED_MAX]],
  ['SND', [input.EV_SND, input.SND_MAX]],
  ['REP', [input.EV_REP, input.REP_MAX]],
  ['FF_STATUS', [input.EV_FF_STATUS, 0xffff]],
  ['PWR', [input.EV_PWR, 0xffff]],
  ['FF', [input.EV_FF, input.FF_MAX]],
  ['INPUT_PROP', [PROPERTY, input.INPUT_PROP_MAX]],
  ['EV', [TYPE, input.EV_MAX]],
]);
const PREFIX = new RegExp(`^(${[...FAMILIES.keys()].join('|')})_(.+)$`);

/** Constants that have a code's prefix and are none. KEY_BRIGHTNESS_MAX is a real key. */
const NOT_A_CODE = /^([A-Z]+_(MAX|CNT)|INPUT_PROP_(MAX|CNT)|FF_.*(MIN|MAX|STATUS).*|EV_VERSION)$/;

/** The starts of ranges, and second names. They are accepted, but never returned. */
const ALIASES = new Set(
  `BTN_MISC BTN_MOUSE BTN_JOYSTICK BTN_GAMEPAD BTN_DIGI BTN_WHEEL BTN_TRIGGER_HAPPY BTN_A BTN_B BTN_X
  BTN_Y KEY_MIN_INTERESTING KEY_HANGUEL KEY_SCREENLOCK KEY_DIRECTION KEY_DASHBOARD KEY_WIMAX KEY_ZOOM
  KEY_BRIGHTNESS_ZERO KEY_SCREEN KEY_BRIGHTNESS_TOGGLE SW_RADIO`.split(/\s+/),
);

/** One number for a type and a code. */
export const keyOf = (type: number, code: number): number => type * 0x1_0000 + code;

const codes = new Map<string, Code>();
const names = new Map<number, string>();
for (const [name, code] of Object.entries(input)) {
  const [type] = FAMILIES.get(PREFIX.exec(name)?.[1] ?? '') ?? [];
  if (type === undefined || typeof code !== 'number' || NOT_A_CODE.test(name)) continue;
  codes.set(name, { type, code });
  if (!ALIASES.has(name)) names.set(keyOf(type, code), name);
}

/** A code's usual name. One that has none gets its number, as in `KEY_0x2fe`. */
export function nameOf(type: number, code: number): string {
  const name = names.get(keyOf(type, code));
  if (name !== undefined) return name;
  const family = [...FAMILIES].find(([, [own]]) => own === type);
  return `${family?.[0] ?? typeName(type).slice('EV_'.length)}_0x${code.toString(16)}`;
}

/** Such as `EV_KEY`. */
export function typeName(type: number): string {
  return nameOf(TYPE, type);
}

function numbered(name: string): Code | undefined {
  const [, prefix = '', digits = ''] = PREFIX.exec(name) ?? [];
  const family = FAMILIES.get(prefix);
  if (!family || !/^0x[\da-f]+$/.test(digits) || Number(digits) > family[1]) return undefined;
  return { type: family[0], code: Number(digits) };
}

/** The numbers for a name, which has to be of one of `types`. */
export function checkCode(value: unknown, what: string, types: readonly number[]): Code {
  const name = checkString(value, what);
  const found = codes.get(name) ?? numbered(name);
  if (found && types.includes(found.type)) return found;
  const fitting = [...codes].filter(([, { type }]) => types.includes(type)).map(([each]) => each);
  const [meant] = found ? [] : closest(name, fitting);
  const prefixes = [...FAMILIES].filter(([, [type]]) => types.includes(type));
  const kinds = prefixes.map(([prefix]) => `${prefix}_`).join(' or ');
  const advice = meant ? `: did you mean '${meant}'?` : '';
  throw new TypeError(`${what} must be one of the ${kinds} names, not ${show(name)}${advice}`);
}

/** The numbers of the bits that are set in one of the kernel's bitmaps, on a little-endian CPU. */
export function bitsIn(bitmap: Uint8Array): number[] {
  const bits = [];
  for (let bit = 0; bit < bitmap.length * 8; bit++) {
    if (((bitmap[bit >> 3] as number) >> (bit & 7)) & 1) bits.push(bit);
  }
  return bits;
}

/** Room for the largest bitmap, which is that of the keys. */
export const BITMAP_BYTES = input.KEY_CNT / 8;
