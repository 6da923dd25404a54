// Opening a watchdog starts it, and closing it does not stop it. Unless the command takes care,
// asking one for its timeout would reboot the machine a minute later.

import { writeSync } from 'node:fs';
import { type Device, type DeviceStat, ioctlSync } from 'devnode';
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

/** Whether opening the node would start a watchdog. */
export function isStoppedWatchdog(node: DeviceStat | undefined): boolean {
  const folder = node && folderOf(node);
  return folder !== undefined && attribute(folder, 'state') !== 'active';
}

/** Stops the watchdog by a request, which needs no write access. Not every driver has it. */
function disable(device: Device): void {
  const { WDIOC_SETOPTIONS, WDIOS_DISABLECARD } =
    require('../../../uapi/linux/watchdog') as typeof import('../../../uapi/linux/watchdog');
  ioctlSync(device.fd, WDIOC_SETOPTIONS, WDIOS_DISABLECARD);
}

/** Has the watchdog stop, at the coming close if not before. */
export function stopWatchdog(device: Device, canWrite: boolean): void {
  let obstacle: string | undefined;
  try {
    // The kernel calls this the magic close.
    if (canWrite) writeSync(device.fd, 'V');
    else disable(device);
  } catch {
    obstacle = canWrite ? 'its driver refuses to stop it' : 'stopping it needs write access';
  }
  if (attribute(folderOf(device.stat()) ?? '', 'nowayout') === '1')
    obstacle = 'it has nowayout set';
  if (obstacle)
    warn(`devnode: warning: the watchdog ${quote(device.path)} keeps running: ${obstacle}.`);
}
