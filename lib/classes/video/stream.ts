// Capture by mmap. The driver fills a ring of buffers, and each is copied or lent to the caller in turn.

import {
  type CallOptions,
  defineRequest,
  type Device,
  type Infer,
  type Input,
  type Mapping,
  type PreparedCall,
} from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { isDriverError, reword } from '../handle/failure';
import { forgetPolls, ioctl } from '../../core/device/steps';
import { type Steps, undo } from '../../core/queue/steps';
import * as v4l2 from '../../uapi/linux/videodev2';
import { type CameraFormat, explainBusy, MULTI_PLANAR } from './format';
import { withHuffmanTables } from './jpeg';

/** A picture. Its buffers are yours to keep, unless the loop has `copy: false`. */
export interface Frame {
  /** The first plane, which is the whole picture in most formats. */
  data: Buffer;
  /** All the planes. A multi-planar format, such as `NM12`, has more than one. */
  planes: Buffer[];
  /** The driver's count of frames, which includes the dropped ones. */
  sequence: number;
  /** When it was taken, on the clock of `process.hrtime.bigint()`. */
  timestampNs: bigint;
  /** How many frames were lost just before this one: damaged, skipped, or taken with no buffer free. */
  dropped: number;
}

type Filled = Infer<typeof v4l2.v4l2_buffer>;

interface Slot {
  readonly mappings: Mapping[];
  readonly enqueue: PreparedCall<unknown>;
}

/** Unlike the catalogue's form it is not marked `waits`: on a non-blocking fd it says EAGAIN instead. */
const DEQUEUE = defineRequest(v4l2.VIDIOC_DQBUF.number, {
  name: 'VIDIOC_DQBUF',
  arg: 'update',
  type: v4l2.v4l2_buffer,
});

/** Nothing that the driver writes back is needed, so it is not decoded. */
const ENQUEUE = defineRequest(v4l2.VIDIOC_QBUF.number, {
  name: 'VIDIOC_QBUF',
  arg: 'set',
  type: v4l2.v4l2_buffer,
});

/** A runtime that forbids views of mapped memory gets a copy in any case. */
function bytesOf(mapping: Mapping, start: number, end: number, copy: boolean): Buffer {
  const length = Math.min(end, mapping.length) - start;
  try {
    if (!copy) return mapping.view(start, length);
  } catch (error) {
    if (codeOf(error) !== 'ERR_DEVICE_UNSUPPORTED') throw error;
  }
  return mapping.read(start, length);
}

function explainStart(error: unknown): unknown {
  if (!isDriverError(error) || error.code !== 'ENOSPC') return error;
  const hint =
    'Choose a smaller size, a lower rate or MJPG, or move a camera to another USB controller.';
  return reword(error, 'the USB bus has too little bandwidth left for this format', { hint });
}

/**
 * One loop's capture. Its ioctls and its poll all take a lock that a driver may also hold while it
 * sets a control, so each is made on a thread.
 */
export class Stream {
  readonly #device: Device;
  readonly #type: number;
  readonly #options: { copy: boolean; latest: boolean };
  readonly #slots: Slot[] = [];
  #dequeue!: PreparedCall<Filled>;
  #ownsBuffers = false;
  #hasPolled = false;
  #isJpeg = false;
  /** The buffers that have been taken from the driver and not yet given back. */
  readonly #taken: Slot[] = [];
  #lastSequence: number | undefined;
  /** How many frames have been passed over since the last one that the loop got. */
  #skipped = 0;

  constructor(device: Device, type: number, options: { copy: boolean; latest: boolean }) {
    this.#device = device;
    this.#type = type;
    this.#options = options;
  }

  /** Takes the driver's buffers, after which nobody can change the format. */
  *claim(count: number): Steps<number> {
    try {
      const granted = yield* this.#request(count);
      this.#ownsBuffers = true;
      return granted;
    } catch (error) {
      throw explainBusy(error);
    }
  }

