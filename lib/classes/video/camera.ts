import { type CallOptions, Device, DeviceError, type DeviceInfo } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import {
  assertInternalConstructor,
  checkBoolean,
  checkInteger,
  checkOptions,
} from '../../core/arguments/check';
import { queueOf } from '../../core/device/steps';
import { inTurn, inTurnSync } from '../../core/queue/step-transaction';
import { listKind, openTarget } from '../handle/find';
import { BusHandle } from '../handle/handle';
import { type BusOpenOptions, OPEN_KEYS } from '../handle/open';
import { receive } from '../handle/receive';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { EBUSY } from '../../core/linux/errno';
import { type CameraControl, Controls, type ControlValue } from './controls';
import {
  type CameraConfig,
  type CameraFormat,
  checkConfig,
  CONFIG_KEYS,
  readFormat,
  setFormat,
} from './format';
import { type CameraMatch, CAMERAS, identify } from './lookup';
import { type PixelFormatInfo, readModes } from './modes';
import { type Frame, Stream } from './stream';

/** What `Camera.open` accepts. What is not given stays, though a new size or format may reset the rate. */
export interface CameraOpenOptions extends CameraConfig, BusOpenOptions {
  /** How many buffers the driver fills in turn, from 2 to 32. More outlast a longer pause. Default 4. */
  bufferCount?: number | undefined;
}

/** What `frames` accepts. The timeout is for the whole loop. */
export interface FramesOptions extends CallOptions {
  /** With false, `data` is the driver's buffer, and becomes empty when the loop moves on. Default true. */
  copy?: boolean | undefined;
  /** Skips the frames that a slow loop has left waiting, so that it gets a new one. Default false. */
  latest?: boolean | undefined;
}

/** A path, a match, or an entry of a list. */
type CameraSelector = string | CameraMatch | DeviceInfo;

/** A camera or a capture card, through Video4Linux. */
export class Camera extends BusHandle {
  /** What the driver calls it. */
  readonly name: string;
  readonly #type: number;
  readonly #bufferCount: number;
  readonly #controls = new Controls(this.device);
  #format!: CameraFormat;
  #stream: Stream | undefined;

  private constructor(device: Device, name: string, type: number, bufferCount: number) {
    super(assertInternalConstructor(device, Device, 'Camera'));
    this.name = name;
    this.#type = type;
    this.#bufferCount = bufferCount;
  }

