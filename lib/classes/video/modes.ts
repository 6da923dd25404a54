// The pixel formats, sizes and rates that a camera offers.

import type { Device } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { ioctl } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import * as v4l2 from '../../uapi/linux/videodev2';
import { fourccName } from './fourcc';

/** Every `step` from `min` to `max`. */
export interface SteppedRange {
  /** The lowest value. */
  min: number;
  /** The highest value. */
  max: number;
  /** The distance from one value to the next. */
  step: number;
}

/** A size that a camera offers, in pixels. */
export interface FrameSize {
  /** In pixels. */
  width: number;
  /** In pixels. */
  height: number;
  /** Frames a second. A camera that takes any rate in a range gives its two ends. */
  frameRates: number[];
  /** Present if the camera takes any size in a range. `width` and `height` are then the largest. */
  range?: { width: SteppedRange; height: SteppedRange };
}

/** A pixel format that a camera offers. */
export interface PixelFormatInfo {
  /** Its code, such as `YUYV` or `MJPG`. */
  pixelFormat: string;
  /** The driver's name for it, for people to read. */
  description: string;
  /** Whether frames are compressed, so that their sizes vary. */
  compressed: boolean;
  /** Empty if the driver does not list them. */
  sizes: FrameSize[];
}

/** The result, or undefined if the driver has no such entry, or no such request. */
export function* ifPresent<T>(steps: Steps<T>): Steps<T | undefined> {
  try {
    return yield* steps;
  } catch (error) {
    if (['EINVAL', 'ENOTTY'].includes(codeOf(error))) return undefined;
    throw error;
  }
}

/** A driver that ignores the index would never end its list. */
const MAX_ENTRIES = 1024;

function* enumerate<T>(entryAt: (index: number) => Steps<T>): Steps<T[]> {
  const entries: T[] = [];
  while (entries.length < MAX_ENTRIES) {
    const entry = yield* ifPresent(entryAt(entries.length));
    if (entry === undefined) break;
    entries.push(entry);
  }
  return entries;
}

/** Frames a second, from the seconds that a frame takes. */
export function rateOf(interval: { numerator: number; denominator: number }): number {
  return interval.numerator && interval.denominator / interval.numerator;
}

function* readRates(device: Device, code: number, width: number, height: number): Steps<number[]> {
  const intervals = yield* enumerate((index) =>
    ioctl(device, v4l2.VIDIOC_ENUM_FRAMEINTERVALS, { index, pixel_format: code, width, height }),
  );
  return intervals.flatMap(({ type, discrete, stepwise }) =>
    (type === v4l2.V4L2_FRMIVAL_TYPE_DISCRETE ? [discrete] : [stepwise.max, stepwise.min]).map(
      rateOf,
    ),
  );
}

function* readSizes(device: Device, code: number): Steps<FrameSize[]> {
  const entries = yield* enumerate((index) =>
    ioctl(device, v4l2.VIDIOC_ENUM_FRAMESIZES, { index, pixel_format: code }),
  );
  const sizes: FrameSize[] = [];
  for (const { type, discrete, stepwise } of entries) {
    const { min_width, max_width, step_width, min_height, max_height, step_height } = stepwise;
    const isRange = type !== v4l2.V4L2_FRMSIZE_TYPE_DISCRETE;
    const { width, height } = isRange ? { width: max_width, height: max_height } : discrete;
    const range = {
      width: { min: min_width, max: max_width, step: step_width },
      height: { min: min_height, max: max_height, step: step_height },
    };
    const frameRates = yield* readRates(device, code, width, height);
    sizes.push({ width, height, frameRates, ...(isRange && { range }) });
  }
  return sizes;
}

/** VIDIOC_ENUM_FMT. */
export function readDescriptions(device: Device, type: number) {
  return enumerate((index) => ioctl(device, v4l2.VIDIOC_ENUM_FMT, { index, type }));
}

export function* readModes(device: Device, type: number): Steps<PixelFormatInfo[]> {
  const formats: PixelFormatInfo[] = [];
  for (const { pixelformat, description, flags } of yield* readDescriptions(device, type)) {
    formats.push({
      pixelFormat: fourccName(pixelformat),
      description,
      compressed: (flags & v4l2.V4L2_FMT_FLAG_COMPRESSED) !== 0,
      sizes: yield* readSizes(device, pixelformat),
    });
  }
  return formats;
}
