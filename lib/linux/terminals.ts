import { files } from './files';
import { hasSysfs, isPtyMaster, type Node, subsystemOf } from './sysfs';

/** Each line of /proc/tty/drivers ends with a major, a minor or a range of them, and a type. */
function isListed({ major, minor }: Node): boolean | undefined {
  try {
    const table = files.read('/proc/tty/drivers');
    return [...table.matchAll(/ (\d+) +(\d+)(?:-(\d+))? \S+$/gm)].some(
      ([, listed, first, last = first]) =>
        Number(listed) === major && minor >= Number(first) && minor <= Number(last),
    );
  } catch {
    return undefined;
  }
}

/** Whether the node is a terminal, or undefined if neither sysfs nor /proc is there to tell. */
export function isTerminal(node: Node): boolean | undefined {
  if (node.type !== 'char') return false;
  if (isPtyMaster(node)) return true;
  const subsystem = subsystemOf(node);
  if (subsystem !== undefined) return subsystem === 'tty';
  return isListed(node) ?? (hasSysfs() ? false : undefined);
}
