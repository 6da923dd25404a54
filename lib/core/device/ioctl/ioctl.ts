// Single, batched and prepared ioctls, which all run as batches.

import type { CallOptions } from '../../arguments/call-options';
import { show } from '../../arguments/check';
import { type IoctlRequest, NOT_STARTED } from '../../backend/backend';
import { MAX_TRANSFER_BYTES } from '../../errors/limits';
import { type Call, resultOfSync } from '../../queue/call';
import { Line } from '../../queue/line';
import { requestNumber } from '../../request/number';
import { isRequest } from '../../request/request';
import { FileCall } from '../file-call';
import type { View } from '../view';
import { type Batch, giveBack, takeBatch, tooLarge } from './batch';
import { Bytes } from './call-encoding';
import { type AnyRequest, Calls, complete, type Made } from './complete';
import { callShared, isFree, NOT_SHARED } from './shared-buffer';

export function checkRequest(request: unknown): AnyRequest {
  if (typeof request === 'number' && request >>> 0 === request) return request;
  if (isRequest(request)) return request;
  if (typeof request === 'number' || typeof request === 'bigint') return requestNumber(request);
  throw new TypeError(
    `request must be a number or a request such as _IOR returns, not ${show(request)}`,
  );
}

/**
 * How a request that waits for an event takes its turn: by itself, or among those with the same
 * queue key. For any other request it is undefined.
 */
export type Waiting = { readonly key: string | undefined } | undefined;

export function waitingOf(request: AnyRequest, value: unknown): Waiting {
  if (typeof request === 'number' || !request.waits) return undefined;
  const { number, ordered } = request;
  if (ordered === false) return { key: undefined };
  const field = ordered === true ? 0 : (value as Record<string, unknown> | undefined)?.[ordered];
  return { key: `${number} ${Number(field ?? 0)}` };
}

/** An ioctl or a batch that may have to wait. */
export class IoctlCall extends FileCall<unknown> implements IoctlRequest {
  /** Until it has been sent, the encoded calls. From `destination` on, their outcome. */
  batch: Batch;
  readonly waits: boolean;
  readonly #made: Made;
  readonly #key: string | undefined;
  readonly #size: number;
  readonly #regions: Batch['regions'];
  #hasOutcome = false;

  /** `batch` is only borrowed: by the time `submit` returns, it has been sent or copied. */
  constructor(
    view: View,
    batch: Batch,
    made: Made,
    waiting: Waiting,
    isSync: boolean,
    options: CallOptions | undefined,
  ) {
    super(view, 'ioctl', isSync, options);
    this.batch = batch.seal();
    this.waits = waiting !== undefined;
    this.#made = made;
    this.#key = waiting?.key;
    this.#size = batch.size;
    this.#regions = batch.regions;
  }

  get kind(): 'ioctl' {
    return 'ioctl';
  }

  get isOwn(): boolean {
    return this.view.isOwn === true;
  }

  override onDeferred(): void {
    this.batch = this.batch.copy();
  }

  start(): void {
    if (this.reason !== undefined) return this.failStopped();
    this.queue.setAhead(this, true);
    if (!this.waits) return this.sendInOrder(this.file.ioctls);
    this.batch = this.batch.copy();
    this.join(this.file.ioctls);
  }

