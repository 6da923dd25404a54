import type { Expectation } from 'devnode';
import { attempt, files } from '../../core/linux/files';
import { listNodes, numberAt } from '../../core/linux/nodes';
import { subsystemOf } from '../../core/linux/sysfs';

/**
 * The node of a bus that is asked for by its number, which is its minor, and what to expect of that
 * node. `usual` is the kernel's name for it. A symbolic link of that name is followed, since somebody
 * made it on purpose: a Raspberry Pi 5 keeps `gpiochip4` that way.
 */
export function findNumbered(
  usual: string,
  minor: number,
  identity: Pick<Expectation, 'major' | 'subsystem'>,
): [path: string, identity: Expectation] {
  if (attempt(() => files.lstat(usual).type) === 'link') return [usual, identity];
  const isWanted = (node = numberAt(usual)): boolean =>
    node?.type === 'char' &&
    node.minor === minor &&
    (identity.major === undefined
      ? subsystemOf(node) === identity.subsystem
      : node.major === identity.major);
  const path = isWanted() ? usual : (listNodes().find(isWanted)?.path ?? usual);
  return [path, { ...identity, minor }];
}
