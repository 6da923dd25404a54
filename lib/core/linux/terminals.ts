import { isListedTerminal, isPtyMaster, type Node, showsDevices, subsystemOf } from './sysfs';

/** Whether the node is a terminal, or undefined if neither sysfs nor /proc is there to tell. */
export function isTerminal(node: Node): boolean | undefined {
  if (node.type !== 'char') return false;
  if (isPtyMaster(node)) return true;
  const subsystem = subsystemOf(node);
  if (subsystem !== undefined) return subsystem === 'tty';
  return isListedTerminal(node) ?? (showsDevices() ? false : undefined);
}
