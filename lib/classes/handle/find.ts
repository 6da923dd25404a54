// Choosing one device by what sysfs says of it, which opens none of them.

import {
  DeviceError,
  type DeviceInfo,
  type DeviceMatch,
  listDevices,
  listDevicesSync,
} from 'devnode';
import { printable, show } from '../../core/arguments/check';
import { perform, type Steps } from '../../core/queue/steps';
import { ENOENT } from '../../core/linux/errno';

/** `listDevices` as a step. */
export function list(match: DeviceMatch): Steps<DeviceInfo[]> {
  return perform({ run: () => listDevices(match), runSync: () => listDevicesSync(match) });
}

/** Without a key, `{ name: process.env.UNSET }` would open whichever device there is. */
export function checkSelection(match: unknown): void {
  if (typeof match !== 'object' || match === null || Array.isArray(match)) {
    throw new TypeError(`the device must be a path or a match, not ${show(match)}`);
  }
  if (Object.values(match).every((value) => value === undefined)) {
    throw new TypeError('match must have a key to go by, such as name');
  }
}

function describeMatch(match: object): string {
  const describe = ([key, value]: [string, unknown]): string =>
    key.endsWith('Id') && typeof value === 'number'
      ? `${key} ${value.toString(16).padStart(4, '0')}`
      : `${key} ${show(value)}`;
  const given = Object.entries(match).filter(([, value]) => value !== undefined);
  return given.map(describe).join(', ');
}

type Named = { path: string; name?: string };

function describeAll(devices: readonly Named[]): string {
  const names = devices.map(({ path, name }) => `${printable(path)} (${show(name ?? '')})`);
  return names.join(', ') || 'none';
}

/** The one candidate for `match`. If there is none, the error lists `all` of that kind. */
export function pickOne<T extends Named>(
  kind: string,
  match: object,
  candidates: T[],
  all: readonly Named[],
): T {
  const [first, second] = candidates;
  if (first === undefined) {
    throw new DeviceError('ENOENT', `no ${kind} has ${describeMatch(match)}`, {
      errno: ENOENT,
      hint: `The ${kind}s are: ${describeAll(all)}.`,
    });
  }
  if (second === undefined) return first;
  const description = `${candidates.length} ${kind}s have ${describeMatch(match)}`;
  const hint = `Choose one of ${describeAll(candidates)}.`;
  throw new DeviceError('ERR_DEVICE_AMBIGUOUS', description, { hint, candidates });
}
