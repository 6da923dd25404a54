import { checkBoolean, checkChoice, checkOptions, checkString } from '../arguments/check';
import { type Abi, ABIS, hostAbi } from '../ctype/abi';
import type { Codec } from '../ctype/arena';
import { type CType, type Infer, type Input, wholeType } from '../ctype/type';
import { encodeRequest, type RequestDirection, requestNumber } from './number';

/** What an ioctl's third argument is: nothing, an integer, or a pointer to a value. */
export type RequestArg = 'none' | 'value' | 'set' | 'get' | 'update';

/** An ioctl request. A call takes `Args` after it, and gives `Result`. */
export interface Request<Args extends unknown[] = unknown[], Result = unknown> {
  /** Unsigned. */
  readonly number: number;
  readonly name: string | undefined;
  readonly arg: RequestArg;
  /** What is copied, for `set`, `get` and `update`. */
  readonly type: CType | undefined;
  /** Whether a call gives `{ status, value }`. */
  readonly status: boolean;
  /** Whether a call sleeps until an event. */
  readonly waits: boolean;
  /** Whether its calls that wait take turns, or the field whose value says which of them do. */
  readonly ordered: boolean | string;
  /** The same request as another ABI numbers it and lays it out. */
  forAbi(abi: Abi): Request<Args, Result>;
  /** For the type checker only: it is not there at run time. */
  readonly '~signature'?: { readonly args: Args; readonly result: Result };
  /** @internal The codec of `type`, built on first use. */
  readonly codec: Codec | undefined;
}

/** What a call of the request `Q` takes, as a tuple. */
export type RequestArgs<Q> = Q extends Request<infer Args, unknown> ? Args : never;

/** What a call of the request `Q` gives. */
export type RequestResult<Q> = Q extends Request<unknown[], infer Result> ? Result : never;

/** What a request's number does not say, or says wrongly. */
export interface RequestOptions<
  A extends RequestArg = RequestArg,
  T extends CType = CType,
  S extends boolean = boolean,
> {
  arg?: A;
  /** What the driver really copies. It does not change the number. */
  type?: T;
  /** For error messages. */
  name?: string;
  /** Makes a call give `{ status, value }`, for a driver that answers in both. */
  status?: S;
  /** Marks a call that sleeps until an event, so that it does not hold up the device's others. */
  waits?: boolean;
  /**
   * With `waits`: calls of this request go one at a time, in the order they were made, and still hold
   * up no other. The name of an integer field, such as a USB transfer's `ep`, orders only the calls
   * that have the same value there.
   */
  ordered?: boolean | string;
}

type ArgsOf<A extends RequestArg, T> = {
  none: [value?: number | bigint];
  value: [value: number | bigint];
  get: [value?: undefined];
  set: [value: Input<T>];
  update: Record<never, never> extends Input<T> ? [value?: Input<T>] : [value: Input<T>];
}[A];

type ResultOf<A extends RequestArg, T, S extends boolean> = A extends 'get' | 'update'
  ? S extends true
    ? { status: number; value: Infer<T> }
    : Infer<T>
  : number;

/** The request with the argument `A`, the C type `T` and the `status` option `S`. */
export type RequestOf<A extends RequestArg, T, S extends boolean> = [A] extends [unknown]
  ? Request<ArgsOf<A, T>, ResultOf<A, T, S>>
  : never;

const BRAND = Symbol.for('devnode.request');
const ARGS = ['none', 'value', 'set', 'get', 'update'] as const;
const OPTIONS = ['arg', 'type', 'name', 'status', 'waits', 'ordered'];

class DeclaredRequest implements Request {
  readonly number: number;
  readonly name: string | undefined;
  readonly arg: RequestArg;
  readonly type: CType | undefined;
  readonly status: boolean;
  readonly waits: boolean;
  readonly ordered: boolean | string;
  readonly #numberIn: (abi: Abi) => number;
  readonly #branch: ((abi: Abi) => Request) | undefined;
  #codec: Codec | undefined;

