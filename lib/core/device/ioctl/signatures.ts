// The types that tie a request to its value and its result.

import type { Request } from '../../request/request';

/** What goes with a plain request number: an integer, or a buffer that is changed in place. */
export type RawArgument = number | bigint | ArrayBufferView | undefined;

/** One entry of a batch. */
export type BatchCall = readonly [request: Request | number | bigint, value?: unknown];

/** `Calls`, with each value held to what its request takes. */
export type CheckedBatch<Calls extends readonly BatchCall[]> = {
  readonly [I in keyof Calls]: Calls[I][0] extends Request<infer Args, unknown>
    ? readonly [request: Calls[I][0], ...Args]
    : Calls[I][0] extends number | bigint
      ? readonly [request: number | bigint, value?: RawArgument]
      : BatchCall;
};

/** What each entry of a batch gives. */
export type BatchResults<Calls extends readonly BatchCall[]> = {
  -readonly [I in keyof Calls]: Calls[I][0] extends Request<unknown[], infer Result>
    ? Result
    : Calls[I][0] extends number | bigint
      ? number
      : unknown;
};
