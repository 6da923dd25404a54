import { type CallOptions, Device, type DeviceInfo, openSync } from 'devnode';
import { checkBoolean, checkInteger, checkOptions, checkOwnPart, show } from '../../core/arguments/check';
import { checkSelection } from '../handle/find';
import { BusHandle } from '../handle/handle';
import { type BusOpenOptions, OPEN_KEYS, openNode } from '../handle/open';
import { receive } from '../handle/receive';
import { ioctl } from '../handle/steps';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { attempt, files } from '../../core/linux/files';
import * as input from '../../uapi/linux/input';
import type { InputCapabilities } from './capabilities';
import { bitsIn, checkCode, nameOf } from './codes';
import { type InputEvent, ReportQueue } from './events';
import {
  describe,
  type Description,
  findInput,
  type InputMatch,
  listInputs,
  setGrab,
} from './open';
import { writeReport } from './report';
import { BIT_REQUESTS, isTouchAxis, readSlots, slotCountOf } from './state';
import { LineDecoder } from './text';

/** What `InputDevice.open` accepts. */
export interface InputOpenOptions extends BusOpenOptions {
  /** Keeps the events from everybody else, the console included, as `grab()` does. Default false. */
  grab?: boolean | undefined;
}

const INPUT_MAJOR = 13;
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
  #second: Device | undefined;

  private constructor(device: Device, description: Description, isGrabbed: boolean) {
    super(checkOwnPart(device, Device, 'InputDevice'));
    this.name = description.name;
    this.vendorId = description.id.vendor;
    this.productId = description.id.product;
    this.capabilities = description.capabilities;
    this.#queue = new ReportQueue(device, this.capabilities, description.state);
    this.#isGrabbed = isGrabbed;
  }

  /**
   * Opens a node such as `/dev/input/event0`, or the one device that matches. It opens no other.
   *
   * @throws `ENOENT` if none matches, `ERR_DEVICE_AMBIGUOUS` if several do, and `EBUSY` if `grab`
   * finds it grabbed.
   * @example
   * await using pad = await InputDevice.open({ name: 'gpio-keys' }, { grab: true });
   */
  static async open(target: string | InputMatch, options?: InputOpenOptions): Promise<InputDevice> {
    return await runSteps(InputDevice.#open(target, options), '/dev/input', callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(target: string | InputMatch, options?: InputOpenOptions): InputDevice {
    return runStepsSync(InputDevice.#open(target, options), '/dev/input', callOptions(options));
  }

  /** The input devices that match, or all of them, with their names and ids. It opens none. */
  static list(match?: InputMatch): Promise<DeviceInfo[]> {
    return runSteps(listInputs(match));
  }

  /** `list`, blocking the thread. */
  static listSync(match?: InputMatch): DeviceInfo[] {
    return runStepsSync(listInputs(match));
  }

  static *#open(target: string | InputMatch, options: InputOpenOptions = {}): Steps<InputDevice> {
    checkOptions(options, [...OPEN_KEYS, 'grab']);
    const grab = checkBoolean(options.grab ?? false, 'grab');
    if (typeof target !== 'string') checkSelection(target);
    const path = typeof target === 'string' ? target : yield* findInput(target);
    // Only the LEDs need more than reading.
    const access = attempt(() => (files.access(path, READ_WRITE), 'rw' as const)) ?? 'r';
    function* setUp(device: Device): Steps<InputDevice> {
      // Between the search and the open, another device may have been given the node.
      if (typeof target !== 'string') yield* findInput({ ...target, path });
      if (grab) yield* setGrab(device, true);
      return new InputDevice(device, yield* describe(device), grab);
    }
    return yield* openNode(path, { major: INPUT_MAJOR }, options, setUp, { access });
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
   * What a barcode scanner or a keyboard with the US layout types, a line for each Enter. Empty
   * lines are left out. Keys are collected while the loop's body awaits something.
   *
   * @throws `ERR_DEVICE_LIMIT` if the kernel has dropped keys. No part of that line is given, and a
   * new loop goes on with the next.
   * @example
   * for await (const barcode of scanner.lines()) await lookUp(barcode);
   */
  lines(options?: CallOptions): AsyncGenerator<string, void, undefined> {
    const take = (): string | undefined => {
      for (let event; (event = this.#queue.takeEventOrLoss());) {
        const line = this.#text.push(event);
        if (line !== undefined) return line;
      }
      return undefined;
    };
    return this.#receive(take, options, (signal) => this.#queue.readAhead(signal));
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
   *
   * @throws `EBUSY` if another reader has grabbed it.
   */
  grab(isOn = true, options?: CallOptions): Promise<void> {
    return runSteps(this.#grab(isOn), this.path, options);
  }

  /** `grab`, blocking the thread. */
  grabSync(isOn = true, options?: CallOptions): void {
    runStepsSync(this.#grab(isOn), this.path, options);
  }

  /** Ends the loops, lets go of a grab and closes the device. Closing twice is fine. */
  override async close(options?: CallOptions): Promise<void> {
    await Promise.all([this.#second?.close(), super.close(options)]);
  }

  #receive<T>(
    take: () => T | undefined,
    options?: CallOptions,
    meanwhile?: (signal: AbortSignal) => Promise<void>,
  ): AsyncGenerator<T, void, undefined> {
    const fetch = (waiting: CallOptions): Promise<void> => this.#queue.fetch(waiting);
    return receive(this.device, { take, fetch, meanwhile }, options);
  }

  #checkOwn(name: string, types: readonly number[]): { type: number; code: number } {
    const found = checkCode(name, 'code', types);
    const { keys, switches, leds, absoluteAxes } = this.capabilities;
    const lists = [keys, switches, leds, Object.keys(absoluteAxes)];
    if (lists.some((names) => names.includes(nameOf(found.type, found.code)))) return found;
    throw new RangeError(`${show(this.name)} has no ${name}`);
  }

  /** These requests drop the events of their type that wait on the fd, so they get one of their own. */
  #readBits(type: number): number[] {
    // This fails if the device is closed, or is gone and so may have left its node to another.
    runStepsSync(ioctl(this.device, input.EVIOCGVERSION));
    if (this.#second === undefined) {
      const { major, minor } = this.device.stat();
      const second = openSync(this.device.realPath, { access: 'r', expect: { major, minor } });
      this.device.once('close', () => second.closeSync());
      this.#second = second;
    }
    const request = BIT_REQUESTS.get(type) as ReturnType<typeof input.EVIOCGKEY>;
    return bitsIn(this.#second.ioctlSync(request));
  }

  #setLed(led: string, isOn: boolean): Steps<void> {
    const value = Number(checkBoolean(isOn, 'isOn'));
    return writeReport(this.device, [{ ...this.#checkOwn(led, [input.EV_LED]), value }]);
  }

  *#grab(isOn: boolean): Steps<void> {
    if (checkBoolean(isOn, 'isOn') === this.#isGrabbed && !this.closed) return;
    this.#isGrabbed = isOn;
    try {
      yield* setGrab(this.device, isOn);
    } catch (error) {
      this.#isGrabbed = !isOn;
      throw error;
    }
  }
}
