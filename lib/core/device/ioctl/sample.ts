// Paced sampling: a job repeats a prepared call, and its blocks are taken as the reader asks.

import { callOptions, Deadline } from '../../time/deadline';
import { cancellable } from '../../queue/cancellable';
import { EPERM } from '../../linux/errno';
import { AFTER_QUEUE, NOT_STARTED } from '../../backend/kernel/addon';
import type { Channel } from '../open-file';
import type { Call } from '../scheduling/call';
import { addon, interceptor, isPauseDue, pause } from '../scheduling/loop';
import { systemError } from '../../errors/system-error';
import { Bytes, CallWord } from './call-encoding';
import { type AnyRequest, ioctlError } from './complete';
import type { Program } from './batch';
import {
  type Plan,
  planOf,
  type SampleBlock,
  type SampleOptions,
  TIMESTAMP_BYTES,
} from './sample-plan';

/** The counts of missed and dropped samples, as two doubles. */
const BLOCK_HEADER_BYTES = 16;

interface Part {
  readonly offset: number;
  readonly size: number;
}

/** Where in its program a call receives something. `PreparedCall.sample` has the rule. */
function partsOf({ regions, words }: Program, request: AnyRequest): Part[] {
  const buffers = regions.filter(({ bytes, dir }) => bytes !== undefined && dir !== 'in');
  if (buffers.length > 0) return buffers;
  const parts: Part[] = regions.filter(({ bytes }) => bytes === undefined);
  if (typeof request !== 'number' && (request.arg === 'get' || request.arg === 'update')) {
    const size = words[Bytes.ProgramHeader / 4 + CallWord.ArgumentSize] as number;
    parts.unshift({ offset: Bytes.ProgramHeader + Bytes.CallHeader, size });
  }
  return parts.length > 0
    ? parts
    : [{ offset: Bytes.ProgramHeader + 4 * CallWord.Status, size: 4 }];
}

/** One run of a sampler. It ends by itself, so that a close never waits for the reader. */
class Sampler {
  #job = 0;
  /** Once the job has been collected: the blocks that it left. */
  #left: SampleBlock[] | undefined;
  #wake: (() => void) | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly program: Program,
    private readonly request: AnyRequest,
    private readonly plan: Plan,
    private readonly sampleSize: number,
  ) {}

  async *blocks(parts: Part[], deadline: Deadline): AsyncGenerator<SampleBlock, void, undefined> {
    const call = this.channel.begin('ioctl', deadline.next());
    call.check();
    call.enlist();
    const failure = this.#run(call, parts).catch((error: unknown) => error as Error);
    try {
      for (;;) {
        const block = this.#left ? this.#left.pop() : this.#take();
        if (block) yield block;
        else if (this.#left) break;
        else await new Promise<void>((resolve) => (this.#wake = resolve));
        if (isPauseDue()) await pause();
      }
      const error = await failure;
      if (error) throw error;
    } finally {
      call.stop('abort');
      await failure;
    }
  }

  async #run(call: Call, parts: Part[]): Promise<undefined> {
    const { channel, program, request } = this;
    const waits = typeof request !== 'number' && request.waits;
    const wake = (): void => this.#wake?.();
    const left: SampleBlock[] = [];
    let result;
    (channel.samplers ??= new Set()).add(wake);
    // This sends synchronous ioctls through the queue too, where they take turns with the sampler.
    if (!waits) channel.group.queued++;
    try {
      const words = Uint32Array.from(parts.flatMap(({ offset, size }) => [offset, size]));
      const plan = Float64Array.of(...Object.values(this.plan), Number(waits));
      interceptor?.onRequests([request]);
      this.#job = addon.startSampler(program.seal(), bytesOf(words), bytesOf(plan));
      await call.follow(this.#job, AFTER_QUEUE);
      for (let block; (block = this.#take());) left.push(block);
    } finally {
      if (this.#job !== 0) program.noteJob((result = call.collect(this.#job, program.bytes)));
      this.#left = left.reverse();
      if (!waits) channel.group.queued--;
      channel.samplers.delete(wake);
      call.end();
      wake();
    }
    if (result === EPERM) {
      const hint = 'A real-time priority needs CAP_SYS_NICE, or a high enough `ulimit -r`.';
      throw systemError(EPERM, { syscall: 'sched_setscheduler', path: channel.path, hint });
    }
    if (result === NOT_STARTED && call.reason === 'closed') return;
    if (program.error !== 0) throw ioctlError(channel, call, program.error, request);
    call.timeoutHint = 'The timeout is for the whole loop.';
    if (call.reason !== 'closed') call.check();
  }

  #take(): SampleBlock | undefined {
    const count = this.#job > 0 ? addon.takeSamples(this.#job) : 0;
    if (count === 0) return undefined;
    const { sampleSize } = this;
    const dataAt = BLOCK_HEADER_BYTES + this.plan.blockSize * TIMESTAMP_BYTES;
    const memory = new ArrayBuffer(dataAt + this.plan.blockSize * sampleSize);
    // The oldest block may have made way by now, for one that is shorter.
    const taken = addon.takeSamples(this.#job, new Uint8Array(memory));
    const [missed = 0, dropped = 0] = new Float64Array(memory, 0, 2);
    const timestampsNs = new BigUint64Array(memory, BLOCK_HEADER_BYTES, taken);
    const data = Buffer.from(memory, dataAt, taken * sampleSize);
    return { count: taken, timestampsNs, data, sampleSize, missed, dropped };
  }
}

function bytesOf({ buffer }: ArrayBufferView): Uint8Array {
  return new Uint8Array(buffer);
}

/** `program` has the one call, and is the sampler's own from here on. */
export function sample(
  channel: Channel,
  program: Program,
  request: AnyRequest,
  options: SampleOptions,
): AsyncGenerator<SampleBlock, void, undefined> {
  const parts = partsOf(program, request);
  const sampleSize = parts.reduce((sum, { size }) => sum + size, 0);
  const plan = planOf(options, sampleSize, channel.path);
  const deadline = new Deadline(callOptions(options));
  const sampler = new Sampler(channel, program, request, plan, sampleSize);
  return cancellable((cancelled) => sampler.blocks(parts, deadline.orAbortOn(cancelled)));
}
