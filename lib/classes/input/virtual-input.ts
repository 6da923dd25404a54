import { type BatchCall, type CallOptions, Device, DeviceError } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { assertInternalConstructor, checkBoolean } from '../../core/arguments/check';
import { isDriverError, reword, withoutBatch } from '../handle/failure';
import { BusHandle } from '../handle/handle';
import { openNode } from '../handle/open';
import { batch, ioctl } from '../../core/device/steps';
import { waitForUdev } from '../handle/wait';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { attempt, files } from '../../core/linux/files';
import * as input from '../../uapi/linux/input';
import * as uinput from '../../uapi/linux/uinput';
import { PROPERTY } from './codes';
import {
  type Blueprint,
  checkDescription,
  checkReport,
  type Emitted,
  type InputDescription,
} from './description';
import { writeReport } from './report';

/** What `VirtualInput.create` accepts: a name, and the codes that the device is to have. */
export interface VirtualInputOptions extends InputDescription, CallOptions {
  /** Whether the kernel repeats a key that is held, as for a real keyboard. Default false. */
  repeat?: boolean | undefined;
}

const UINPUT = '/dev/uinput';
const UINPUT_IDENTITY = { major: 10, minor: 223 };
const READ = 4;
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

/** The calls that make the device. */
function callsFor({ name, id, codes, axes }: Blueprint, repeats: boolean): BatchCall[] {
  const calls: BatchCall[] = repeats ? [[uinput.UI_SET_EVBIT, input.EV_REP]] : [];
  for (const { type, code } of codes.values()) {
    if (type !== PROPERTY) calls.push([uinput.UI_SET_EVBIT, type]);
    calls.push([SET_BIT.get(type) as typeof uinput.UI_SET_KEYBIT, code]);
  }
  for (const [code, absinfo] of axes) calls.push([uinput.UI_ABS_SETUP, { code, absinfo }]);
  return [...calls, [uinput.UI_DEV_SETUP, { name, id }], [uinput.UI_DEV_CREATE]];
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
  readonly #blueprint: Blueprint;

  private constructor(device: Device, path: string, blueprint: Blueprint) {
    super(assertInternalConstructor(device, Device, 'VirtualInput', 'VirtualInput.create'), path);
    this.#blueprint = blueprint;
  }

  /**
   * Makes the device, and resolves once its `path` can be opened. If udev has not let this user read
   * it after three seconds, it resolves all the same.
   *
   * @throws `ENOENT` without the uinput module, and `EACCES` if /dev/uinput is forbidden.
   * @example
   * await using keypad = await VirtualInput.create({ name: 'keypad', keys: ['KEY_A'] });
   */
  static create(options: VirtualInputOptions): Promise<VirtualInput> {
    return runSteps(VirtualInput.#create(options), UINPUT, callOptions(options));
  }

  /** `create`, blocking the thread. */
  static createSync(options: VirtualInputOptions): VirtualInput {
    return runStepsSync(VirtualInput.#create(options), UINPUT, callOptions(options));
  }

  static *#create(options: VirtualInputOptions): Steps<VirtualInput> {
    const blueprint = checkDescription(options, [...CALL_KEYS, 'repeat']);
    const repeats = checkBoolean(options.repeat ?? false, 'repeat');
    try {
      return yield* openNode(UINPUT, UINPUT_IDENTITY, {}, function* (device) {
        yield* batch(device, callsFor(blueprint, repeats));
        return new VirtualInput(device, yield* waitForNode(device), blueprint);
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
   * await keypad.emit([{ code: 'KEY_A', value: 1 }]);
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
    yield* writeReport(this.device, checkReport(this.#blueprint, events));
  }
}
