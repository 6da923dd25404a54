import { type Device, type Expectation, open, type OpenOptions } from 'devnode';
import { codeOf } from '../../../core/arguments/error-code';
import type { Deadline } from '../../../core/time/deadline';
import { tryStatNode } from './node-stat';
import { beforeEnd, using } from './session';
import { isStoppedWatchdog, stopWatchdog } from './watchdog';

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

/** How a command wants its node opened. */
export interface NodeUse {
  /** The accesses that would do, best first. */
  readonly accesses: readonly Access[];
  readonly deadline: Deadline;
  /** Leaves running a watchdog that the open starts. */
  readonly keepsWatchdog?: boolean;
}

/** The errors that say "not with this access". */
const REFUSALS = ['EACCES', 'EPERM', 'EROFS', 'EISDIR', 'ETXTBSY', 'EINVAL'];

/** Opens with `--access`, or with the first of `accesses` that is granted, and says which. */
async function openNode(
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

/** Opens any node, runs `work`, and closes it. A watchdog that the open started is stopped again. */
export async function usingNode<T>(
  path: string,
  options: NodeOptions,
  { accesses, deadline, keepsWatchdog }: NodeUse,
  work: (device: Device, access: Access) => Promise<T>,
): Promise<T> {
  const mustStop = !keepsWatchdog && isStoppedWatchdog(tryStatNode(path));
  // Only a write stops every watchdog, so one that cannot be written to is not started.
  const [device, access] = await openNode(
    path,
    mustStop ? ['rw', 'w'] : accesses,
    options,
    deadline,
  );
  const stop = mustStop ? beforeEnd(() => stopWatchdog(device, access !== 'r')) : undefined;
  return using(device, () => work(device, access).finally(stop), deadline);
}
