import type { CallOptions } from '../arguments/call-options';
import { type BackendFile, type Caller, HUNG_UP } from '../backend/backend';
import type { DeviceError, DeviceErrorDetails } from '../errors/device-error';
import { EINTR } from '../linux/errno';
import { Call, NO_ANSWER, resultOfSync } from '../queue/call';
import { isInterruption } from '../queue/operation';
import type { OpenFile } from './open-file';
import type { View } from './view';

/** A call that uses an open file, which is not closed until the call is over. */
export abstract class FileCall<T> extends Call<T> {
  readonly file: OpenFile;

  constructor(
    readonly view: View,
    syscall: string,
    isSync: boolean,
    options?: CallOptions,
    keys?: readonly string[],
  ) {
    super(view, syscall, isSync, options, keys);
    this.file = view.file;
  }

  override get usesFile(): boolean {
    return true;
  }

  /** Hands it to its queue. */
  submit(): this {
    return this.queue.submit(this);
  }

  /** The error for an operation that has ended with a negative number. */
  errorFor(errno: number, more?: DeviceErrorDetails, decodedRequest?: string): DeviceError {
    const details = { ...this.details, ...more };
    if (errno === EINTR) this.timeoutHint ??= NO_ANSWER;
    if (errno === HUNG_UP) this.file.presence.noteRemoved();
    if (errno === HUNG_UP) return this.stopError('disconnected', details);
    if (this.reason !== undefined && isInterruption(errno)) {
      return this.stopError(this.reason, details);
    }
    const failure = { syscall: this.syscall as string, decodedRequest, ...details };
    return this.file.errorFor(errno, failure, this.isSync);
  }
}

/** What `SimpleCall` does. */
export interface Simple<R, T = R> {
  /** A `write` takes its turn among the writes, and an `ioctl` among the ioctls. */
  kind: 'write' | 'ioctl' | 'other';
  syscall: string;
  details?: DeviceErrorDetails;
  keys?: readonly string[];
  start(file: BackendFile, caller: Caller<R>): void;
  /** Turns the operation's result into the call's. By default a negative one is an error. */
  finish?(result: R | number, call: FileCall<T>): T;
}

/** A call that is one operation. */
export class SimpleCall<R, T = R> extends FileCall<T> {
  readonly #simple: Simple<R, T>;

  constructor(view: View, simple: Simple<R, T>, isSync: boolean, options?: CallOptions) {
    super(view, simple.syscall, isSync, options, simple.keys);
    this.#simple = simple;
  }

  get kind(): Simple<R, T>['kind'] {
    return this.#simple.kind;
  }

  protected override get details(): DeviceErrorDetails {
    return this.#simple.details ?? {};
  }

  override get isWrite(): boolean {
    return this.syscall === 'fsync';
  }

  override onDeferred(): void {
    if (this.kind === 'write') this.refuseIfSync(this.file.writes);
  }

  start(): void {
    if (this.reason !== undefined || this.kind === 'other') return this.operate();
    this.queue.setAhead(this, true);
    if (this.kind === 'ioctl') return this.sendInOrder(this.file.ioctls);
    this.joinUnlessSync(this.file.writes);
  }

  override onTurn(): void {
    if (this.kind === 'write') super.onTurn();
  }

  protected override startOperation(): void {
    this.#simple.start(this.file.io, this);
  }

  protected override onResult(result: R | number): void {
    if (this.#simple.finish) return this.succeed(this.#simple.finish(result, this));
    if (typeof result === 'number' && result < 0) throw this.errorFor(result);
    this.succeed(result as T);
  }
}

/** Makes an operation that does not wait, whatever the queue is doing. */
export function callNow<R, T = R>(view: View, simple: Omit<Simple<R, T>, 'kind'>): T {
  const urgent = { ...view, waitsFor: 'none' } as const;
  // V8 is many times slower at a key that is added after a spread.
  return resultOfSync(new SimpleCall(urgent, { kind: 'other', ...simple }, true).submit());
}
