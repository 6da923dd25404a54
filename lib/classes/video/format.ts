// Reading and setting a camera's format, through the single-planar or the multi-planar interface.

import { type Device, DeviceError, type Infer } from 'devnode';
import { checkInteger, printable, quote, show } from '../../core/arguments/check';
import { isDriverError, reword } from '../handle/failure';
import { ioctl } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import * as v4l2 from '../../uapi/linux/videodev2';
import { checkFourcc, fourccName } from './fourcc';
import { ifPresent, rateOf, readDescriptions } from './modes';

/** What to ask of a camera. It picks the nearest size and rate that it has. */
export interface CameraConfig {
  /** In pixels. */
  width?: number | undefined;
  /** In pixels. */
  height?: number | undefined;
  /** A code such as `YUYV`, `MJPG` or `NV12`, from `formats()`. */
  pixelFormat?: string | undefined;
  /** Frames a second. */
  frameRate?: number | undefined;
}

/** The format that a camera has. */
export interface CameraFormat {
  /** In pixels. */
  width: number;
  /** In pixels. */
  height: number;
  /** Its code, such as `YUYV` or `MJPG`. */
  pixelFormat: string;
  /** Frames a second, if the driver tells. */
  frameRate: number | undefined;
  /** For each plane, the bytes from one row to the next, with any padding, and the most in a frame. */
  planes: { bytesPerLine: number; size: number }[];
}

export const CONFIG_KEYS = ['width', 'height', 'pixelFormat', 'frameRate'] as const;

export const MULTI_PLANAR = v4l2.V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE;

/** A checked copy. */
export function checkConfig({ width, height, pixelFormat, frameRate }: CameraConfig): CameraConfig {
  if (width !== undefined) checkInteger(width, 'width', 1, 0x7fff_ffff);
  if (height !== undefined) checkInteger(height, 'height', 1, 0x7fff_ffff);
  if (pixelFormat !== undefined) checkFourcc(pixelFormat);
  if (frameRate !== undefined && typeof frameRate !== 'number') {
    throw new TypeError(`frameRate must be a number, not ${show(frameRate)}`);
  }
  if (frameRate !== undefined && !(frameRate >= 0.001 && frameRate <= 1e6)) {
    throw new RangeError(`frameRate must be from 0.001 to 1000000, not ${frameRate}`);
  }
  return { width, height, pixelFormat, frameRate };
}

/** A driver says `EBUSY` if its format cannot change now, or if another file has its buffers. */
export function explainBusy(error: unknown): unknown {
  if (!isDriverError(error) || error.code !== 'EBUSY') return error;
  const hint =
    'A loop over frames() is running, or another program has chosen a format or is capturing.';
  return reword(error, 'the camera is in use', { hint });
}

function* readParameters(
  device: Device,
  type: number,
): Steps<Infer<typeof v4l2.v4l2_captureparm> | undefined> {
  return (yield* ifPresent(ioctl(device, v4l2.VIDIOC_G_PARM, { type })))?.parm.capture;
}

export function* readFormat(device: Device, type: number): Steps<CameraFormat> {
  const { pix, pix_mp } = (yield* ioctl(device, v4l2.VIDIOC_G_FMT, { type })).fmt;
  const { width, height, pixelformat } = type === MULTI_PLANAR ? pix_mp : pix;
  const planes = type === MULTI_PLANAR ? pix_mp.plane_fmt.slice(0, pix_mp.num_planes) : [pix];
  const parameters = yield* readParameters(device, type);
  return {
    width,
    height,
    pixelFormat: fourccName(pixelformat),
    frameRate: (parameters && rateOf(parameters.timeperframe)) || undefined,
    planes: planes.map((plane) => ({ bytesPerLine: plane.bytesperline, size: plane.sizeimage })),
  };
}

function unsupported(device: Device, description: string, hint: string): DeviceError {
  return new DeviceError('ERR_DEVICE_UNSUPPORTED', description, { path: device.path, hint });
}

/** Asked for a format that it lacks, a driver picks another, whose bytes the caller would misread. */
function* checkOffered(device: Device, type: number, pixelFormat: string): Steps<void> {
  const codes = (yield* readDescriptions(device, type)).map(({ pixelformat }) => pixelformat);
  if (codes.includes(checkFourcc(pixelFormat))) return;
  const hint = `It has ${printable(codes.map(fourccName).join(', '))}.`;
  throw unsupported(device, `the camera has no pixel format ${quote(pixelFormat)}`, hint);
}

function* checkHasRates(device: Device, type: number): Steps<void> {
  const { capability = 0 } = (yield* readParameters(device, type)) ?? {};
  if (capability & v4l2.V4L2_CAP_TIMEPERFRAME) return;
  throw unsupported(device, "the camera's frame rate cannot be set", 'Leave frameRate out.');
}

/** The format goes first, because the rates depend on it and setting it resets the rate. */
export function* setFormat(device: Device, type: number, config: CameraConfig): Steps<void> {
  const { frameRate } = config;
  if (config.pixelFormat !== undefined) yield* checkOffered(device, type, config.pixelFormat);
  if (frameRate !== undefined) yield* checkHasRates(device, type);
  try {
    if ((config.width ?? config.height ?? config.pixelFormat) !== undefined) {
      const now = yield* readFormat(device, type);
      const { width = now.width, height = now.height, pixelFormat = now.pixelFormat } = config;
      // What is left at 0, such as the length of a row, is for the driver to choose.
      const wanted = { width, height, pixelformat: checkFourcc(pixelFormat) };
      const fmt = type === MULTI_PLANAR ? { pix_mp: wanted } : { pix: wanted };
      yield* ioctl(device, v4l2.VIDIOC_S_FMT, { type, fmt });
    }
    if (frameRate !== undefined) {
      const timeperframe = { numerator: 1000, denominator: Math.round(frameRate * 1000) };
      yield* ioctl(device, v4l2.VIDIOC_S_PARM, { type, parm: { capture: { timeperframe } } });
    }
  } catch (error) {
    throw explainBusy(error);
  }
}
