// What `sample` accepts and returns, and the plan that the backend gets.

import { CALL_KEYS, type CallOptions } from '../../arguments/call-options';
import { checkInteger, checkOptions, show } from '../../arguments/check';
import { limitError } from '../../errors/limits';

/** What `sample` accepts. `signal` and `timeout` are for the whole loop. */
export interface SampleOptions extends CallOptions {
  /** Runs a second, from 0.001 to 1,000,000. */
  rateHz: number;
  /** The samples in a block. By default, a tenth of a second's worth. */
  blockSize?: number | undefined;
  /** Ends the loop after so many samples have been taken, dropped ones included. */
  count?: number | undefined;
  /**
   * How many samples may wait for the reader before the oldest block is dropped. By default a
   * second's worth, or four blocks if that is more. With their timestamps they can have 256 MiB.
   */
  bufferSize?: number | undefined;
  /**
   * Gives the thread this real-time priority (SCHED_FIFO), from 1 to 99. That takes CAP_SYS_NICE or
   * `ulimit -r`; without it, the loop fails with `EPERM`.
   */
  priority?: number | undefined;
  /** What each run has to return. Anything else ends the loop with `EIO`. */
  expectStatus?: number | undefined;
}

/** Samples that were taken one after another. The block and its buffers are yours to keep. */
export interface SampleBlock {
  /** How many samples it has. Only the last block can have fewer than `blockSize`. */
  count: number;
  /** When each run began, on the clock of `process.hrtime.bigint()`. */
  timestampsNs: BigUint64Array;
  /** What each run received, end to end. */
  data: Buffer;
  /** The bytes of one sample. */
  sampleSize: number;
  /** The periods since the previous block for which the thread came too late. */
  missed: number;
  /** The samples that were lost just before this block, because the reader was too slow. */
  dropped: number;
}

const SAMPLE_KEYS = [
  ...CALL_KEYS,
  'rateHz',
  'blockSize',
  'count',
  'bufferSize',
  'priority',
  'expectStatus',
];

const TIMESTAMP_BYTES = 8;
const MAX_BUFFER_BYTES = 256 << 20;

/** The fields of `SamplePlan` in native/sampler.h, in their order, up to `waits`. */
export interface SamplePlan {
  periodNs: number;
  blockSize: number;
  mostBlocks: number;
  count: number;
  priority: number;
  expectStatus: number;
}

export function planOf(options: SampleOptions, sampleSize: number, path: string): SamplePlan {
  checkOptions(options ?? null, SAMPLE_KEYS);
  const { rateHz } = options;
  if (typeof rateHz !== 'number')
    throw new TypeError(`rateHz must be a number, not ${show(rateHz)}`);
  if (!(rateHz >= 0.001 && rateHz <= 1e6)) {
    throw new RangeError(`rateHz must be from 0.001 to 1000000, not ${rateHz}`);
  }
  const given = (name: keyof SampleOptions, otherwise: number, min = 1, max = 2 ** 53 - 1) =>
    options[name] === undefined ? otherwise : checkInteger(options[name], name, min, max);

  const fits = Math.floor(MAX_BUFFER_BYTES / (sampleSize + TIMESTAMP_BYTES));
  const blockSize = given('blockSize', Math.ceil(Math.min(rateHz / 10, fits / 8)));
  const usual = Math.min(Math.max(4, Math.ceil(rateHz / blockSize)), Math.floor(fits / blockSize));
  const mostBlocks = Math.ceil(given('bufferSize', Math.max(1, usual) * blockSize) / blockSize);
  if (mostBlocks * blockSize > fits) {
    throw limitError(`${mostBlocks * blockSize} samples of ${sampleSize} bytes exceed 256 MiB`, {
      syscall: 'ioctl',
      path,
      hint: 'Lower blockSize or bufferSize.',
    });
  }
  return {
    periodNs: 1e9 / rateHz,
    blockSize,
    mostBlocks,
    count: given('count', Infinity),
    priority: given('priority', 0, 1, 99),
    expectStatus: given('expectStatus', NaN, 0, 2 ** 31 - 1),
  };
}