  /** A request that waits for an event starts after the earlier ioctls, and then holds up none. */
  override onTurn(): void {
    if (!this.waits) return;
    const { ioctls, ordered } = this.file;
    if (this.line === ioctls) {
      ioctls.remove(this);
      if (this.#key !== undefined) {
        const line = ordered.get(this.#key) ?? new Line();
        ordered.set(this.#key, line);
        return this.join(line);
      }
    }
    this.queue.setAhead(this, false);
    super.onTurn();
    this.queue.advance();
  }

  protected override startOperation(): void {
    this.file.io.ioctl(this, this);
  }

  destination(): Uint8Array {
    if (!this.#hasOutcome) {
      this.batch = takeBatch().resume(this.#size, this.#regions);
      this.#hasOutcome = true;
    }
    return this.batch.bytes;
  }

  protected override onResult(result: number): void {
    if (result < 0 && this.#isEmpty) throw this.errorFor(result);
    this.destination();
    const { batch } = this;
    let value;
    try {
      batch.noteResult(result);
      value = complete(this, batch, this.#made);
    } finally {
      giveBack(batch);
    }
    this.succeed(value);
  }

  /** The error of a call that was stopped while it waited names its request, as if it had been sent. */
  protected override failStopped(): void {
    if (this.line === undefined || this.#isEmpty) super.failStopped();
    else this.done(NOT_STARTED);
  }

  get #isEmpty(): boolean {
    return this.#size === Bytes.BatchHeader;
  }

  protected override release(): void {
    const { ordered } = this.file;
    if (this.#key !== undefined && ordered.get(this.#key)?.isEmpty) ordered.delete(this.#key);
  }
}

/** Runs a batch to its end, and returns its result. Most need no `Call`. */
export function runSync(
  view: View,
  batch: Batch,
  made: Made,
  waiting: Waiting,
  options?: CallOptions,
): unknown {
  if (options !== undefined || waiting !== undefined || !isFree(view)) {
    return resultOfSync(new IoctlCall(view, batch, made, waiting, true, options).submit());
  }
  view.file.io.ioctlSync(batch.seal());
  return complete(view, batch, made);
}

/** Encodes with the spare batch, which goes back whatever happens. */
function withBatch<T>(use: (batch: Batch) => T): T {
  const batch = takeBatch();
  try {
    return use(batch);
  } finally {
    giveBack(batch);
  }
}

export function ioctlSync(
  view: View,
  given: unknown,
  value: unknown,
  options?: CallOptions,
): unknown {
  const request = checkRequest(given);
  if (options === undefined && (typeof request === 'number' || !request.waits)) {
    const result = callShared(view, request, value);
    if (result !== NOT_SHARED) return result;
  }
  const batch = takeBatch();
  batch.add(request, value);
  const result = runSync(view, batch, request, waitingOf(request, value), options);
  giveBack(batch);
  return result;
}

export function ioctlCall(
  view: View,
  given: unknown,
  value: unknown,
  isSync: boolean,
  options?: CallOptions,
): Call {
  return withBatch((batch) => {
    const request = checkRequest(given);
    batch.add(request, value);
    return new IoctlCall(view, batch, request, waitingOf(request, value), isSync, options).submit();
  });
}

function encodeCalls(batch: Batch, calls: unknown): Made {
  if (!Array.isArray(calls)) throw new TypeError(`calls must be an array, not ${show(calls)}`);
  const { length } = calls;
  if (length > MAX_TRANSFER_BYTES / Bytes.CallHeader) throw tooLarge();
  const offsets = new Array<number>(length);
  let index = 0;
  try {
    for (; index < length; index++) {
      const entry: unknown = calls[index];
      if (!Array.isArray(entry) || entry.length > 2) {
        throw new TypeError(`it must be [request] or [request, value], not ${show(entry)}`);
      }
      offsets[index] = batch.add(checkRequest(entry[0]), entry.length > 1 ? entry[1] : undefined);
    }
  } catch (error) {
    if (error instanceof TypeError || error instanceof RangeError) {
      Object.assign(error, { index, message: `calls[${index}]: ${error.message}` });
    }
    throw error;
  }
  return new Calls(batch.requests, offsets);
}

export function batchSync(view: View, calls: unknown, options?: CallOptions): unknown {
  return withBatch((batch) => runSync(view, batch, encodeCalls(batch, calls), undefined, options));
}

export function batchCall(
  view: View,
  calls: unknown,
  isSync: boolean,
  options?: CallOptions,
): Call {
  return withBatch((batch) =>
    new IoctlCall(view, batch, encodeCalls(batch, calls), undefined, isSync, options).submit(),
  );
}
