// Running ioctl programs on a simulated file: once, or over and over for a sampler.

import { nowMs, setAlarm } from '../../core/time/clock';
import { EINTR, EIO } from '../../core/linux/errno';
import { SAMPLED } from '../../core/backend/kernel/addon';
import { callsOf, headerOf, setOutcome } from '../trace/argument';
import { currentRequests } from '../trace/backend';
import { orErrno } from './errno';
import { changed, type Descriptor, report, type Work } from './scheduler';
import type { OpenFile, Pending } from './system';

/** Makes the calls of `program` in order, until one fails. The results replace the inputs. */
export function programWork(
  file: OpenFile,
  program: Buffer,
  maySleep: boolean,
  requests = currentRequests(),
): Work {
  const calls = callsOf(program);
  let completed = 0;
  let pending: Pending<number> | undefined;
  const end = (error: number): number => {
    setOutcome(program, completed, error);
    changed();
    return 0;
  };
  const attempt = (): number | undefined => {
    for (let call; (call = calls[completed]); completed++, pending = undefined) {
      const { number, argument } = call;
      const request = requests[completed];
      const declared = typeof request === 'object' ? request : undefined;
      pending ??= orErrno(() => file.ioctl({ number, argument, declared }, maySleep));
      const status = typeof pending === 'function' ? orErrno(pending) : pending;
      if (status === undefined) return undefined;
      if (status < 0) return end(status);
      call.status = status;
    }
    return end(0);
  };
  return { attempt, interrupt: () => end(EINTR), output: program };
}

interface SampleBlock {
  readonly samples: [timestampNs: bigint, data: Buffer][];
  dropped: number;
}

/** native/sampler.h describes its arguments and its blocks. It is never late, so it misses nothing. */
export class SamplerWork implements Work {
  readonly output: Buffer;
  readonly #requests = currentRequests();
  readonly #parts: Uint32Array;
  readonly #plan: Record<'periodNs' | 'blockSize' | 'mostBlocks' | 'count' | 'status', number>;
  readonly #startMs = nowMs();
  readonly #startNs = process.hrtime.bigint();
  readonly #ready: SampleBlock[] = [];
  #filling: SampleBlock = { samples: [], dropped: 0 };
  #taken = 0;
  #run: Work | undefined;
  #cancelAlarm: (() => void) | undefined;
  /** Each run changes the device, which must not look like the time for the next. */
  #dueMs = this.#startMs;

  constructor(
    private readonly descriptor: Descriptor,
    private readonly original: Buffer,
    parts: Uint8Array,
    plan: Uint8Array,
  ) {
    this.output = Buffer.from(original);
    setOutcome(this.output, 0, 0);
    this.#parts = new Uint32Array(parts.slice().buffer);
    const [periodNs = 0, blockSize = 0, mostBlocks = 0, count = 0, , status = NaN] =
      new Float64Array(plan.slice().buffer);
    this.#plan = { periodNs, blockSize, mostBlocks, count, status };
  }

  attempt(): number | undefined {
    const { output } = this;
    const { periodNs, count, status } = this.#plan;
    const atMs = (): number => this.#startMs + (this.#taken * periodNs) / 1e6;
    for (; this.#taken < count && atMs() <= this.#dueMs; this.#taken++, this.#run = undefined) {
      if (!this.#run) output.set(this.original);
      this.#run ??= programWork(this.descriptor.file, output, true, this.#requests);
      if (this.#run.attempt() === undefined) return undefined;
      const isUnexpected = !Number.isNaN(status) && callsOf(output)[0]?.status !== status;
      if (headerOf(output).error === 0 && isUnexpected) setOutcome(output, 0, EIO);
      if (headerOf(output).error !== 0) return this.interrupt();
      this.#keep(this.#startNs + BigInt(Math.round(this.#taken * periodNs)));
    }
    if (this.#taken === count) return this.interrupt();
    this.#cancelAlarm ??= setAlarm(atMs(), () => {
      this.#cancelAlarm = undefined;
      this.#dueMs = Math.max(nowMs(), atMs());
      changed();
    });
    return undefined;
  }

  interrupt(): number {
    this.#cancelAlarm?.();
    if (this.#filling.samples.length > 0) this.#publish();
    return 0;
  }

  take(block: Uint8Array | undefined): number {
    const { samples = [], dropped = 0 } = (block ? this.#ready.shift() : this.#ready[0]) ?? {};
    if (block === undefined) return samples.length;
    const bytes = Buffer.from(block.buffer, block.byteOffset, block.length);
    bytes.writeDoubleLE(dropped, 8);
    for (const [index, [timestampNs, data]] of samples.entries()) {
      bytes.writeBigUInt64LE(timestampNs, 16 + 8 * index);
      bytes.set(data, 16 + 8 * this.#plan.blockSize + index * data.length);
    }
    return samples.length;
  }

  #keep(timestampNs: bigint): void {
    const parts: Buffer[] = [];
    for (let i = 0; i < this.#parts.length; i += 2) {
      const [offset = 0, size = 0] = this.#parts.subarray(i);
      parts.push(this.output.subarray(offset, offset + size));
    }
    const count = this.#filling.samples.push([timestampNs, Buffer.concat(parts)]);
    if (count === this.#plan.blockSize) this.#publish();
  }

  #publish(): void {
    if (this.#ready.push(this.#filling) > this.#plan.mostBlocks) {
      const lost = this.#ready.shift() as SampleBlock;
      (this.#ready[0] as SampleBlock).dropped += lost.dropped + lost.samples.length;
    }
    this.#filling = { samples: [], dropped: 0 };
    report(this.descriptor, SAMPLED);
  }
}
