import type { CallOptions } from '../../arguments/call-options';
import { lazy } from '../../lazy';
import { resultOf } from '../../queue/call';
import type { View } from '../view';
import { Batch, giveBack, takeBatch } from './batch';
import type { AnyRequest } from './complete';
import { checkRequest, IoctlCall, runSync, type Waiting, waitingOf } from './ioctl';
import type { SampleBlock, SampleOptions } from './sample-plan';

const samplers = lazy(() => require('./sample') as typeof import('./sample'));

/**
 * An ioctl that was encoded once and can be run many times. The buffers in its value are live:
 * each run sends what they hold then, and fills the `out` ones in place.
 */
export interface PreparedCall<Result> {
  /** Makes the call on a thread, in its turn, as `ioctl` does. */
  run(options?: CallOptions): Promise<Result>;
  /** `run`, blocking the thread. It allocates nothing, unless the result is a decoded value. */
  runSync(options?: CallOptions): Result;
  /**
   * Repeats the call at a steady rate on a thread of its own, and returns the results in blocks. Each
   * run sends what the value's buffers hold now. A sample is what the value's `out` and `inout`
   * buffers received. Without any, it is the bytes of the argument that a `get` or `update` request
   * returns and of what it points to, or else the return value as 32 bits.
   *
   * Leaving the loop or closing the device ends it. What was sampled comes out before any error.
   *
   * @throws The error of the first run that fails, `ABORT_ERR` or `ETIMEDOUT`.
   * @example
   * for await (const block of dev.prepare(GET_LEVEL).sample({ rateHz: 1000 })) {
   *   console.log(block.count, block.data.readUInt32LE(0));
   * }
   */
  sample(options: SampleOptions): AsyncGenerator<SampleBlock, void, undefined>;
}

export class Prepared implements PreparedCall<unknown> {
  readonly #view: View;
  readonly #request: AnyRequest;
  readonly #batch = new Batch(256);
  readonly #waiting: Waiting;
  readonly #encoded: Int32Array;
  /** The words that a driver can change, less the callers' buffers behind them. */
  readonly #changeable: { start: number; end: number };

  constructor(view: View, request: unknown, value: unknown) {
    this.#view = view;
    this.#request = checkRequest(request);
    const at = this.#batch.add(this.#request, value);
    this.#waiting = waitingOf(this.#request, value);
    this.#encoded = this.#batch.seal().copy().words;
    this.#changeable = this.#batch.ownWords(at);
  }

  run(options?: CallOptions): Promise<unknown> {
    return resultOf(() => {
      const batch = this.#copyTo(takeBatch());
      const call = new IoctlCall(this.#view, batch, this.#request, this.#waiting, false, options);
      call.submit();
      giveBack(batch);
      return call;
    });
  }

  runSync(options?: CallOptions): unknown {
    const batch = this.#batch;
    const { words } = batch;
    const encoded = this.#encoded;
    const { start, end } = this.#changeable;
    for (let i = start; i < end; i++) words[i] = encoded[i] as number;
    batch.reloadBuffers();
    return runSync(this.#view, batch, this.#request, this.#waiting, options);
  }

  sample(options: SampleOptions): AsyncGenerator<SampleBlock, void, undefined> {
    const batch = this.#copyTo(new Batch(this.#encoded.byteLength));
    return samplers().sample(this.#view, batch, this.#request, options);
  }

  #copyTo(batch: Batch): Batch {
    batch.resume(this.#encoded.byteLength, this.#batch.regions, this.#batch.requests);
    batch.words.set(this.#encoded);
    batch.reloadBuffers();
    return batch;
  }
}
