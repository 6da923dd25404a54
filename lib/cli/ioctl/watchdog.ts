// Opening a watchdog starts it, and closing it does not stop it. Unless the command takes care,
// asking one for its timeout would reboot the machine a minute later.

import { writeSync } from 'node:fs';
import type { Device, DeviceStat } from 'devnode';
import { quote } from '../../arguments/check';
import { subsystemOf, sysfsPath } from '../../linux/sysfs';
import { attribute } from '../open/attribute';
import { warn } from '../failure';

const MISC_MAJOR = 10;
const WATCHDOG_MINOR = 130;

/** WDIOC_SETOPTIONS and WDIOC_KEEPALIVE, whose sender is in charge of the watchdog. */
const STEERING = [0x80045704, 0x80045705];

/** The folder in sysfs of a node that is a watchdog. /dev/watchdog is the first one. */
function folderOf(node: DeviceStat): string | undefined {
  if (node.type !== 'char') return undefined;
  if (node.major === MISC_MAJOR && node.minor === WATCHDOG_MINOR)
    return '/sys/class/watchdog/watchdog0';
  return subsystemOf(node) === 'watchdog' ? sysfsPath(node) : undefined;
}

/** Whether opening the node for this request starts a watchdog that nobody asked to have run. */
export function startsWatchdog(node: DeviceStat | undefined, request: number): boolean {
  const folder = node && folderOf(node);
  return (
    folder !== undefined && !STEERING.includes(request) && attribute(folder, 'state') !== 'active'
  );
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
