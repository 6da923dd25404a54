import type { Device, Expectation, OpenOptions } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkOptions } from '../../core/arguments/check';
import { close, closeOnRemoval, open } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';

/** What the `open` of every bus accepts. `expect` adds to the bus's own identity check. */
export type BusOpenOptions = Pick<OpenOptions, 'signal' | 'timeout' | 'exclusive' | 'expect'>;

/** The keys of `BusOpenOptions`. */
export const OPEN_KEYS = [...CALL_KEYS, 'exclusive', 'expect'] as const;

/** Opens a character device that has `identity`, and closes it again if `setUp` fails. */
export function* openNode<T>(
  path: string,
  identity: Expectation,
  { exclusive, expect }: BusOpenOptions = {},
  setUp: (device: Device) => Steps<T>,
  how: Pick<OpenOptions, 'access' | 'io'> = {},
): Steps<T> {
  // Its keys are for `open` to check.
  checkOptions(expect, Object.keys(expect ?? {}), 'expect');
  const own: OpenOptions = { ...how, exclusive, expect: { type: 'char', ...identity, ...expect } };
  const device = yield* open(path, own);
  try {
    closeOnRemoval(device);
    return yield* setUp(device);
  } catch (error) {
    yield* close(device);
    throw error;
  }
}
