// What a device that is made up has, and what it may send: for uinput, and for a simulation.

import type { Infer } from 'devnode';
import { checkInteger, checkOptions, checkString, show } from '../../core/arguments/check';
import { checkList } from '../handle/arguments';
import * as input from '../../uapi/linux/input';
import { UINPUT_MAX_NAME_SIZE } from '../../uapi/linux/uinput';
import { type AxisRange, type InputCapabilities, LIST_TYPES, type ListName } from './capabilities';
import { checkCode, type Code, keyOf, PROPERTY } from './codes';
import type { RawEvent } from './state';

/** A name, and the codes that an input device is to have. */
export interface InputDescription extends Partial<Pick<InputCapabilities, ListName>> {
  /** What others see it as, in up to 79 bytes. */
  name: string;
  /** Default 0. */
  vendorId?: number | undefined;
  /** Default 0. */
  productId?: number | undefined;
  /** Such as `{ ABS_X: { min: 0, max: 1023 } }`. The other numbers are 0 by default. */
  absoluteAxes?: Record<string, Pick<AxisRange, 'min' | 'max'> & Partial<AxisRange>> | undefined;
}

/** An event to send. One from `InputDevice.events` will do. */
export type Emitted = { readonly code: string; readonly value: number };

type Axis = Omit<Infer<typeof input.input_absinfo>, 'value'>;

/** A checked description, in the kernel's numbers. */
export interface Blueprint {
  readonly name: string;
  readonly id: Omit<Infer<typeof input.input_id>, 'version'>;
  /** By `keyOf`. */
  readonly codes: ReadonlyMap<number, Code>;
  readonly axes: ReadonlyMap<number, Axis>;
}

const KEYS = ['name', 'vendorId', 'productId', 'absoluteAxes', ...Object.keys(LIST_TYPES)];
const EVENT_TYPES = [input.EV_ABS, ...Object.values(LIST_TYPES)].filter(
  (type) => type !== PROPERTY,
);
/** A description has no list for these. They may be sent, and the kernel drops what it cannot use. */
const UNLISTED_TYPES: number[] = [
  input.EV_REP,
  input.EV_SND,
  input.EV_FF,
  input.EV_FF_STATUS,
  input.EV_PWR,
];
const MAX_SLOTS = 100;

function checkInt32(value: unknown, name: string, min = -(2 ** 31), max = 2 ** 31 - 1): number {
  return checkInteger(value, name, min, max);
}

function checkAxis(code: number, range: Partial<AxisRange>, name: string): Axis {
  checkOptions(range ?? null, ['min', 'max', 'fuzz', 'flat', 'resolution'], name);
  const minimum = checkInt32(range.min, `${name}.min`);
  const highest = code === input.ABS_MT_SLOT ? MAX_SLOTS - 1 : undefined;
  const maximum = checkInt32(range.max, `${name}.max`, minimum, highest);
  const fuzz = checkInt32(range.fuzz ?? 0, `${name}.fuzz`, 0);
  const flat = checkInt32(range.flat ?? 0, `${name}.flat`, 0, maximum - minimum);
  const resolution = checkInt32(range.resolution ?? 0, `${name}.resolution`);
  return { minimum, maximum, fuzz, flat, resolution };
}

export function checkDescription(
  description: InputDescription,
  otherKeys: readonly string[],
): Blueprint {
  checkOptions(description ?? null, [...KEYS, ...otherKeys]);
  const { name, vendorId = 0, productId = 0, absoluteAxes = {} } = description;
  const size = Buffer.byteLength(checkString(name, 'name'));
  if (size === 0 || size >= UINPUT_MAX_NAME_SIZE || name.includes('\0')) {
    throw new RangeError(`name must have 1 to 79 bytes and no NUL, not ${show(name)}`);
  }
  const vendor = checkInteger(vendorId, 'vendorId', 0, 0xffff);
  const product = checkInteger(productId, 'productId', 0, 0xffff);
  const [codes, axes] = [new Map<number, Code>(), new Map<number, Axis>()];
  const declare = (codeName: unknown, what: string, type: number): number => {
    const found = checkCode(codeName, what, [type]);
    codes.set(keyOf(type, found.code), found);
    return found.code;
  };
  for (const [list, type] of Object.entries(LIST_TYPES)) {
    const names: unknown = description[list as ListName] ?? [];
    if (!Array.isArray(names)) throw new TypeError(`${list} must be an array, not ${show(names)}`);
    for (const [index, each] of names.entries()) declare(each, `${list}[${index}]`, type);
  }
  checkOptions(absoluteAxes, Object.keys(absoluteAxes ?? {}), 'absoluteAxes');
  for (const [axis, range] of Object.entries(absoluteAxes)) {
    const code = declare(axis, 'a key of absoluteAxes', input.EV_ABS);
    axes.set(code, checkAxis(code, range, `absoluteAxes.${axis}`));
  }
  return { name, id: { bustype: input.BUS_VIRTUAL, vendor, product }, codes, axes };
}

export function checkReport({ codes }: Blueprint, events: readonly Emitted[]): RawEvent[] {
  return Array.from(checkList(events, 'events'), (event: Emitted | undefined, index) => {
    const { type, code } = checkCode(event?.code, `events[${index}].code`, [
      ...EVENT_TYPES,
      ...UNLISTED_TYPES,
    ]);
    // The kernel would drop it without a word.
    if (!codes.has(keyOf(type, code)) && !UNLISTED_TYPES.includes(type)) {
      throw new RangeError(`events[${index}]: the device was not created with ${event?.code}`);
    }
    const limits = type === input.EV_KEY ? [0, 2] : [];
    return { type, code, value: checkInt32(event?.value, `events[${index}].value`, ...limits) };
  });
}
