import { type CallOptions, Device, type DeviceInfo, type OpenOptions } from 'devnode';
import {
  checkBoolean,
  checkInteger,
  checkOptions,
  assertInternalConstructor,
  show,
} from '../../core/arguments/check';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { codeOf } from '../../core/arguments/error-code';
import { inTurn, inTurnSync } from '../../core/queue/step-transaction';
import { openCompanion, tryOpenCompanion } from '../handle/companion';
import { listKind, openTarget } from '../handle/find';
import { BusHandle } from '../handle/handle';
import { type BusOpenOptions, OPEN_KEYS } from '../handle/open';
import { receive } from '../handle/receive';
import { close, ioctl, queueOf } from '../../core/device/steps';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { attempt, files } from '../../core/linux/files';
import * as input from '../../uapi/linux/input';
import type { InputCapabilities } from './capabilities';
import { bitsIn, checkCode, nameOf } from './codes';
import { type InputEvent, ReportQueue } from './events';
import { grabDevice, releaseGrab } from './grab';
import { checkEventNode, describe, type Description, type InputMatch, INPUTS } from './open';
import { writeReport } from './report';
import { BIT_REQUESTS, isTouchAxis, readSlots, slotCountOf } from './state';
import { checkTyping, LineDecoder, type LinesOptions } from './text';

/** What `InputDevice.open` accepts. */
export interface InputOpenOptions extends BusOpenOptions {
  /** Keeps the events from everybody else, the console included, as `grab()` does. Default false. */
  grab?: boolean | undefined;
}

/** A path, a match, or an entry of a list. */
type InputSelector = string | InputMatch | DeviceInfo;

const READ_WRITE = 6;
const STATEFUL_TYPES = [...BIT_REQUESTS.keys(), input.EV_ABS];

/** A keyboard, button, mouse, touchscreen, gamepad or barcode scanner, through evdev. */
export class InputDevice extends BusHandle {
  /** What the device calls itself. */
  readonly name: string;
  /** Its maker's id, on whichever bus it is. */
  readonly vendorId: number;
  /** Its model's id. */
  readonly productId: number;
  /** Its keys, axes, switches and LEDs. */
  readonly capabilities: InputCapabilities;
  readonly #queue: ReportQueue;
  readonly #text = new LineDecoder(this.path);
  #isGrabbed: boolean;
  /** Asking for the keys, switches or LEDs drops an fd's waiting events of that type, so it uses this. */
  #second: Device | undefined;

  private constructor(
    device: Device,
    description: Description,
    isGrabbed: boolean,
    second?: Device,
  ) {
    super(assertInternalConstructor(device, Device, 'InputDevice'));
    this.name = description.name;
    this.vendorId = description.id.vendor;
    this.productId = description.id.product;
    this.capabilities = description.capabilities;
    this.#queue = new ReportQueue(device, this.capabilities, description.state);
    this.#isGrabbed = isGrabbed;
    this.#second = second;
  }

