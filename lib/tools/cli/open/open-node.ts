import { type Device, type Expectation, open, type OpenOptions } from 'devnode';
import { codeOf } from '../../../core/arguments/error-code';
import type { Deadline } from '../../../core/time/deadline';

/** How a node is opened. */
export type Access = NonNullable<OpenOptions['access']>;

/** The options of the commands that open any node. */
export interface NodeOptions {
  readonly expectType?: Expectation['type'];
  readonly expectMajor?: number;
  readonly expectMinor?: number;
  readonly exclusive?: boolean;
  readonly access?: Access;
  readonly timeout?: number;
}

/** The errors that say "not with this access". */
const REFUSALS = ['EACCES', 'EPERM', 'EROFS', 'EISDIR', 'ETXTBSY', 'EINVAL'];

/** Opens with `--access`, or with the first of `accesses` that is granted, and says which. */
export async function openNode(
  path: string,
  accesses: readonly Access[],
  options: NodeOptions,
  deadline: Deadline,
): Promise<[Device, Access]> {
  const { expectType: type = 'any', expectMajor: major, expectMinor: minor, exclusive } = options;
  let refusal: unknown;
  for (const access of options.access ? [options.access] : accesses) {
    try {
      const settings = { access, exclusive, expect: { type, major, minor }, ...deadline.next() };
      return [await open(path, settings), access];
    } catch (error) {
      if (!REFUSALS.includes(codeOf(error))) throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}
