import { constants } from 'node:fs';
import { CALL_KEYS, type CallOptions } from '../arguments/call-options';
import { checkChoice, quote } from '../arguments/check';
import { stopError } from '../errors/stop-error';
import { backend } from '../backend/current';
import { slot } from '../backend/slot';
import { Deadline } from '../time/deadline';
import { files } from '../linux/files';
import { isSameDevice, numberAt } from '../linux/nodes';
import type { DeviceInfo } from './entry';
import { HotplugSleeper } from './hotplug-sleeper';
import { scan } from './list';
import { checkMatch, type Criteria, type DeviceMatch, describeCriteria } from './match';

/** What `waitForDevice` accepts. */
export interface WaitOptions extends CallOptions {
  /** What the node's permissions have to allow. Default `rw`. */
  access?: 'r' | 'w' | 'rw' | undefined;
}

// No uevent tells of a new link or owner, which udev sets later, and some containers get none.
const SOON_MS = 50;
const SELDOM_MS = 1000;

const ONLY_BUS_NODE =
  "The USB device is there, but no driver has made a node for it. Match subsystem 'usb' for its own.";

/** A USB device's node in /dev/bus/usb comes before its driver's, and is seldom the one meant. */
function isBusNode(info: DeviceInfo, { subsystem, driver, path }: Criteria): boolean {
  return info.subsystem === 'usb' && (subsystem ?? driver ?? path) === undefined;
}

/** What keeps the device from being opened. Trying it would reset some boards. */
function obstacle(info: DeviceInfo, access: string): string | undefined {
  const { path } = info;
  if (!isSameDevice(numberAt(path), info)) {
    return `The kernel has the device, but ${quote(path)} is not its node.`;
  }
  const { R_OK, W_OK } = constants;
  try {
    files.access(path, (access.includes('r') ? R_OK : 0) | (access.includes('w') ? W_OK : 0));
    return undefined;
  } catch {
    return `${quote(path)} is there, but this user may not open it.`;
  }
}

/** A wait that a test has left behind must not go on to find a real device. */
export function checkStillIn(simulation: object | undefined, path: string | undefined): void {
  if (simulation === undefined || simulation === slot.active) return;
  throw stopError('closed', {
    path,
    hint: 'The simulation or the replay that it began in has ended.',
  });
}

/** Resolves once a device that matches can be opened, which may be at once. It opens nothing. */
export async function waitForDevice(
  match: string | DeviceMatch,
  options: WaitOptions = {},
): Promise<DeviceInfo> {
  const criteria = checkMatch(typeof match === 'string' ? { path: match } : match);
  if (Object.keys(criteria).length === 0) {
    throw new TypeError('match must have a key to go by, such as path or serialNumber');
  }
  const deadline = new Deadline(options, [...CALL_KEYS, 'access']);
  const access = checkChoice(options.access ?? 'rw', 'access', ['r', 'w', 'rw']);
  const { path } = criteria;
  const { signal } = deadline;
  const checkSignal = (): void => {
    if (signal?.aborted) throw stopError('abort', { path, cause: signal.reason });
  };
  checkSignal();
  // This is where a system that has no devices says so.
  backend().hold(1);
  backend().hold(-1);
  const simulation = slot.active;
  const sleeper = new HotplugSleeper();
  /** Returns whether the time has run out. */
  const sleep = (ms: number): Promise<boolean> =>
    sleeper.sleep(ms, deadline.next()).then(
      () => deadline.remainingMs === 0,
      () => true,
    );
  try {
    for (;;) {
      sleeper.hasChanged = false;
      let hint: string | undefined;
      const found = await scan(criteria);
      checkStillIn(simulation, path);
      for (const { info } of found) {
        hint = isBusNode(info, criteria) ? (hint ?? ONLY_BUS_NODE) : obstacle(info, access);
        if (hint === undefined) return info;
      }
      const isNear = hint !== undefined || path !== undefined;
      const isLate = await sleep(sleeper.hasChanged ? 0 : isNear ? SOON_MS : SELDOM_MS);
      checkStillIn(simulation, path);
      checkSignal();
      hint ??= `No device has ${describeCriteria(criteria)}.`;
      if (isLate) throw stopError('timeout', { path, hint });
    }
  } finally {
    sleeper.close();
  }
}
