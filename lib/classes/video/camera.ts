import { type CallOptions, Device, DeviceError } from 'devnode';
import { checkInteger, checkOptions, checkOwnPart, checkString } from '../../core/arguments/check';
import { BusHandle } from '../handle/handle';
import { type BusOpenOptions, OPEN_KEYS, openNode } from '../handle/open';
import { receive } from '../handle/receive';
import { ioctl } from '../handle/steps';
import { callOptions } from '../../core/time/deadline';
import { runSteps, runStepsSync, type Steps } from '../../core/queue/steps';
import { EBUSY } from '../../core/linux/errno';
import * as v4l2 from '../../uapi/linux/videodev2';
import { type CameraControl, Controls, type ControlValue } from './controls';
import {
  type CameraConfig,
  type CameraFormat,
  checkConfig,
  CONFIG_KEYS,
  MULTI_PLANAR,
  readFormat,
  setFormat,
} from './format';
import { ifPresent, type PixelFormatInfo, readModes } from './modes';
import { type Frame, Stream } from './stream';

/** What `Camera.open` accepts. What is not given stays, though a new size or format may reset the rate. */
export interface CameraOpenOptions extends CameraConfig, BusOpenOptions {
  /** How many buffers the driver fills in turn, from 2 to 32. More outlast a longer pause. Default 4. */
  bufferCount?: number | undefined;
}

const VIDEO_MAJOR = 81;

/** The camera's name, and the type of its buffers. */
function* identify(device: Device): Steps<[name: string, type: number]> {
  const answer = yield* ifPresent(ioctl(device, v4l2.VIDIOC_QUERYCAP));
  const { card = '', device_caps: abilities = 0 } = answer ?? {};
  if (abilities & v4l2.V4L2_CAP_STREAMING) {
    if (abilities & v4l2.V4L2_CAP_VIDEO_CAPTURE) return [card, v4l2.V4L2_BUF_TYPE_VIDEO_CAPTURE];
    if (abilities & v4l2.V4L2_CAP_VIDEO_CAPTURE_MPLANE) return [card, MULTI_PLANAR];
  }
  throw new DeviceError('ERR_DEVICE_MISMATCH', 'the node does not capture video', {
    syscall: 'open',
    path: device.path,
    hint: "It may be for metadata, output or a codec. A USB camera's first node is the one to open.",
  });
}

/** A camera or a capture card, through Video4Linux. */
export class Camera extends BusHandle {
  /** What the driver calls it. */
  readonly name: string;
  readonly #type: number;
  readonly #bufferCount: number;
  readonly #controls = new Controls(this.device);
  #format!: CameraFormat;
  #stream: Stream | undefined;
  /** Asynchronous calls under way. On USB, one can take tens of milliseconds. */
  #calls = 0;

  private constructor(device: Device, name: string, type: number, bufferCount: number) {
    super(checkOwnPart(device, Device, 'Camera'));
    this.name = name;
    this.#type = type;
    this.#bufferCount = bufferCount;
  }

