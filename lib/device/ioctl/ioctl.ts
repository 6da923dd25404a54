// Single, batched and prepared ioctl calls, which all run as programs unless they can be direct.

import type { CallOptions } from '../../arguments/call-options';
import { show } from '../../arguments/check';
import { EFAULT } from '../../linux/errno';
import { AFTER_QUEUE, type Place, QUEUE } from '../../native/addon';
import { requestNumber } from '../../request/number';
import { isRequest, type Request } from '../../request/request';
import { type Call, collect } from '../scheduling/call';
import { Bytes } from './call-encoding';
import type { Channel } from '../channel';
import { callDirectly, NOT_DIRECT } from './direct';
import { ioctlError } from './ioctl-error';
import { MAX_TRANSFER_BYTES } from '../limits';
import { addon } from '../scheduling/loop';
import { Program, tooLarge } from './program';

type AnyRequest = Request | number;

const USUAL_BYTES = 16 << 10;
const KEPT_BYTES = 1 << 20;

// Encoding runs the caller's getters, which may make calls of their own, so the spare program is
// taken rather than shared. One that is not given back, because something threw, is just replaced.
let spare: Program | undefined;

export function takeProgram(): Program {
  const program = spare ?? new Program(USUAL_BYTES);
  spare = undefined;
  return program;
}

export function giveBack(program: Program): void {
  program.begin(0);
  if (program.bytes.length <= KEPT_BYTES) spare = program;
}

export function checkRequest(request: unknown): AnyRequest {
  if (typeof request === 'number' && request >>> 0 === request) return request;
  if (isRequest(request)) return request;
  if (typeof request === 'number' || typeof request === 'bigint') return requestNumber(request);
  throw new TypeError(
    `request must be a number or a request such as _IOR gives, not ${show(request)}`,
  );
}

function placeOf(request: AnyRequest): Place {
  return typeof request !== 'number' && request.waits ? AFTER_QUEUE : QUEUE;
}

/** Runs a program to its end. Gives the call if it needed one, which most do not. */
function runSync(
  channel: Channel,
  program: Program,
  place: Place,
  options?: CallOptions,
): Call | undefined {
  const isFree = place === QUEUE && channel.isFree;
  if (options === undefined && isFree) {
    addon.ioctl(program.seal());
    return undefined;
  }
  const call = channel.begin('ioctl', options);
  call.check();
  if (isFree && !call.hasTimeout) {
    addon.ioctl(program.seal());
  } else {
    const job = addon.startIoctl(program.seal(), place);
    call.followSync(job, place);
    collectInto(program, job);
  }
  return call;
}

function collectInto(program: Program, job: number): void {
  const result = collect(job, program.bytes);
  if (result < 0) program.fail(result);
}

/** A program with room for a finished job's output. If there is no memory, the job is dropped. */
function programFor(job: number, size: number, regions: Program['regions']): Program {
  try {
    const program = takeProgram();
    program.resume(size, regions);
    return program;
  } catch (error) {
    collect(job);
    throw error;
  }
}

/** What to do with a program and its outcome. `encode` runs when the call is made. */
interface Plan<T> {
  encode(program: Program): Place;
  decode(program: Program, call: Call | undefined): T;
}

async function runAsync<T>(channel: Channel, plan: Plan<T>, options?: CallOptions): Promise<T> {
  let program = takeProgram();
  program.begin(channel.id);
  const place = plan.encode(program);
  const call = channel.begin('ioctl', options);
  try {
    call.check();
    call.enlist();
    const { size, regions } = program;
    const job = addon.startIoctl(program.seal(), place);
    giveBack(program);
    await call.follow(job, place);

    program = programFor(job, size, regions);
    try {
      collectInto(program, job);
      return plan.decode(program, call);
    } finally {
      giveBack(program);
    }
  } finally {
    call.end();
  }
}

/** The result of a program that holds one call. */
function finishSingle(
  channel: Channel,
  program: Program,
  request: AnyRequest,
  at: number,
  call: Call | undefined,
): unknown {
  const { error } = program;
  if (error !== 0) {
    // As in C, a raw buffer shows what a driver wrote before it failed, such as the size it needs.
    if (typeof request === 'number' && error !== EFAULT) program.fillBuffers(program.size);
    throw ioctlError(channel, call, error, request);
  }
  if (program.regions.length > 0) program.fillBuffers(program.size);
  return program.result(request, at);
}

export function ioctlSync(
  channel: Channel,
  given: unknown,
  value: unknown,
  options?: CallOptions,
): unknown {
  const request = checkRequest(given);
  if (options === undefined && channel.isFree && placeOf(request) === QUEUE) {
    const result = callDirectly(channel, request, value);
    if (result !== NOT_DIRECT) return result;
  }
  return runSingleSync(channel, request, value, options);
}

