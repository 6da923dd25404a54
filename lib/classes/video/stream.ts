// Capture by mmap. The driver fills a ring of buffers, and one at a time is lent to the caller.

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
import { ioctl, undo } from '../handle/steps';
import type { Steps } from '../../core/queue/steps';
import * as v4l2 from '../../uapi/linux/videodev2';
import { explainBusy, MULTI_PLANAR } from './format';

/** A picture. Its buffers are the driver's own, and become empty when the loop moves on or ends. */
export interface Frame {
  /** The first plane, which is the whole picture in most formats. `Buffer.from(data)` keeps it. */
  data: Buffer;
  /** All the planes. A multi-planar format, such as `NM12`, has more than one. */
  planes: Buffer[];
  /** The driver's count of frames, which includes the dropped ones. */
  sequence: number;
  /** When it was taken, on the clock of `process.hrtime.bigint()`. */
  timestampNs: bigint;
  /** How many frames were lost just before this one: damaged, or taken with no buffer free. */
  dropped: number;
}

type Filled = Infer<typeof v4l2.v4l2_buffer>;

interface Slot {
  readonly mappings: Mapping[];
  readonly enqueue: PreparedCall<unknown>;
}

/** The fd is non-blocking, so this never waits, and needs no thread as the catalogue's form does. */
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

/** A runtime that forbids views of mapped memory gets a copy. */
function bytesOf(mapping: Mapping, start: number, end: number): Buffer {
  const length = Math.min(end, mapping.length) - start;
  try {
    return mapping.view(start, length);
  } catch (error) {
    if (codeOf(error) !== 'ERR_DEVICE_UNSUPPORTED') throw error;
    return mapping.read(start, length);
  }
}

export class Stream {
  readonly #device: Device;
  readonly #type: number;
  readonly #slots: Slot[] = [];
  #dequeue!: PreparedCall<Filled>;
  #ownsBuffers = false;
  #lent: Slot | undefined;
  #lastSequence: number | undefined;
  #damaged = 0;

  constructor(device: Device, type: number) {
    this.#device = device;
    this.#type = type;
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

  *start(count: number, planeCount: number): Steps<void> {
    const device = this.#device;
    const isMultiPlanar = this.#type === MULTI_PLANAR;
    const bufferAt = (index: number): Input<typeof v4l2.v4l2_buffer> => ({
      index,
      type: this.#type,
      memory: v4l2.V4L2_MEMORY_MMAP,
      ...(isMultiPlanar && { m: { planes: Array.from({ length: planeCount }, () => ({})) } }),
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
    yield* ioctl(device, v4l2.VIDIOC_STREAMON, this.#type);
  }

  /**
   * Takes back the frame that was lent, and waits for another. The two ioctls only move a buffer
   * between lists, so they are made on this thread, unless they would have to wait for other calls.
   */
  async next(isQuiet: () => boolean, options: CallOptions): Promise<Frame | undefined> {
    const lent = this.#lent;
    this.#lent = undefined;
    try {
      if (lent) {
        for (const mapping of lent.mappings) if (!mapping.closed) mapping.detachViews();
        if (isQuiet()) lent.enqueue.runSync();
        else await lent.enqueue.run(options);
      }
      await this.#device.poll('in', options);
      return this.#lend(isQuiet() ? this.#dequeue.runSync() : await this.#dequeue.run(options));
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') return undefined;
      if (!isDriverError(error) || error.code !== 'EIO') throw error;
      const hint = 'The driver has given up. Start a new loop, or plug the camera in again.';
      throw reword(error, 'the capture failed', { hint });
    }
  }

  /** Empties the last frame and frees the buffers, as far as the device is still there. */
  *stop(): Steps<void> {
    for (const { mappings } of this.#slots) for (const mapping of mappings) mapping.close();
    if (!this.#ownsBuffers || this.#device.closed) return;
    yield* undo(ioctl(this.#device, v4l2.VIDIOC_STREAMOFF, this.#type));
    yield* undo(this.#request(0));
  }

  *#request(count: number): Steps<number> {
    const buffers = { count, type: this.#type, memory: v4l2.V4L2_MEMORY_MMAP };
    return (yield* ioctl(this.#device, v4l2.VIDIOC_REQBUFS, buffers)).count;
  }

  #lend({ index, flags, sequence, timestamp, bytesused, m }: Filled): Frame | undefined {
    const { mappings } = (this.#lent = this.#slots[index] as Slot);
    if (flags & v4l2.V4L2_BUF_FLAG_ERROR) {
      this.#damaged++;
      return undefined;
    }
    // The numbers wrap at 32 bits, and some drivers leave them at 0.
    const gap = (sequence - (this.#lastSequence ?? sequence) - 1) | 0;
    const dropped = Math.max(gap, this.#damaged);
    this.#lastSequence = sequence;
    this.#damaged = 0;
    const planes = mappings.map((mapping, at) => {
      const plane = m.planes?.[at];
      return bytesOf(mapping, plane?.data_offset ?? 0, plane?.bytesused ?? bytesused);
    });
    const timestampNs = (BigInt(timestamp.tv_sec) * 1_000_000n + BigInt(timestamp.tv_usec)) * 1000n;
    return { data: planes[0] as Buffer, planes, sequence, timestampNs, dropped };
  }
}
