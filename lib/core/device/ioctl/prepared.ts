import type { CallOptions } from '../../arguments/call-options';
import type { Channel } from '../open-file';
import type { AnyRequest } from './complete';
import { checkRequest, type Lane, laneOf, run, runSync } from './ioctl';
import { Program } from './batch';
import { sample } from './sample';
import type { SampleBlock, SampleOptions } from './sample-plan';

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
   * Repeats the call at a steady rate on a thread of its own, and gives the results in blocks. Each
   * run sends what the value's buffers hold now. A sample is what the value's `out` and `inout`
   * buffers received. Without any, it is the bytes of the argument that a `get` or `update` request
   * gives and of what it points to, or else the return value as 32 bits.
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
  readonly #channel: Channel;
  readonly #request: AnyRequest;
  readonly #program = new Program(256);
  readonly #lane: Lane;
  readonly #encoded: Int32Array;
  /** The words that a driver can change, less the callers' buffers behind them. */
  readonly #changeable: { start: number; end: number };

  constructor(channel: Channel, request: unknown, value: unknown) {
    this.#channel = channel;
    this.#request = checkRequest(request);
    this.#program.begin(channel.id);
    const at = this.#program.add(this.#request, value);
    this.#lane = laneOf(this.#request, value);
    this.#encoded = new Int32Array(this.#program.seal().slice(0, this.#program.size));
    this.#changeable = this.#program.ownWords(at);
  }

  run(options?: CallOptions): Promise<unknown> {
    return run(this.#channel, (program) => this.#copyTo(program), options);
  }

  runSync(options?: CallOptions): unknown {
    const program = this.#program;
    const { words } = program;
    const encoded = this.#encoded;
    const { start, end } = this.#changeable;
    for (let i = start; i < end; i++) words[i] = encoded[i] as number;
    program.reloadBuffers();
    return runSync(this.#channel, program, this.#request, this.#lane, options);
  }

  sample(options: SampleOptions): AsyncGenerator<SampleBlock, void, undefined> {
    const program = new Program(this.#encoded.byteLength);
    this.#copyTo(program);
    return sample(this.#channel, program, this.#request, options);
  }

  #copyTo(program: Program): [AnyRequest, Lane] {
    program.resume(this.#encoded.byteLength, this.#program.regions);
    program.words.set(this.#encoded);
    program.reloadBuffers();
    return [this.#request, this.#lane];
  }
}
