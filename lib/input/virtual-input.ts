import { type BatchCall, type CallOptions, Device, DeviceError } from 'devnode';
import { CALL_KEYS } from '../arguments/call-options';
import { checkInteger, checkOptions, checkOwnPart, checkString, show } from '../arguments/check';
import { checkList } from '../bus/arguments';
import { isDriverError, reword, withoutBatch } from '../bus/failure';
import { BusHandle } from '../bus/handle';
import { openNode } from '../bus/open';
import { batch, ioctl } from '../bus/steps';
import { waitForUdev } from '../bus/wait';
import { callOptions } from '../calls/deadline';
import { runSteps, runStepsSync, type Steps } from '../calls/steps';
import { attempt, files } from '../linux/files';
import * as input from '../uapi/linux/input';
import * as uinput from '../uapi/linux/uinput';
import { type AxisRange, type InputCapabilities, LIST_TYPES, type ListName } from './capabilities';
import { checkCode, keyOf, PROPERTY } from './codes';
import { writeReport } from './report';

/** What `VirtualInput.create` accepts: a name, and the codes that the device is to have. */
export interface VirtualInputOptions
  extends Partial<Pick<InputCapabilities, ListName>>, CallOptions {
  /** What others see it as, in up to 79 bytes. */
  name: string;
  /** Default 0, as for `productId`. */
  vendorId?: number | undefined;
  productId?: number | undefined;
  /** Such as `{ ABS_X: { min: 0, max: 1023 } }`. The other numbers are 0 by default. */
  absoluteAxes?: Record<string, Pick<AxisRange, 'min' | 'max'> & Partial<AxisRange>> | undefined;
}

/** An event to send. One from `InputDevice.events` will do. */
type Emitted = { readonly code: string; readonly value: number };

const UINPUT = '/dev/uinput';
const UINPUT_IDENTITY = { major: 10, minor: 223 };
const READ = 4;
const KEYS = ['name', 'vendorId', 'productId', 'absoluteAxes', ...Object.keys(LIST_TYPES)];
const MAX_SLOTS = 100;
const EMITTER_EVENTS = ['close', 'disconnect', 'error', 'newListener', 'removeListener'];

const SET_BIT = new Map([
  [input.EV_KEY as number, uinput.UI_SET_KEYBIT],
  [input.EV_REL, uinput.UI_SET_RELBIT],
  [input.EV_ABS, uinput.UI_SET_ABSBIT],
  [input.EV_SW, uinput.UI_SET_SWBIT],
  [input.EV_LED, uinput.UI_SET_LEDBIT],
  [input.EV_MSC, uinput.UI_SET_MSCBIT],
  [PROPERTY, uinput.UI_SET_PROPBIT],
]);
const EVENT_TYPES = [...SET_BIT.keys()].filter((type) => type !== PROPERTY);

function checkInt32(value: unknown, name: string, min = -(2 ** 31), max = 2 ** 31 - 1): number {
  return checkInteger(value, name, min, max);
}

function setUpAxis(code: number, range: Partial<AxisRange>, name: string): BatchCall {
  checkOptions(range ?? null, ['min', 'max', 'fuzz', 'flat', 'resolution'], name);
  const minimum = checkInt32(range.min, `${name}.min`);
  const highest = code === input.ABS_MT_SLOT ? MAX_SLOTS - 1 : undefined;
  const maximum = checkInt32(range.max, `${name}.max`, minimum, highest);
  const fuzz = checkInt32(range.fuzz ?? 0, `${name}.fuzz`, 0);
  const flat = checkInt32(range.flat ?? 0, `${name}.flat`, 0, maximum - minimum);
  const resolution = checkInt32(range.resolution ?? 0, `${name}.resolution`);
  return [uinput.UI_ABS_SETUP, { code, absinfo: { minimum, maximum, fuzz, flat, resolution } }];
}

/** The calls that make the device, and the `keyOf` each code that it has. */
function plan(options: VirtualInputOptions): [calls: BatchCall[], codes: Set<number>] {
  checkOptions(options ?? null, [...KEYS, ...CALL_KEYS]);
  const { name, vendorId = 0, productId = 0, absoluteAxes = {} } = options;
  const size = Buffer.byteLength(checkString(name, 'name'));
  if (size === 0 || size >= uinput.UINPUT_MAX_NAME_SIZE || name.includes('\0')) {
    throw new RangeError(`name must have 1 to 79 bytes and no NUL, not ${show(name)}`);
  }
  const vendor = checkInteger(vendorId, 'vendorId', 0, 0xffff);
  const product = checkInteger(productId, 'productId', 0, 0xffff);
  const calls: BatchCall[] = [];
  const codes = new Set<number>();
  const declare = (codeName: unknown, what: string, type: number): number => {
    const { code } = checkCode(codeName, what, [type]);
    if (type !== PROPERTY) calls.push([uinput.UI_SET_EVBIT, type]);
    calls.push([SET_BIT.get(type) as typeof uinput.UI_SET_KEYBIT, code]);
    codes.add(keyOf(type, code));
    return code;
  };
  for (const [list, type] of Object.entries(LIST_TYPES)) {
    const names: unknown = options[list as ListName] ?? [];
    if (!Array.isArray(names)) throw new TypeError(`${list} must be an array, not ${show(names)}`);
    for (const [index, each] of names.entries()) declare(each, `${list}[${index}]`, type);
  }
  checkOptions(absoluteAxes, Object.keys(absoluteAxes ?? {}), 'absoluteAxes');
  for (const [axis, range] of Object.entries(absoluteAxes)) {
    const code = declare(axis, 'a key of absoluteAxes', input.EV_ABS);
    calls.push(setUpAxis(code, range, `absoluteAxes.${axis}`));
  }
  const id = { bustype: input.BUS_VIRTUAL, vendor, product };
  return [[...calls, [uinput.UI_DEV_SETUP, { name, id }], [uinput.UI_DEV_CREATE]], codes];
}

