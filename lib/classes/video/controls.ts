// A camera's controls, such as its exposure. Those that are arrays or structs are left to raw ioctls.

import type { Device, Infer } from 'devnode';
import {
  checkBigInteger,
  checkBoolean,
  checkInteger,
  checkString,
  show,
} from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { closest } from '../../core/arguments/spelling';
import { isDriverError, reword } from '../handle/failure';
import { ioctl, isOldCapture, sleep } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import * as v4l2 from '../../uapi/linux/videodev2';
import { ifPresent } from './modes';

/** A boolean, a string or a bigint for those three types of control, and otherwise a number. */
export type ControlValue = number | bigint | boolean | string;

/** A setting of a camera. */
export interface CameraControl {
  /** As v4l2-ctl has it, such as `exposure_time_absolute`. */
  name: string;
  /** Its `V4L2_CID_` number, which stays when a kernel renames it. */
  id: number;
  /** A `button` has no value: setting it makes the camera do something. */
  type: 'integer' | 'integer64' | 'boolean' | 'menu' | 'bitmask' | 'string' | 'button';
  /** For a string, these three are of its length. They are bigints for `integer64`. */
  min: number | bigint;
  /** The highest value, or a string's greatest length. */
  max: number | bigint;
  /** The distance between values that it can take. */
  step: number | bigint;
  /** The value that the driver starts with. */
  default: number | bigint;
  /** What a menu's values mean. It may have gaps. */
  menu?: Record<number, string>;
  /** Whether setting it is refused. */
  readOnly: boolean;
  /** Whether another control overrides it at present, as automatic exposure does the manual one. */
  inactive: boolean;
}

type Query = Infer<typeof v4l2.v4l2_query_ext_ctrl>;

const TYPES: Record<number, CameraControl['type']> = {
  [v4l2.V4L2_CTRL_TYPE_INTEGER]: 'integer',
  [v4l2.V4L2_CTRL_TYPE_INTEGER64]: 'integer64',
  [v4l2.V4L2_CTRL_TYPE_BOOLEAN]: 'boolean',
  [v4l2.V4L2_CTRL_TYPE_MENU]: 'menu',
  [v4l2.V4L2_CTRL_TYPE_INTEGER_MENU]: 'menu',
  [v4l2.V4L2_CTRL_TYPE_BITMASK]: 'bitmask',
  [v4l2.V4L2_CTRL_TYPE_STRING]: 'string',
  [v4l2.V4L2_CTRL_TYPE_BUTTON]: 'button',
};

function nameOf({ name }: Query): string {
  return (name.toLowerCase().match(/[a-z\d]+/g) ?? []).join('_');
}

function isPlain({ type, nr_of_dims, flags }: Query): boolean {
  return type in TYPES && nr_of_dims === 0 && (flags & v4l2.V4L2_CTRL_FLAG_DISABLED) === 0;
}

/** What uvcvideo makes of a control that the camera stalls on, rejects or does not answer. */
const REFUSALS = ['EIO', 'EPIPE', 'EPROTO', 'EBUSY', 'EACCES', 'EREMOTE', 'ERANGE', 'ETIMEDOUT'];
const REFUSED = Symbol('refused');

function* ask(device: Device, id: number): Steps<Query | typeof REFUSED | undefined> {
  try {
    return yield* ifPresent(ioctl(device, v4l2.VIDIOC_QUERY_EXT_CTRL, { id: id >>> 0 }));
  } catch (error) {
    if (!REFUSALS.includes(codeOf(error))) throw error;
    // If the timeout was the caller's and not the camera's, any further step fails.
    if (codeOf(error) === 'ETIMEDOUT') yield* sleep(0);
    return REFUSED;
  }
}

/** An id has its class in the high bits. A class's standard controls are numbered from 0x900. */
const [CLASS_BITS, FIRST_IN_CLASS, IDS_TO_TRY] = [~0xffff, 0x900, 0x100];

/**
 * The error for "the control after `id`" does not say which control that is. So this asks for the
 * likely ids one by one, which costs the camera nothing for those that it lacks.
 */
function* findRefused(device: Device, id: number): Steps<[number, Query | typeof REFUSED] | []> {
  const first = Math.max(id + 1, (id & CLASS_BITS) | FIRST_IN_CLASS);
  for (let each = first; each < first + IDS_TO_TRY; each++) {
    const query = yield* ask(device, each);
    if (query !== undefined) return [each, query];
  }
  return [];
}

/** Each refusal can take seconds, so the search gives up after so many classes with no result. */
const MAX_MISSES = 4;

function* queryAll(device: Device): Steps<Query[]> {
  const found: Query[] = [];
  for (let id = 0, misses = 0; misses < MAX_MISSES;) {
    let query = yield* ask(device, id | v4l2.V4L2_CTRL_FLAG_NEXT_CTRL);
    if (query === REFUSED && isOldCapture()) id++;
    else if (query === REFUSED) {
      const from = Math.max(id, v4l2.V4L2_CTRL_CLASS_USER);
      [id = (from & CLASS_BITS) + 0x1_0000, query] = yield* findRefused(device, from);
      misses = query === undefined ? misses + 1 : 0;
    } else if (query === undefined || query.id <= id) break;
    if (typeof query !== 'object') continue;
    id = query.id;
    if (isPlain(query)) found.push(query);
  }
  return found;
}

