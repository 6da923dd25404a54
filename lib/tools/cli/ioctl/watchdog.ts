// Opening a watchdog starts it, and closing it does not stop it. Unless the command takes care,
// asking one for its timeout would reboot the machine a minute later.

import { writeSync } from 'node:fs';
import type { Device, DeviceStat } from 'devnode';
import { quote } from '../../../core/arguments/check';
import { attribute } from '../../../core/linux/attribute';
import { subsystemOf, sysfsPath } from '../../../core/linux/sysfs';
import { warn } from '../failure';

const MISC_MAJOR = 10;
const WATCHDOG_MINOR = 130;

/** The folder in sysfs of a node that is a watchdog. /dev/watchdog is the first one. */
function folderOf(node: DeviceStat): string | undefined {
  if (node.type !== 'char') return undefined;
  if (node.major === MISC_MAJOR && node.minor === WATCHDOG_MINOR)
    return '/sys/class/watchdog/watchdog0';
  return subsystemOf(node) === 'watchdog' ? sysfsPath(node) : undefined;
}

/** Whether opening the node for this request starts a watchdog that nobody asked to have run. */
export async function startsWatchdog(
  node: DeviceStat | undefined,
  request: number,
): Promise<boolean> {
  const folder = node && folderOf(node);
  if (folder === undefined || attribute(folder, 'state') === 'active') return false;
  // Whoever sends one of these is in charge of the watchdog.
  const { WDIOC_KEEPALIVE, WDIOC_SETOPTIONS } = await import('../../../uapi/linux/watchdog.js');
  return request !== WDIOC_KEEPALIVE.number && request !== WDIOC_SETOPTIONS.number;
}

/** Writes the character that makes the coming close stop the watchdog. */
export function stopWatchdogOnClose(device: Device): void {
  const stuck = `devnode: warning: the watchdog ${quote(device.path)} keeps running`;
  try {
    writeSync(device.fd, 'V');
  } catch {
    return warn(`${stuck}: stopping it needs write access.`);
  }
  if (attribute(folderOf(device.stat()) ?? '', 'nowayout') === '1')
    warn(`${stuck}: it has nowayout set.`);
}
