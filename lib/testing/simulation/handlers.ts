// The functions by which a test answers ioctls.

import { type CType, isRequest, type Request } from 'devnode';
import { checkBigInteger, checkInteger, show } from '../../core/arguments/check';
import { narrow } from '../trace/argument';
import { answer, type IoctlCall, type Pending, valueOf } from './driver';
import { changed } from './operations';

type Whole<T> = T extends ArrayBufferView
  ? Buffer
  : T extends readonly (infer Item)[]
    ? WholeField<Item>[]
    : T extends object
      ? { -readonly [Key in keyof T]-?: WholeField<Exclude<T[Key], undefined>> }
      : T;

type WholeField<T> = [Extract<T, readonly unknown[]>] extends [never]
  ? [Extract<T, ArrayBufferView>] extends [never]
    ? bigint extends T
      ? bigint
      : Whole<T>
    : Buffer | Extract<T, null>
  : Whole<Extract<T, readonly unknown[] | null>>;

type Some<T> = T extends bigint
  ? bigint | number
  : T extends ArrayBufferView
    ? ArrayBufferView
    : T extends object
      ? { [Key in keyof T]?: Some<T[Key]> }
      : T;

// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- a handler may return nothing
export type Answer<T> = T | void;

/**
 * It gets the value that the program passed, with every field present. It returns what the program's
 * call is to return, or a promise of that to make the call wait.
 */
export type IoctlHandler<Args extends unknown[] = unknown[], Result = unknown> = (
  value: Whole<Exclude<Args[0], undefined>>,
) => Answer<Some<Result>> | Promise<Answer<Some<Result>>>;

type AnyHandler = (value: unknown) => unknown;

export function checkHandler<T>(handler: T): T {
  if (typeof handler === 'function') return handler;
  throw new TypeError(`handler must be a function, not ${show(handler)}`);
}

function statusOf(given: unknown): number {
  return checkInteger(given ?? 0, 'the status that the handler gave', 0, 0x7fff_ffff);
}

const isFields = (value: unknown): value is object =>
  Object.prototype.toString.call(value) === '[object Object]';

/** `sent`, with the fields that `given` names. Of a union, only the member that is named is kept. */
function merge(type: CType | undefined, sent: unknown, given: unknown): unknown {
  if (!isFields(sent) || !isFields(given)) return given ?? sent;
  const fields = Object.entries(given).map(([key, one]) => {
    const field = type?.fields?.find(({ name }) => name === key);
    return [key, one === null ? one : merge(field?.type, Reflect.get(sent, key), one)];
  });
  return { ...(type?.kind !== 'union' && sent), ...Object.fromEntries(fields) };
}

/** Writes the handler's result back, or else what it has changed in `value`. Returns the status. */
function finish(request: Request, call: IoctlCall, value: unknown, result: unknown): number {
  if (request.arg !== 'get' && request.arg !== 'update') {
    const hasPointees = typeof call.argument === 'object' && call.argument.pointers.size > 0;
    if (hasPointees) answer(request, call, value);
    // An arrow function that only assigns gives a value without meaning to.
    return typeof result === 'number' ? statusOf(result) : 0;
  }
  const both = (request.status ? result : { value: result }) as Record<string, unknown> | undefined;
  const merges = request.arg === 'update' && both?.value !== value;
  const status = statusOf(both?.status);
  answer(request, call, merges ? merge(request.type, value, both?.value) : (both?.value ?? value));
  return status;
}

/** Passes `use` the result at once, or for a promise, when that has settled. */
export function awaiting<T>(result: unknown, use: (result: unknown) => T): Pending<T> {
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') return use(result);
  let outcome: (() => T) | undefined;
  const settle = (settled: () => T): void => {
    outcome = settled;
    changed();
  };
  (result as PromiseLike<unknown>).then(
    (value) => settle(() => use(value)),
    (error: unknown) =>
      settle(() => {
        throw error;
      }),
  );
  return () => outcome?.();
}

export class IoctlHandlers {
  readonly #byNumber = new Map<number, [Request | undefined, AnyHandler]>();

  set(request: unknown, handler: unknown): void {
    const declared = isRequest(request) ? request : undefined;
    const number = declared?.number ?? checkBigInteger(request, 'request', 0n, 0xffff_ffffn);
    this.#byNumber.set(Number(number), [declared, checkHandler(handler) as AnyHandler]);
  }

  has(number: number): boolean {
    return this.#byNumber.has(number);
  }

  /** Returns undefined if there is no handler for the call. */
  run(call: IoctlCall): Pending<number> | undefined {
    const [request, handler] = this.#byNumber.get(call.number) ?? [];
    if (handler === undefined) return undefined;
    const { argument } = call;
    if (request === undefined) {
      const raw = typeof argument === 'bigint' ? narrow(argument) : argument.bytes;
      return awaiting(handler(raw), statusOf);
    }
    const value = valueOf(request, call);
    return awaiting(handler(value), (result) => finish(request, call, value, result));
  }
}