function* readMenu(device: Device, query: Query): Steps<Record<number, string>> {
  const menu: Record<number, string> = {};
  for (let index = Number(query.minimum); index <= query.maximum; index++) {
    const item = yield* ifPresent(ioctl(device, v4l2.VIDIOC_QUERYMENU, { id: query.id, index }));
    if (item) menu[index] = query.type === v4l2.V4L2_CTRL_TYPE_MENU ? item.name : `${item.value}`;
  }
  return menu;
}

function* describe(device: Device, query: Query): Steps<CameraControl> {
  const type = TYPES[query.type] as CameraControl['type'];
  const convert = type === 'integer64' ? BigInt : Number;
  return {
    name: nameOf(query),
    id: query.id,
    type,
    min: convert(query.minimum),
    max: convert(query.maximum),
    step: convert(query.step),
    default: convert(query.default_value),
    ...(type === 'menu' && { menu: yield* readMenu(device, query) }),
    readOnly: (query.flags & v4l2.V4L2_CTRL_FLAG_READ_ONLY) !== 0,
    inactive: (query.flags & v4l2.V4L2_CTRL_FLAG_INACTIVE) !== 0,
  };
}

/** The member of `v4l2_ext_control` for a value. The kernel would move one that is out of range. */
function encode({ name, type, min, max, menu = {} }: CameraControl, value: unknown): object {
  switch (type) {
    case 'button':
      return {};
    case 'integer64':
      return { value64: checkBigInteger(value, name, BigInt(min), BigInt(max)) };
    case 'boolean':
      return { value: Number(value === 0 || value === 1 ? value : checkBoolean(value, name)) };
    case 'string': {
      const size = Buffer.byteLength(checkString(value, name));
      checkInteger(size, `the length of ${name}`, Number(min), Number(max));
      return { string: Buffer.from(`${value as string}\0`) };
    }
    case 'menu': {
      const items = Object.entries(menu);
      const item = items.find(([index, label]) => value === label || value === Number(index));
      if (item) return { value: Number(item[0]) };
      const choices = items.map(([index, label]) => `${index} (${show(label)})`).join(', ');
      throw new RangeError(`${name} must be one of ${choices}, not ${show(value)}`);
    }
    default:
      return { value: checkInteger(value, name, Number(min), Number(max)) | 0 };
  }
}

export class Controls {
  readonly #device: Device;
  /** Names stay as they are, but ranges and flags follow the format and the other controls. */
  #known: Query[] | undefined;

  constructor(device: Device) {
    this.#device = device;
  }

  *list(): Steps<CameraControl[]> {
    const controls = [];
    for (const query of yield* queryAll(this.#device)) {
      controls.push(yield* describe(this.#device, query));
    }
    return controls;
  }

  *get(control: string | number): Steps<ControlValue> {
    const query = yield* this.#find(control);
    const type = TYPES[query.type];
    if (query.flags & v4l2.V4L2_CTRL_FLAG_WRITE_ONLY) {
      throw new TypeError(`${nameOf(query)} can only be set`);
    }
    const text = type === 'string' ? { string: Buffer.alloc(query.elem_size) } : undefined;
    const asked = { controls: [{ id: query.id, ...text }] };
    const [answer] = (yield* ioctl(this.#device, v4l2.VIDIOC_G_EXT_CTRLS, asked)).controls ?? [];
    const { value = 0, value64 = 0n } = answer ?? {};
    if (text) return text.string.toString().replace(/\0.*/s, '');
    if (type === 'integer64') return value64;
    return type === 'boolean' ? value !== 0 : type === 'bitmask' ? value >>> 0 : value;
  }

  *set(control: string | number, value: unknown): Steps<void> {
    const device = this.#device;
    const { id } = yield* this.#find(control);
    const now = yield* describe(device, yield* ioctl(device, v4l2.VIDIOC_QUERY_EXT_CTRL, { id }));
    if (now.readOnly) throw new TypeError(`${now.name} can only be read`);
    try {
      yield* ioctl(device, v4l2.VIDIOC_S_EXT_CTRLS, { controls: [{ id, ...encode(now, value) }] });
    } catch (error) {
      if (!isDriverError(error) || error.code === 'ETIMEDOUT') throw error;
      const hint = now.inactive ? 'Switch off the automatic control that overrides it.' : undefined;
      throw reword(error, `the camera refused to set ${now.name}`, { hint });
    }
  }

  *#find(control: string | number): Steps<Query> {
    if (typeof control !== 'number') checkString(control, 'control');
    else {
      // An id needs no list, and so works on a camera that cannot make one.
      const id = checkInteger(control, 'control', 0, v4l2.V4L2_CTRL_ID_MASK);
      const query = yield* ifPresent(ioctl(this.#device, v4l2.VIDIOC_QUERY_EXT_CTRL, { id }));
      if (query && isPlain(query)) return query;
    }
    const known = (this.#known ??= yield* queryAll(this.#device));
    const found = known.find((query) => nameOf(query) === control);
    if (found) return found;
    const [meant] = closest(String(control), known.map(nameOf));
    const advice = meant ? `: did you mean '${meant}'?` : '';
    throw new RangeError(`the camera has no control ${show(control)}${advice}`);
  }
}