  *start(count: number, format: CameraFormat): Steps<void> {
    this.#isJpeg = ['MJPG', 'JPEG'].includes(format.pixelFormat);
    const device = this.#device;
    const isMultiPlanar = this.#type === MULTI_PLANAR;
    const bufferAt = (index: number): Input<typeof v4l2.v4l2_buffer> => ({
      index,
      type: this.#type,
      memory: v4l2.V4L2_MEMORY_MMAP,
      ...(isMultiPlanar && { m: { planes: format.planes.map(() => ({})) } }),
    });
    this.#dequeue = device.prepare(DEQUEUE, bufferAt(0));
    for (let index = 0; index < count; index++) {
      const { m, length } = yield* ioctl(device, v4l2.VIDIOC_QUERYBUF, bufferAt(index));
      const planes = m.planes?.map((plane) => ({
        offset: plane.m.mem_offset,
        length: plane.length,
      })) ?? [{ offset: m.offset, length }];
      const slot: Slot = { mappings: [], enqueue: device.prepare(ENQUEUE, bufferAt(index)) };
      this.#slots.push(slot);
      for (const plane of planes) slot.mappings.push(device.map(plane));
      yield* ioctl(device, ENQUEUE, bufferAt(index));
    }
    try {
      yield* ioctl(device, v4l2.VIDIOC_STREAMON, this.#type);
    } catch (error) {
      throw explainStart(error);
    }
  }

  /** Gives back the last frame's buffer and waits for another. Returns nothing if that is of no use. */
  async next(options: CallOptions): Promise<Frame | undefined> {
    try {
      const queued = this.#slots.length - this.#taken.length;
      const waiting = this.#options.latest ? await this.#takeLatest(queued, options) : undefined;
      await this.#giveBack(waiting ? 1 : 0, options);
      if (waiting) return this.#frameOf(waiting);
      this.#hasPolled = true;
      await this.#device.poll('in', options);
      const filled = await this.#take(options);
      return filled && this.#frameOf(filled);
    } catch (error) {
      if (!isDriverError(error) || error.code !== 'EIO') throw error;
      const hint = 'The driver has given up. Start a new loop, or plug the camera in again.';
      throw reword(error, 'the capture failed', { hint });
    }
  }

  /** The oldest buffer that the driver has filled, if there is one. */
  async #take(options: CallOptions): Promise<Filled | undefined> {
    try {
      const filled = await this.#dequeue.run(options);
      this.#taken.push(this.#slots[filled.index] as Slot);
      return filled;
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') return undefined;
      throw error;
    }
  }

  /**
   * Takes all the filled buffers, and returns the newest. If the driver had filled all that it had,
   * it has been dropping frames since, and even the newest is old.
   */
  async #takeLatest(queued: number, options: CallOptions): Promise<Filled | undefined> {
    let newest: Filled | undefined;
    for (let count = 0; count < queued; count++) {
      const filled = await this.#take(options);
      if (filled === undefined) return newest;
      if (newest) this.#skipped++;
      newest = filled;
    }
    this.#skipped++;
    return undefined;
  }

  /** Returns the taken buffers to the driver, apart from the last `kept`. */
  async #giveBack(kept: number, options: CallOptions): Promise<void> {
    for (const { mappings, enqueue } of this.#taken.splice(0, this.#taken.length - kept)) {
      for (const mapping of mappings) if (!mapping.closed) mapping.detachViews();
      await enqueue.run(options);
    }
  }

  /** Empties the views of the last frame. The buffers cannot be freed before this. */
  unmap(): void {
    for (const { mappings } of this.#slots) for (const mapping of mappings) mapping.close();
  }

  /** Frees the buffers, as far as the device is still there. */
  *stop(): Steps<void> {
    if (!this.#ownsBuffers || this.#device.closed) return;
    // videobuf2 starts a capture of its own if it is polled for input while it has no buffers.
    if (this.#hasPolled) yield* undo(forgetPolls(this.#device));
    yield* undo(ioctl(this.#device, v4l2.VIDIOC_STREAMOFF, this.#type));
    yield* undo(this.#request(0));
  }

  *#request(count: number): Steps<number> {
    const buffers = { count, type: this.#type, memory: v4l2.V4L2_MEMORY_MMAP };
    return (yield* ioctl(this.#device, v4l2.VIDIOC_REQBUFS, buffers)).count;
  }

  #frameOf({ index, flags, sequence, timestamp, bytesused, m }: Filled): Frame | undefined {
    const { mappings } = this.#slots[index] as Slot;
    const { copy } = this.#options;
    if (flags & v4l2.V4L2_BUF_FLAG_ERROR) {
      this.#skipped++;
      return undefined;
    }
    // The numbers wrap at 32 bits, and some drivers leave them at 0.
    const gap = (sequence - (this.#lastSequence ?? sequence) - 1) | 0;
    const dropped = Math.max(gap, this.#skipped);
    this.#lastSequence = sequence;
    this.#skipped = 0;
    const planes = mappings.map((mapping, at) => {
      const plane = m.planes?.[at];
      return bytesOf(mapping, plane?.data_offset ?? 0, plane?.bytesused ?? bytesused, copy);
    });
    if (copy && this.#isJpeg) planes[0] = withHuffmanTables(planes[0] as Buffer);
    const timestampNs = (BigInt(timestamp.tv_sec) * 1_000_000n + BigInt(timestamp.tv_usec)) * 1000n;
    return { data: planes[0] as Buffer, planes, sequence, timestampNs, dropped };
  }
}