  /**
   * Opens a node such as `/dev/input/event0`, or the one device that matches. It opens no other.
   *
   * @throws `ENOENT` if none matches, `ERR_DEVICE_AMBIGUOUS` if several do, and `EBUSY` if `grab`
   * finds it grabbed.
   * @example
   * await using pad = await InputDevice.open({ name: 'gpio-keys' }, { grab: true });
   */
  static async open(target: InputSelector, options?: InputOpenOptions): Promise<InputDevice> {
    return await runSteps(InputDevice.#open(target, options), '/dev/input', callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(target: InputSelector, options?: InputOpenOptions): InputDevice {
    return runStepsSync(InputDevice.#open(target, options), '/dev/input', callOptions(options));
  }

  /** The input devices that match, or all of them, with their names and ids. It opens none. */
  static list(match?: InputMatch): Promise<DeviceInfo[]> {
    return runSteps(listKind(INPUTS, match));
  }

  /** `list`, blocking the thread. */
  static listSync(match?: InputMatch): DeviceInfo[] {
    return runStepsSync(listKind(INPUTS, match));
  }

  static *#open(target: InputSelector, options: InputOpenOptions = {}): Steps<InputDevice> {
    checkOptions(options, [...OPEN_KEYS, 'grab']);
    const grab = checkBoolean(options.grab ?? false, 'grab');
    function* setUp(device: Device): Steps<InputDevice> {
      checkEventNode(device);
      const second = yield* tryOpenCompanion(device, device.realPath, sameNode(device));
      try {
        if (grab) yield* grabDevice(device, second);
        return new InputDevice(device, yield* describe(device), grab, second);
      } catch (error) {
        if (second) yield* close(second);
        throw error;
      }
    }
    return yield* openTarget(INPUTS, target, options, setUp, (path) => ({
      // Reading needs no more than that, so a node that may not be written is opened all the same.
      access: attempt(() => (files.access(path, READ_WRITE), 'rw' as const)) ?? 'r',
    }));
  }

  /**
   * Events as they come, until `close`, without the `EV_SYN` ones. If the kernel has dropped some,
   * events marked `resync` bring keys, switches, LEDs, axes and touches to their true state.
   * After a `break`, the next loop goes on where this one stopped.
   *
   * @throws `ERR_DEVICE_DISCONNECTED` if the device is unplugged.
   * @example
   * for await (const { code, value } of pad.events()) console.log(code, value);
   */
  events(options?: CallOptions): AsyncGenerator<InputEvent, void, undefined> {
    return this.#receive(() => this.#queue.takeEvent(), options);
  }

  /** `events`, in the groups that happened at one moment, such as the X and the Y of a movement. */
  reports(options?: CallOptions): AsyncGenerator<InputEvent[], void, undefined> {
    return this.#receive(() => this.#queue.takeReport(), options);
  }

  /**
   * What a barcode scanner or a keyboard types, a line for each Enter. Empty lines are left out.
   * Keys are collected while the loop's body awaits something.
   *
   * Alt codes are understood, and a line has up to 65,536 characters.
   * @throws `ERR_DEVICE_LIMIT` if the kernel has dropped keys, and `ERR_DEVICE_UNSUPPORTED` for a
   * character that the table of keys lacks. That line is lost, and a new loop goes on with the next.
   * @example
   * for await (const barcode of scanner.lines()) await lookUp(barcode);
   */
  lines(options: LinesOptions = {}): AsyncGenerator<string, void, undefined> {
    checkOptions(options, [...CALL_KEYS, 'keys', 'terminators', 'idleMs']);
    const typing = checkTyping(options);
    const [queue, text] = [this.#queue, this.#text];
    const take = (): string | undefined => text.take(() => queue.takeEventOrLoss(), typing);
    const fetch = async (waiting: CallOptions): Promise<void> => {
      const leftMs = text.idleLeftMs(typing);
      if (leftMs >= (waiting.timeout ?? Infinity)) return await queue.fetch(waiting);
      try {
        await queue.fetch({ ...waiting, timeout: leftMs });
      } catch (error) {
        if (codeOf(error) !== 'ETIMEDOUT') throw error;
        // A timer can fire while keys wait unread, so only a read that begins after the gap counts.
        if (leftMs === 0) text.noteIdle();
      }
    };
    const meanwhile = (signal: AbortSignal): Promise<void> => queue.readAhead(signal);
    return receive(this.device, { take, fetch, meanwhile }, callOptions(options));
  }

  /** The keys and buttons that are down at this moment, whatever events are still to be read. */
  pressedKeys(): string[] {
    return this.#readBits(input.EV_KEY).map((code) => nameOf(input.EV_KEY, code));
  }

  /**
   * The value at this moment of a key, a switch, an LED or an absolute axis.
   *
   * @param slot - For an `ABS_MT_` axis, the touch that is meant. Default 0.
   * @throws `RangeError` if the device does not have `code`.
   * @example
   * const isShut = lid.get('SW_LID') === 1;
   */
  get(code: string, slot = 0): number {
    const { type, code: number } = this.#checkOwn(code, STATEFUL_TYPES);
    if (type !== input.EV_ABS) return Number(this.#readBits(type).includes(number));
    const slotCount = isTouchAxis(number) ? slotCountOf(this.capabilities) : 0;
    checkInteger(slot, 'slot', 0, Math.max(0, slotCount - 1));
    if (slotCount === 0) return runStepsSync(ioctl(this.device, input.EVIOCGABS(number))).value;
    return runStepsSync(readSlots(this.device, number, slotCount))[slot] as number;
  }

  /**
   * Turns an LED such as `LED_CAPSL` on or off. The kernel ignores it while another reader has
   * grabbed the device.
   *
   * @throws `EBADF` if this user may not write to the node.
   */
  setLed(led: string, isOn: boolean, options?: CallOptions): Promise<void> {
    return runSteps(() => this.#setLed(led, isOn), this.path, options);
  }

  /** `setLed`, blocking the thread. */
  setLedSync(led: string, isOn: boolean, options?: CallOptions): void {
    runStepsSync(this.#setLed(led, isOn), this.path, options);
  }

  /**
   * EVIOCGRAB: keeps the events from everybody else until `close`, or with `false` lets go.
   * If a key is down, it first waits up to half a second for its release, so that others see that.
   *
   * After that it releases the key itself, and presses it again for this reader.
   * @throws `EBUSY` if another reader has grabbed it.
   */
  grab(isOn = true, options?: CallOptions): Promise<void> {
    return inTurn(queueOf(this.device), this.#grab(isOn), options);
  }

  /** `grab`, blocking the thread. */
  grabSync(isOn = true, options?: CallOptions): void {
    inTurnSync(queueOf(this.device), this.#grab(isOn), options);
  }

  /** Ends the loops, lets go of a grab and closes the device. Closing twice is fine. */
  override async close(options?: CallOptions): Promise<void> {
    await Promise.all([this.#second?.close(), super.close(options)]);
  }

  /** `close`, blocking the thread. */
  override closeSync(options?: CallOptions): void {
    this.#second?.closeSync();
    super.closeSync(options);
  }

  #receive<T>(
    take: () => T | undefined,
    options?: CallOptions,
  ): AsyncGenerator<T, void, undefined> {
    const fetch = (waiting: CallOptions): Promise<void> => this.#queue.fetch(waiting);
    return receive(this.device, { take, fetch }, options);
  }

  #checkOwn(name: string, types: readonly number[]): { type: number; code: number } {
    const found = checkCode(name, 'code', types);
    const { keys, switches, leds, absoluteAxes } = this.capabilities;
    const lists = [keys, switches, leds, Object.keys(absoluteAxes)];
    if (lists.some((names) => names.includes(nameOf(found.type, found.code)))) return found;
    throw new RangeError(`${show(this.name)} has no ${name}`);
  }

  #readBits(type: number): number[] {
    // This fails if the device is closed, or is gone and so may have left its node to another.
    runStepsSync(ioctl(this.device, input.EVIOCGVERSION));
    const { device } = this;
    this.#second ??= runStepsSync(openCompanion(device, device.realPath, sameNode(device)));
    const request = BIT_REQUESTS.get(type) as ReturnType<typeof input.EVIOCGKEY>;
    return bitsIn(this.#second.ioctlSync(request));
  }

  #setLed(led: string, isOn: boolean): Steps<void> {
    const value = Number(checkBoolean(isOn, 'isOn'));
    return writeReport(this.device, [{ ...this.#checkOwn(led, [input.EV_LED]), value }]);
  }

  *#grab(isOn: boolean): Steps<void> {
    if (checkBoolean(isOn, 'isOn') === this.#isGrabbed && !this.closed) return;
    yield* isOn ? grabDevice(this.device, this.#second) : releaseGrab(this.device);
    this.#isGrabbed = isOn;
  }
}

function sameNode(device: Device): OpenOptions {
  const { major, minor } = device.stat();
  return { access: 'r', expect: { major, minor } };
}