/** The evdev node of the device that has been made, once udev has given it its permissions. */
function* waitForNode(device: Device): Steps<string> {
  const folder = `/sys/devices/virtual/input/${yield* ioctl(device, uinput.UI_GET_SYSNAME(64))}`;
  let path: string | undefined;
  yield* waitForUdev(() => {
    const entry = attempt(() => files.list(folder))?.find(({ name }) => /^event\d+$/.test(name));
    path = entry && `/dev/input/${entry.name}`;
    return attempt(() => (files.access(path ?? '', READ), true)) ?? false;
  });
  // A user who may make devices need not be one who may read them.
  if (path !== undefined) return path;
  throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'the new device got no event node', {
    path: UINPUT,
    hint: 'Run `modprobe evdev`, and check that sysfs is mounted.',
  });
}

/**
 * An input device that this program makes, through uinput. Its `path` is the node that others read
 * it from, and its `device` is /dev/uinput. `close` removes it and releases its keys.
 */
export class VirtualInput extends BusHandle {
  readonly #codes: ReadonlySet<number>;

  private constructor(device: Device, path: string, codes: ReadonlySet<number>) {
    super(checkOwnPart(device, Device, 'VirtualInput', 'VirtualInput.create'), path);
    this.#codes = codes;
  }

  /**
   * Makes the device, and resolves once its `path` can be opened. If udev has not let this user read
   * it after three seconds, it resolves all the same.
   *
   * @throws `ENOENT` without the uinput module, and `EACCES` if /dev/uinput is forbidden.
   * @example
   * ```ts
   * await using keypad = await VirtualInput.create({ name: 'keypad', keys: ['KEY_A'] });
   * ```
   */
  static create(options: VirtualInputOptions): Promise<VirtualInput> {
    return runSteps(VirtualInput.#create(options), UINPUT, callOptions(options));
  }

  /** `create`, blocking the thread. */
  static createSync(options: VirtualInputOptions): VirtualInput {
    return runStepsSync(VirtualInput.#create(options), UINPUT, callOptions(options));
  }

  static *#create(options: VirtualInputOptions): Steps<VirtualInput> {
    const [calls, codes] = plan(options);
    try {
      return yield* openNode(UINPUT, UINPUT_IDENTITY, {}, function* (device) {
        yield* batch(device, calls);
        return new VirtualInput(device, yield* waitForNode(device), codes);
      });
    } catch (error) {
      if (!isDriverError(error) || error.code !== 'ENOENT') throw withoutBatch(error);
      throw reword(error, 'there is no uinput', { hint: 'Run `modprobe uinput`.' });
    }
  }

  /**
   * Sends events that happen at one moment, and the SYN_REPORT that ends them. The kernel leaves out
   * those that change nothing, such as a press of a key that is down.
   *
   * @throws `RangeError` for a code that the device was not created with. Nothing is sent then.
   * @example
   * ```ts
   * await keypad.emit([{ code: 'KEY_A', value: 1 }]);
   * ```
   */
  override emit(events: readonly Emitted[], options?: CallOptions): Promise<void>;
  /** The `emit` of every `EventEmitter`, for `disconnect` and `close`. */
  override emit(eventName: string | symbol, ...args: unknown[]): boolean;
  override emit(first: unknown, ...rest: unknown[]): Promise<void> | boolean {
    if (typeof first === 'symbol' || EMITTER_EVENTS.includes(first as string)) {
      return Reflect.apply(super.emit, this, [first, ...rest]) as boolean;
    }
    return runSteps(this.#send(first as Emitted[]), this.path, rest[0] as CallOptions);
  }

  /** `emit`, blocking the thread. */
  emitSync(events: readonly Emitted[], options?: CallOptions): void {
    runStepsSync(this.#send(events), this.path, options);
  }

  *#send(events: readonly Emitted[]): Steps<void> {
    const report = Array.from(checkList(events, 'events'), (event: Emitted | undefined, index) => {
      const { type, code } = checkCode(event?.code, `events[${index}].code`, EVENT_TYPES);
      // The kernel would drop it without a word.
      if (!this.#codes.has(keyOf(type, code))) {
        throw new RangeError(`events[${index}]: the device was not created with ${event?.code}`);
      }
      const limits = type === input.EV_KEY ? [0, 2] : [];
      return { type, code, value: checkInt32(event?.value, `events[${index}].value`, ...limits) };
    });
    yield* writeReport(this.device, report);
  }
}
