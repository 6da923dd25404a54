// How calls are written in a capture. entries.ts reads them, and docs/internals/captures.md
// describes them.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Caller } from '../../core/backend/backend';
import { roots } from '../../core/backend/kernel/locate';
import { attempt } from '../../core/linux/files';
import { MAX_TRANSFER_BYTES } from '../../core/errors/limits';
import type { Argument, Block } from '../trace/argument';
import type { Observation } from '../trace/event';

export const FORMAT = 'devnode-capture';
export const VERSION = 2;

/** The package's version, unless a bundler has left its manifest behind. */
export function ownRelease(): string | undefined {
  const manifest = join(roots()[0], 'package.json');
  const { name, version } =
    attempt(() => JSON.parse(readFileSync(manifest, 'utf8')) as Record<string, string>) ?? {};
  return name === 'devnode' ? version : undefined;
}

/** How much of the data that a write never sent is kept, to know the write by. */
const UNSENT_BYTES = 64;

/** What happens to the program without its asking. */
export function isEvent({ call }: Observation): boolean {
  return ['hangup', 'unlink', 'pollFailed', 'timeout', 'change'].includes(call);
}

/** Whether the program has to ask for it, as against waiting for what a device has to say. */
export function isDemand(seen: Observation): boolean {
  return !isEvent(seen) && !['read', 'poll', 'attribute', 'time'].includes(seen.call);
}

/** Whether a replay is complete without it, as it is without a wait that came to nothing. */
export function isOptional(seen: Observation): boolean {
  return !isDemand(seen) && (seen.call !== 'read' || seen.stopped !== undefined);
}

/** When the timeouts pass that would end an operation, its own first. Those are noted on its line. */
export function timeoutsOf({ limits, deadline, transaction }: Caller<never>): number[] {
  return [limits.atMs, deadline.atMs, transaction?.deadline.atMs ?? Infinity];
}

/** Stands for a lookup, such as `access /dev/ttyS0 6`. */
export const keyOf = (look: string, args: readonly unknown[]): string =>
  `${look} ${args.join(' ')}`;

/** JSON in ASCII alone, which no editor's code page changes and no terminal obeys. */
export function toLine(entry: object): string {
  const json = JSON.stringify(entry, (_, value: unknown) =>
    typeof value === 'bigint' ? { bigint: String(value) } : value,
  );
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `${json.replace(/[^ -~]/g, escape)}\n`;
}

/** The zeroes at a block's end are left out, and so is all of one that is as it was `before`. */
function storeBlock({ bytes, pointers }: Block, before?: Block): unknown {
  const pointees = [...pointers].map(([slot, block]) => [
    slot,
    storeBlock(block, before?.pointers.get(slot)),
  ]);
  const stored = { pointers: pointees.length > 0 ? Object.fromEntries(pointees) : undefined };
  if (before?.bytes.equals(bytes)) return stored;
  let end = bytes.length;
  while (end > 0 && bytes[end - 1] === 0) end--;
  const size = bytes.length - end > 4 ? bytes.length : undefined;
  return { size, hex: bytes.toString('hex', 0, size ? end : undefined), ...stored };
}

const storeArgument = (argument: Argument | undefined): unknown =>
  typeof argument === 'object' ? storeBlock(argument) : argument;

/** The lines of a call. Only a write that is too long for one has several. */
export function* storeCall(seen: Observation): Generator<object, void> {
  const { call, file, path, startUs, endUs, out, failure, ...rest } = seen;
  const hasPath = call === 'open' || (file === 0 && path !== '');
  const line = {
    ...{ call, file, path: hasPath ? path : undefined, startUs, endUs },
    ...rest,
    ...{ bus: undefined, declared: undefined, error: undefined },
    in: storeArgument(seen.in),
    out: out && storeBlock(out, seen.in as Block),
    failure: failure && { ...failure, cause: undefined },
  };
  if (call !== 'write') return yield { ...line, data: seen.data?.toString('hex') };

  let { data = Buffer.alloc(0), position } = seen;
  let taken = seen.written ?? Number(seen.result ?? 0);
  for (; taken > MAX_TRANSFER_BYTES; taken -= MAX_TRANSFER_BYTES) {
    const part = {
      value: data.length,
      data: data.toString('hex', 0, MAX_TRANSFER_BYTES),
      position,
    };
    yield {
      call,
      file,
      startUs,
      endUs,
      transaction: seen.transaction,
      ...part,
      result: MAX_TRANSFER_BYTES,
    };
    data = data.subarray(MAX_TRANSFER_BYTES);
    if (position !== undefined) position += BigInt(MAX_TRANSFER_BYTES);
  }
  const kept = data.subarray(0, taken + UNSENT_BYTES);
  yield {
    ...line,
    ...{
      value: kept.length < data.length ? data.length : undefined,
      data: kept.toString('hex'),
      position,
    },
    ...(seen.result === undefined ? { written: taken || undefined } : { result: taken }),
  };
}