function runSingleSync(
  channel: Channel,
  request: AnyRequest,
  value: unknown,
  options?: CallOptions,
): unknown {
  const program = takeProgram();
  program.begin(channel.id);
  const at = program.add(request, value);
  const call = runSync(channel, program, placeOf(request), options);
  const result = finishSingle(channel, program, request, at, call);
  giveBack(program);
  return result;
}

export function ioctl(
  channel: Channel,
  given: unknown,
  value: unknown,
  options?: CallOptions,
): Promise<unknown> {
  let request: AnyRequest;
  let at: number;
  const plan: Plan<unknown> = {
    encode(program) {
      request = checkRequest(given);
      at = program.add(request, value);
      return placeOf(request);
    },
    decode: (program, call) => finishSingle(channel, program, request, at, call),
  };
  return runAsync(channel, plan, options);
}

class Batch implements Plan<unknown[]> {
  #requests: AnyRequest[] = [];
  #offsets: number[] = [];

  constructor(
    readonly channel: Channel,
    readonly calls: unknown,
  ) {}

  encode(program: Program): Place {
    const { calls } = this;
    if (!Array.isArray(calls)) throw new TypeError(`calls must be an array, not ${show(calls)}`);
    const { length } = calls;
    if (length > MAX_TRANSFER_BYTES / Bytes.CallHeader) throw tooLarge();
    const requests = (this.#requests = new Array<AnyRequest>(length));
    const offsets = (this.#offsets = new Array<number>(length));
    let index = 0;
    try {
      for (; index < length; index++) {
        const entry: unknown = calls[index];
        if (!Array.isArray(entry) || entry.length > 2) {
          throw new TypeError(`it must be [request] or [request, value], not ${show(entry)}`);
        }
        const request = checkRequest(entry[0]);
        requests[index] = request;
        offsets[index] = program.add(request, entry.length > 1 ? entry[1] : undefined);
      }
    } catch (error) {
      if (error instanceof TypeError || error instanceof RangeError) {
        Object.assign(error, { index, message: `calls[${index}]: ${error.message}` });
      }
      throw error;
    }
    return QUEUE;
  }

  decode(program: Program, call: Call | undefined): unknown[] {
    const { completed, error } = program;
    program.fillBuffers(this.#offsets[completed] ?? program.size);
    const results = new Array<unknown>(completed);
    for (let i = 0; i < completed; i++) {
      results[i] = program.result(this.#requests[i] as AnyRequest, this.#offsets[i] as number);
    }
    const failed = this.#requests[completed];
    if (failed === undefined) return results;
    throw ioctlError(this.channel, call, error, failed, { index: completed, results });
  }
}

export function batchSync(channel: Channel, calls: unknown, options?: CallOptions): unknown[] {
  const plan = new Batch(channel, calls);
  const program = takeProgram();
  program.begin(channel.id);
  const results = plan.decode(program, runSync(channel, program, plan.encode(program), options));
  giveBack(program);
  return results;
}

export function batch(channel: Channel, calls: unknown, options?: CallOptions): Promise<unknown[]> {
  return runAsync(channel, new Batch(channel, calls), options);
}

/**
 * An ioctl that was encoded once and can be run many times. The buffers in its value are live:
 * each run sends what they hold then, and fills the `out` ones in place.
 */
export interface PreparedCall<Result> {
  run(options?: CallOptions): Promise<Result>;
  /** Allocates nothing, unless the result is a decoded value. */
  runSync(options?: CallOptions): Result;
}

export class Prepared implements PreparedCall<unknown>, Plan<unknown> {
  readonly #channel: Channel;
  readonly #request: AnyRequest;
  readonly #program = new Program(256);
  readonly #at: number;
  readonly #encoded: Int32Array;
  /** The words that a driver can change, less the callers' buffers behind them. */
  readonly #changeable: { start: number; end: number };

  constructor(channel: Channel, request: unknown, value: unknown) {
    this.#channel = channel;
    this.#request = checkRequest(request);
    this.#program.begin(channel.id);
    this.#at = this.#program.add(this.#request, value);
    this.#encoded = new Int32Array(this.#program.seal().slice(0, this.#program.size));
    this.#changeable = this.#program.ownWords(this.#at);
  }

  run(options?: CallOptions): Promise<unknown> {
    return runAsync(this.#channel, this, options);
  }

  runSync(options?: CallOptions): unknown {
    const program = this.#program;
    const { words } = program;
    const encoded = this.#encoded;
    const { start, end } = this.#changeable;
    for (let i = start; i < end; i++) words[i] = encoded[i] as number;
    program.reloadBuffers();
    return this.decode(program, runSync(this.#channel, program, placeOf(this.#request), options));
  }

  encode(program: Program): Place {
    program.resume(this.#encoded.byteLength, this.#program.regions);
    program.words.set(this.#encoded);
    program.reloadBuffers();
    return placeOf(this.#request);
  }

  decode(program: Program, call: Call | undefined): unknown {
    return finishSingle(this.#channel, program, this.#request, this.#at, call);
  }
}