  /**
   * Opens a node such as `/dev/video0`, or the one camera that matches, and sets its format.
   * It picks the nearest size and rate that it has: see `format`.
   *
   * @throws `ERR_DEVICE_MISMATCH` if the node does not capture video, `ERR_DEVICE_UNSUPPORTED` if it
   * lacks the pixel format, and `EBUSY` if another program is capturing.
   * @example
   * await using camera = await Camera.open('/dev/video0', { width: 640, height: 480, pixelFormat: 'YUYV' });
   */
  static open(target: CameraSelector, options?: CameraOpenOptions): Promise<Camera> {
    return runSteps(Camera.#open(target, options), pathOf(target), callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(target: CameraSelector, options?: CameraOpenOptions): Camera {
    return runStepsSync(Camera.#open(target, options), pathOf(target), callOptions(options));
  }

  /** The cameras that match, or all of them. It asks each video node that it may open what it is. */
  static list(match?: CameraMatch): Promise<DeviceInfo[]> {
    return runSteps(listKind(CAMERAS, match));
  }

  /** `list`, blocking the thread. */
  static listSync(match?: CameraMatch): DeviceInfo[] {
    return runStepsSync(listKind(CAMERAS, match));
  }

  static *#open(target: CameraSelector, options: CameraOpenOptions = {}): Steps<Camera> {
    checkOptions(options, [...OPEN_KEYS, ...CONFIG_KEYS, 'bufferCount']);
    const config = checkConfig(options);
    const bufferCount = checkInteger(options.bufferCount ?? 4, 'bufferCount', 2, 32);
    function* setUp(device: Device): Steps<Camera> {
      const camera = new Camera(device, ...(yield* identify(device)), bufferCount);
      yield* camera.#configure(config);
      return camera;
    }
    return yield* openTarget(CAMERAS, target, options, setUp);
  }

  /** The format that the camera chose, which may differ from the one that was asked for. */
  get format(): CameraFormat {
    return this.#format;
  }

  /**
   * Changes the size, the pixel format or the rate, and returns the new `format`.
   *
   * @throws `EBUSY` while frames are being captured.
   */
  async configure(config: CameraConfig, options?: CallOptions): Promise<CameraFormat> {
    return await this.#run(this.#configure(checkChange(config)), options);
  }

  /** `configure`, blocking the thread. */
  configureSync(config: CameraConfig, options?: CallOptions): CameraFormat {
    return this.#runSync(this.#configure(checkChange(config)), options);
  }

  /** The pixel formats that it offers, each with its sizes and their rates. */
  formats(options?: CallOptions): Promise<PixelFormatInfo[]> {
    return this.#run(readModes(this.device, this.#type), options);
  }

  /** `formats`, blocking the thread. */
  formatsSync(options?: CallOptions): PixelFormatInfo[] {
    return this.#runSync(readModes(this.device, this.#type), options);
  }

  /** Its controls, such as brightness and exposure, with their ranges and menus. */
  controls(options?: CallOptions): Promise<CameraControl[]> {
    return this.#run(this.#controls.list(), options);
  }

  /** `controls`, blocking the thread. */
  controlsSync(options?: CallOptions): CameraControl[] {
    return this.#runSync(this.#controls.list(), options);
  }

  /**
   * The value of a control, given by its name or its id. A menu's value is a number.
   *
   * @throws `RangeError` if the camera has no such control.
   */
  getControl(control: string | number, options?: CallOptions): Promise<ControlValue> {
    return this.#run(this.#controls.get(control), options);
  }

  /** `getControl`, blocking the thread. */
  getControlSync(control: string | number, options?: CallOptions): ControlValue {
    return this.#runSync(this.#controls.get(control), options);
  }

  /**
   * Sets a control, also during a capture. A menu takes an item's number or its label, and a button
   * any value. The driver rounds a number to the control's `step`.
   *
   * @throws `RangeError` if the camera has no such control, or the value is out of its range.
   * @example
   * await camera.setControl('brightness', 140);
   */
  setControl(control: string | number, value: ControlValue, options?: CallOptions): Promise<void> {
    return this.#run(this.#controls.set(control, value), options);
  }

  /** `setControl`, blocking the thread. */
  setControlSync(control: string | number, value: ControlValue, options?: CallOptions): void {
    this.#runSync(this.#controls.set(control, value), options);
  }

  /**
   * Captures until the loop is left or the camera is closed.
   *
   * @throws `ERR_DEVICE_DISCONNECTED` if the camera is unplugged, and `EBUSY` if it is capturing already.
   * @example
   * for await (const { data, dropped } of camera.frames()) await file.write(data);
   */
  frames(options: FramesOptions = {}): AsyncGenerator<Frame, void, undefined> {
    checkOptions(options, [...CALL_KEYS, 'copy', 'latest']);
    const copy = checkBoolean(options.copy ?? true, 'copy');
    const latest = checkBoolean(options.latest ?? false, 'latest');
    const stream = new Stream(this.device, this.#type, { copy, latest });
    let arrived: Frame | undefined;
    const take = (): Frame | undefined => {
      const frame = arrived;
      arrived = undefined;
      return this.closed ? undefined : frame;
    };
    const fetch = async (waiting: CallOptions): Promise<void> => {
      if (this.#stream === stream) arrived = await stream.next(waiting);
      else await this.#run(this.#start(stream), waiting);
    };
    const end = async (): Promise<void> => {
      if (this.#stream !== stream) return;
      stream.unmap();
      // It fails only if the device is closed, which has freed the buffers.
      await this.#run(stream.stop()).catch(() => undefined);
      this.#stream = undefined;
    };
    return receive(this.device, { take, fetch, end }, callOptions(options));
  }

  #run<T>(steps: Steps<T>, options?: CallOptions): Promise<T> {
    return inTurn(queueOf(this.device), steps, options);
  }

  #runSync<T>(steps: Steps<T>, options?: CallOptions): T {
    return inTurnSync(queueOf(this.device), steps, options);
  }

  *#configure(config: CameraConfig): Steps<CameraFormat> {
    yield* setFormat(this.device, this.#type, config);
    return (this.#format = yield* readFormat(this.device, this.#type));
  }

  *#start(stream: Stream): Steps<void> {
    if (this.#stream && !this.closed) {
      const details = { errno: EBUSY, path: this.path, hint: 'Leave that loop first.' };
      throw new DeviceError('EBUSY', 'another loop over frames() is running', details);
    }
    this.#stream = stream;
    const count = yield* stream.claim(this.#bufferCount);
    // Until now, another program could change it.
    this.#format = yield* readFormat(this.device, this.#type);
    yield* stream.start(count, this.#format);
  }
}

function pathOf(target: CameraSelector): string {
  return typeof target === 'string' ? target : '/dev';
}

function checkChange(config: CameraConfig): CameraConfig {
  checkOptions(config ?? null, CONFIG_KEYS, 'config');
  return checkConfig(config);
}