  constructor(
    numberIn: (abi: Abi) => number,
    options: RequestOptions,
    abi: Abi,
    branch?: (abi: Abi) => Request,
  ) {
    const { name, type, status = false, waits = false, ordered = false } = options;
    const arg = checkChoice(options.arg, 'options.arg', ARGS);
    this.number = numberIn(abi);
    this.name = name === undefined ? name : checkString(name, 'options.name');
    this.arg = arg;
    this.type = copies(arg) ? wholeType(type, 'options.type', abi) : undefined;
    this.status = checkBoolean(status, 'options.status');
    this.waits = checkBoolean(waits, 'options.waits');
    this.ordered = ordered === false ? false : checkOrdered(ordered, this);
    this.#numberIn = numberIn;
    this.#branch = branch;
    if (type !== undefined && !copies(arg)) {
      throw new TypeError(`options.type needs an arg of 'set', 'get' or 'update', not '${arg}'`);
    }
    if (status && arg !== 'get' && arg !== 'update') {
      throw new TypeError(
        `options.status needs an arg of 'get' or 'update': with '${arg}' a call gives the status anyway`,
      );
    }
    Object.freeze(this);
  }

  get [BRAND](): boolean {
    return true;
  }

  get codec(): Codec | undefined {
    return (this.#codec ??= this.type?.codec);
  }

  forAbi(abi: Abi): Request {
    checkChoice(abi, 'abi', ABIS);
    if (this.#branch) return branchingRequest(this.#branch, abi);
    return new DeclaredRequest(this.#numberIn, this, abi);
  }
}

/** One request that on each ABI is the request which `branch` gives for it. */
export function branchingRequest(branch: (abi: Abi) => Request, abi: Abi): Request {
  const chosen = branch(abi).forAbi(abi);
  return new DeclaredRequest(() => chosen.number, chosen, abi, branch);
}

function checkOrdered(ordered: unknown, { waits, type }: Request): true | string {
  if (!waits)
    throw new TypeError('options.ordered needs waits: other calls keep their order anyway');
  const integers = type?.fields?.filter((field) => field.type.kind === 'integer') ?? [];
  return checkChoice(ordered, 'options.ordered', [true, ...integers.map(({ name }) => name)]);
}

function copies(arg: RequestArg): boolean {
  return arg !== 'none' && arg !== 'value';
}

function declare<Q>(numberIn: (abi: Abi) => number, options: RequestOptions): Q {
  return new DeclaredRequest(numberIn, options, hostAbi) as Q;
}

/** Whether `value` is a request, from this copy of the package or another. */
export function isRequest(value: unknown): value is Request {
  return typeof value === 'object' && value !== null && BRAND in value;
}

/** A request with a legacy number, or with a number whose bits mislead. */
export function defineRequest<
  A extends RequestArg,
  T extends CType = never,
  S extends boolean = false,
>(number: number | bigint, options: RequestOptions<A, T, S> & { arg: A }): RequestOf<A, T, S> {
  const unsigned = requestNumber(number);
  checkOptions(options ?? null, OPTIONS);
  return declare(() => unsigned, options);
}

/** `_IO(type, nr)`: a request that takes nothing, or an integer. */
export function _IO<
  A extends RequestArg = 'none',
  T extends CType = never,
  S extends boolean = false,
>(type: string | number, nr: number, options: RequestOptions<A, T, S> = {}): RequestOf<A, T, S> {
  checkOptions(options, OPTIONS);
  const { arg = 'none' } = options;
  return declare((abi) => encodeRequest({ dir: 'none', type, nr }, abi), { ...options, arg });
}

/** `_IOR`, `_IOW` or `_IOWR`, whose `arg` is `Default` unless the options say otherwise. */
export type RequestMacro<Default extends RequestArg> = <
  Declared extends CType,
  A extends RequestArg = Default,
  T extends CType = Declared,
  S extends boolean = false,
>(
  type: string | number,
  nr: number,
  ctype: Declared,
  options?: RequestOptions<A, T, S>,
) => RequestOf<A, T, S>;

function macro<Default extends RequestArg>(
  dir: RequestDirection,
  usual: Default,
): RequestMacro<Default> {
  return (type, nr, ctype, options = {}) => {
    checkOptions(options, OPTIONS);
    const { arg = usual, type: copied = copies(arg) ? ctype : undefined } = options;
    const numberIn = (abi: Abi): number =>
      encodeRequest({ dir, type, nr, size: wholeType(ctype, 'ctype', abi).size }, abi);
    return declare(numberIn, { ...options, arg, type: copied });
  };
}

/** `_IOR(type, nr, ctype)`: the driver fills in a value, which the call gives. */
export const _IOR: RequestMacro<'get'> = macro('read', 'get');

/** `_IOW(type, nr, ctype)`: the driver reads a value. */
export const _IOW: RequestMacro<'set'> = macro('write', 'set');

/** `_IOWR(type, nr, ctype)`: the driver reads a value and changes it, and the call gives that. */
export const _IOWR: RequestMacro<'update'> = macro('readwrite', 'update');