  /**
   * Opens a camera and sets its format. It picks the nearest size and rate that it has: see `format`.
   *
   * @throws `ERR_DEVICE_MISMATCH` if the node does not capture video, `ERR_DEVICE_UNSUPPORTED` if it
   * lacks the pixel format, and `EBUSY` if another program is capturing.
   * @example
   * await using camera = await Camera.open('/dev/video0', { width: 640, height: 480, pixelFormat: 'YUYV' });
   */
  static open(path: string, options?: CameraOpenOptions): Promise<Camera> {
    return runSteps(Camera.#open(path, options), path, callOptions(options));
  }

  /** `open`, blocking the thread. */
  static openSync(path: string, options?: CameraOpenOptions): Camera {
    return runStepsSync(Camera.#open(path, options), path, callOptions(options));
  }

  static *#open(path: string, options: CameraOpenOptions = {}): Steps<Camera> {
    checkString(path, 'path');
    checkOptions(options, [...OPEN_KEYS, ...CONFIG_KEYS, 'bufferCount']);
    const config = checkConfig(options);
    const bufferCount = checkInteger(options.bufferCount ?? 4, 'bufferCount', 2, 32);
    function* setUp(device: Device): Steps<Camera> {
      const camera = new Camera(device, ...(yield* identify(device)), bufferCount);
      yield* camera.#configure(config);
      return camera;
    }
    // The poll method of videobuf2, which every capture driver uses, says when a buffer is full.
    return yield* openNode(path, { major: VIDEO_MAJOR }, options, setUp, { io: 'poll' });
  }

  /** The format that the camera gave, which may differ from the one that was asked for. */
  get format(): CameraFormat {
    return this.#format;
  }

  /**
   * Changes the size, the pixel format or the rate, and gives the new `format`.
   *
   * @throws `EBUSY` while frames are being captured.
   */
  async configure(config: CameraConfig, options?: CallOptions): Promise<CameraFormat> {
    return await this.#run(this.#reconfigure(config), options);
  }

  /** `configure`, blocking the thread. */
  configureSync(config: CameraConfig, options?: CallOptions): CameraFormat {
    return runStepsSync(this.#reconfigure(config), this.path, options);
  }

  /** The pixel formats that it offers, each with its sizes and their rates. */
  formats(options?: CallOptions): Promise<PixelFormatInfo[]> {
    return this.#run(readModes(this.device, this.#type), options);
  }

  /** `formats`, blocking the thread. */
  formatsSync(options?: CallOptions): PixelFormatInfo[] {
    return runStepsSync(readModes(this.device, this.#type), this.path, options);
  }

  /** Its controls, such as brightness and exposure, with their ranges and menus. */
  controls(options?: CallOptions): Promise<CameraControl[]> {
    return this.#run(this.#controls.list(), options);
  }

  /** `controls`, blocking the thread. */
  controlsSync(options?: CallOptions): CameraControl[] {
    return runStepsSync(this.#controls.list(), this.path, options);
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
    return runStepsSync(this.#controls.get(control), this.path, options);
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
    runStepsSync(this.#controls.set(control, value), this.path, options);
  }

  /**
   * Captures until the loop is left or the camera is closed. Nothing is copied: a frame's `data` is
   * the driver's buffer, and becomes empty when the loop moves on or ends.
   *
   * @throws `ERR_DEVICE_DISCONNECTED` if the camera is unplugged, and `EBUSY` if it is capturing already.
   * @example
   * for await (const { data, dropped } of camera.frames()) await file.write(data);
   */
  frames(options?: CallOptions): AsyncGenerator<Frame, void, undefined> {
    const stream = new Stream(this.device, this.#type);
    const isQuiet = (): boolean => this.#calls === 0;
    let arrived: Frame | undefined;
    const take = (): Frame | undefined => {
      const frame = arrived;
      arrived = undefined;
      return this.closed ? undefined : frame;
    };
    const fetch = async (waiting: CallOptions): Promise<void> => {
      if (this.#stream === stream) arrived = await stream.next(isQuiet, waiting);
      else await this.#run(this.#start(stream), waiting);
    };
    const end = async (): Promise<void> => {
      if (this.#stream !== stream) return;
      await this.#run(stream.stop());
      this.#stream = undefined;
    };
    return receive(this.device, { take, fetch, end }, options);
  }

  async #run<T>(steps: Steps<T>, options?: CallOptions): Promise<T> {
    this.#calls++;
    try {
      return await runSteps(steps, this.path, options);
    } finally {
      this.#calls--;
    }
  }

  *#reconfigure(config: CameraConfig): Steps<CameraFormat> {
    checkOptions(config ?? null, CONFIG_KEYS, 'config');
    return yield* this.#configure(checkConfig(config));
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
    yield* stream.start(count, this.#format.planes.length);
  }
}
