import { checkBoolean, checkChoice, checkOptions, checkString } from '../arguments/check';
import { type Abi, ABIS, hostAbi } from '../ctype/abi';
import type { Codec } from '../ctype/arena';
import { type CType, type Infer, type Input, wholeType } from '../ctype/type';
import { encodeRequest, type RequestDirection, requestNumber } from './number';

/**
 * What an ioctl passes to the driver, and what the call gives back.
 *
 * - `none` passes 0, or an integer if you give one. The call gives the return value.
 * - `value` passes an integer itself. The call gives the return value.
 * - `set` passes a pointer to your value. The call gives the return value.
 * - `get` passes a pointer to zeroed memory. The call gives what the driver wrote there.
 * - `update` passes a pointer to your value. The call gives it as the driver left it.
 */
export type RequestArg = 'none' | 'value' | 'set' | 'get' | 'update';

/**
 * An ioctl request, from `_IO`, `_IOR`, `_IOW`, `_IOWR` or `defineRequest`. A call takes `Args`
 * after it, and gives `Result`.
 */
export interface Request<Args extends unknown[] = unknown[], Result = unknown> {
  /** The number that the driver sees, unsigned. */
  readonly number: number;
  /** What errors call it. */
  readonly name: string | undefined;
  /** What is passed to the driver. */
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
  /** What the driver does with its argument, if that is not what the macro implies. */
  arg?: A;
  /** The C type that the driver really copies. It does not change the number. */
  type?: T;
  /** What errors call the request. */
  name?: string;
  /**
   * With `get` or `update`: a call gives `{ status, value }`, where `status` is the ioctl's return
   * value. It is for a driver that answers in both.
   */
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

/**
 * Declares a request by its number. Use it where the header has a plain number, and so says nothing
 * about the argument.
 *
 * @throws A TypeError if `arg` is missing, or is `set`, `get` or `update` with no `type`.
 * @example
 * const winsize = struct({ rows: u16, columns: u16, width: u16, height: u16 });
 * const TIOCGWINSZ = defineRequest(0x5413, { arg: 'get', type: winsize });
 * const { columns } = await dev.ioctl(TIOCGWINSZ);
 */
export function defineRequest<
  A extends RequestArg,
  T extends CType = never,
  S extends boolean = false,
>(number: number | bigint, options: RequestOptions<A, T, S> & { arg: A }): RequestOf<A, T, S> {
  const unsigned = requestNumber(number);
  checkOptions(options ?? null, OPTIONS);
  return declare(() => unsigned, options);
}

/**
 * Declares a request that takes nothing, or an integer, as C's `_IO(type, nr)` does. `type` is the
 * driver's magic character or number. A call gives the ioctl's return value.
 *
 * @throws A RangeError unless `type` and `nr` each fit in a byte.
 * @example
 * await dev.ioctl(_IO('k', 0));
 * await dev.ioctl(_IO('k', 4, { arg: 'value' }), 9600);
 */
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

/**
 * Declares a request whose value the driver fills in, as C's `_IOR(type, nr, ctype)` does. A call
 * takes nothing, and gives that value.
 *
 * @throws A RangeError unless `type` and `nr` each fit in a byte, and `ctype` in 16,383 bytes.
 * @example
 * const GET_RATE = _IOR('k', 1, u32);
 * const rate = await dev.ioctl(GET_RATE);
 */
export const _IOR: RequestMacro<'get'> = macro('read', 'get');

/**
 * Declares a request whose value the driver reads, as C's `_IOW(type, nr, ctype)` does. A call
 * takes that value, and gives the ioctl's return value.
 *
 * @throws A RangeError unless `type` and `nr` each fit in a byte, and `ctype` in 16,383 bytes.
 * @example
 * const SET_RATE = _IOW('k', 2, u32);
 * await dev.ioctl(SET_RATE, 48000);
 */
export const _IOW: RequestMacro<'set'> = macro('write', 'set');

/**
 * Declares a request whose value the driver reads and then changes, as C's `_IOWR(type, nr, ctype)`
 * does. A call takes the value, and gives a new one as the driver left it.
 *
 * @throws A RangeError unless `type` and `nr` each fit in a byte, and `ctype` in 16,383 bytes.
 * @example
 * const GET_GAIN = _IOWR('k', 3, struct({ channel: u32, gain: u32 }));
 * const { gain } = await dev.ioctl(GET_GAIN, { channel: 2 });
 */
export const _IOWR: RequestMacro<'update'> = macro('readwrite', 'update');
