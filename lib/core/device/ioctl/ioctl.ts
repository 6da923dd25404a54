// Single, batched and prepared ioctl calls, which all run as programs unless they can be direct.

import type { CallOptions } from '../../arguments/call-options';
import { show } from '../../arguments/check';
import { AFTER_QUEUE, type Place, QUEUE } from '../../backend/kernel/addon';
import { requestNumber } from '../../request/number';
import { isRequest } from '../../request/request';
import { collect } from '../scheduling/call';
import { Bytes } from './call-encoding';
import type { Channel } from '../open-file';
import { callDirectly, NOT_DIRECT } from './direct';
import { type AnyRequest, Batch, complete } from './complete';
import { MAX_TRANSFER_BYTES } from '../../errors/limits';
import { addon, interceptor } from '../scheduling/loop';
import { Program, tooLarge } from './batch';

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

/** Where a program takes its turn: in the device's queue, or after it, in a lane or by itself. */
export type Lane = bigint | 'queue' | undefined;

export function laneOf(request: AnyRequest, value: unknown): Lane {
  if (typeof request === 'number' || !request.waits) return 'queue';
  const { number, ordered } = request;
  if (ordered === false) return undefined;
  const key =
    ordered === true ? 0 : ((value as Record<string, number> | undefined)?.[ordered] ?? 0);
  return (1n << 62n) | (BigInt.asUintN(30, BigInt(key)) << 32n) | BigInt(number);
}

function announce(made: AnyRequest | Batch): void {
  interceptor?.onRequests(made instanceof Batch ? made.requests : [made]);
}

function start(
  program: Program,
  made: AnyRequest | Batch,
  lane: Lane,
): [job: number, place: Place] {
  announce(made);
  if (lane === 'queue') return [addon.startIoctl(program.seal(), QUEUE), QUEUE];
  return [addon.startIoctl(program.seal(), AFTER_QUEUE, lane), AFTER_QUEUE];
}

/** Runs a program to its end, and gives its result. Most need no `Call`. */
export function runSync(
  channel: Channel,
  program: Program,
  made: AnyRequest | Batch,
  lane: Lane,
  options?: CallOptions,
): unknown {
  const isFree = lane === 'queue' && channel.isFree;
  const call = options === undefined && isFree ? undefined : channel.begin('ioctl', options);
  call?.check();
  if (call === undefined || (isFree && !call.hasTimeout)) {
    announce(made);
    addon.ioctl(program.seal());
  } else {
    const [job, place] = start(program, made, lane);
    call.followSync(job, place);
    program.noteJob(call.collect(job, program.bytes));
  }
  return complete(channel, call, program, made);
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

/** `encode` is called inside, so that what it throws rejects. */
export async function run(
  channel: Channel,
  encode: (program: Program) => [made: AnyRequest | Batch, lane: Lane],
  options?: CallOptions,
): Promise<unknown> {
  let program = takeProgram();
  program.begin(channel.id);
  const [made, lane] = encode(program);
  const call = channel.begin('ioctl', options);
  try {
    call.check();
    call.enlist();
    const { size, regions } = program;
    const [job, place] = start(program, made, lane);
    giveBack(program);
    await call.follow(job, place);

    program = programFor(job, size, regions);
    try {
      program.noteJob(call.collect(job, program.bytes));
      return complete(channel, call, program, made);
    } finally {
      giveBack(program);
    }
  } finally {
    call.end();
  }
}

export function ioctlSync(
  channel: Channel,
  given: unknown,
  value: unknown,
  options?: CallOptions,
): unknown {
  const request = checkRequest(given);
  const isPlain = options === undefined && interceptor === undefined;
  if (isPlain && channel.isFree && (typeof request === 'number' || !request.waits)) {
    const result = callDirectly(channel, request, value);
    if (result !== NOT_DIRECT) return result;
  }
  const program = takeProgram();
  program.begin(channel.id);
  program.add(request, value);
  const result = runSync(channel, program, request, laneOf(request, value), options);
  giveBack(program);
  return result;
}

export function ioctl(
  channel: Channel,
  given: unknown,
  value: unknown,
  options?: CallOptions,
): Promise<unknown> {
  const encode = (program: Program): [AnyRequest, Lane] => {
    const request = checkRequest(given);
    program.add(request, value);
    return [request, laneOf(request, value)];
  };
  return run(channel, encode, options);
}

function encodeBatch(program: Program, calls: unknown): Batch {
  if (!Array.isArray(calls)) throw new TypeError(`calls must be an array, not ${show(calls)}`);
  const { length } = calls;
  if (length > MAX_TRANSFER_BYTES / Bytes.CallHeader) throw tooLarge();
  const batch = new Batch(length);
  let index = 0;
  try {
    for (; index < length; index++) {
      const entry: unknown = calls[index];
      if (!Array.isArray(entry) || entry.length > 2) {
        throw new TypeError(`it must be [request] or [request, value], not ${show(entry)}`);
      }
      const request = (batch.requests[index] = checkRequest(entry[0]));
      batch.offsets[index] = program.add(request, entry.length > 1 ? entry[1] : undefined);
    }
  } catch (error) {
    if (error instanceof TypeError || error instanceof RangeError) {
      Object.assign(error, { index, message: `calls[${index}]: ${error.message}` });
    }
    throw error;
  }
  return batch;
}

export function batchSync(channel: Channel, calls: unknown, options?: CallOptions): unknown {
  const program = takeProgram();
  program.begin(channel.id);
  const results = runSync(channel, program, encodeBatch(program, calls), 'queue', options);
  giveBack(program);
  return results;
}

export function batch(channel: Channel, calls: unknown, options?: CallOptions): Promise<unknown> {
  return run(channel, (program) => [encodeBatch(program, calls), 'queue'], options);
}
