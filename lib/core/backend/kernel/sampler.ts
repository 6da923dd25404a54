import type { SampleBlock } from '../../device/ioctl/sample-plan';
import type { Caller, Sampler, SampleRequest } from '../backend';
import { THREAD } from './addon';
import { addon, samplers } from './connection';
import { awaitJob } from './job';

/** A block of native/sampler.h starts with the counts of missed and dropped samples, as doubles. */
const HEADER_BYTES = 16;
const TIMESTAMP_BYTES = 8;

function bytesOf({ buffer }: ArrayBufferView): Uint8Array {
  return new Uint8Array(buffer);
}

/** Starts the job that repeats a batch. `onEnd` comes just before the caller is told. */
export function startSampler(caller: Caller, request: SampleRequest, onEnd: () => void): Sampler {
  const { batch, parts, plan, waits } = request;
  const { periodNs, blockSize, mostBlocks, count, priority, expectStatus } = plan;
  const sampleSize = parts.reduce((sum, { size }) => sum + size, 0);
  const job = addon.startSampler(
    batch.buffer,
    bytesOf(Uint32Array.from(parts.flatMap(({ offset, size }) => [offset, size]))),
    bytesOf(
      Float64Array.of(periodNs, blockSize, mostBlocks, count, priority, expectStatus, +waits),
    ),
  );
  /** Once the job has finished: the blocks that it left, newest first. */
  let left: SampleBlock[] | undefined = job < 0 ? [] : undefined;

  function take(): SampleBlock | undefined {
    if (left) return left.pop();
    if (addon.takeSamples(job) === 0) return undefined;
    const dataAt = HEADER_BYTES + blockSize * TIMESTAMP_BYTES;
    const memory = new ArrayBuffer(dataAt + blockSize * sampleSize);
    // The oldest block may have made way by now, for one that is shorter.
    const taken = addon.takeSamples(job, new Uint8Array(memory));
    const [missed = 0, dropped = 0] = new Float64Array(memory, 0, 2);
    const timestampsNs = new BigUint64Array(memory, HEADER_BYTES, taken);
    const data = Buffer.from(memory, dataAt, taken * sampleSize);
    return { count: taken, timestampsNs, data, sampleSize, missed, dropped };
  }

  // Collecting the job frees its blocks, so they are taken first.
  samplers.set(job, () => request.onBlock());
  awaitJob(caller, job, THREAD, { destination: () => request.destination() }, () => {
    const blocks: SampleBlock[] = [];
    samplers.delete(job);
    onEnd();
    try {
      for (let block; (block = take());) blocks.push(block);
    } finally {
      left = blocks.reverse();
    }
  });
  return { take, setPaused: (paused) => void (left ?? addon.pauseSampler(job, paused)) };
}
