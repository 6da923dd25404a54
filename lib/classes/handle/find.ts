// Listing the devices of one class, and opening one of them by a match or by its entry in a list.

import {
  type Device,
  DeviceError,
  type DeviceInfo,
  type DeviceMatch,
  type Expectation,
  listDevices,
  listDevicesSync,
  type OpenOptions,
} from 'devnode';
import { checkChoice, printable, show } from '../../core/arguments/check';
import { isDeviceInfo } from '../../core/discovery/match';
import { diagnose } from '../../core/errors/diagnose';
import { ENOENT } from '../../core/linux/errno';
import { perform, type Steps } from '../../core/queue/steps';
import { type BusOpenOptions, openNode } from './open';

/** The devices that one class opens. */
export interface DeviceKind {
  /** What messages call one, such as `I2C bus`. */
  readonly noun: string;
  /** Default: `noun` with an s. */
  readonly plural?: string;
  readonly subsystem: string;
  /** What a node is checked for before it is opened. */
  readonly identity: Expectation;
  /** Leaves out the subsystem's nodes that are of another kind. */
  select?(devices: DeviceInfo[]): DeviceInfo[] | Steps<DeviceInfo[]>;
}

function list(match: DeviceMatch): Steps<DeviceInfo[]> {
  return perform({ run: () => listDevices(match), runSync: () => listDevicesSync(match) });
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The devices of a kind that agree with `match`, or all of them. */
export function* listKind(kind: DeviceKind, match: DeviceMatch = {}): Steps<DeviceInfo[]> {
  if (!isObject(match)) throw new TypeError(`match must be an object, not ${show(match)}`);
  const { subsystem } = kind;
  checkChoice(match.subsystem ?? subsystem, 'subsystem', [subsystem]);
  const found = yield* list({ ...match, subsystem });
  const selected = kind.select?.(found) ?? found;
  return Array.isArray(selected) ? selected : yield* selected;
}

/** Without a key, `{ name: process.env.UNSET }` would open whichever device there is. */
export function checkSelection(match: unknown): void {
  if (!isObject(match)) {
    throw new TypeError(`the device must be a path or a match, not ${show(match)}`);
  }
  if (Object.values(match).every((value) => value === undefined)) {
    throw new TypeError('match must have a key to go by, such as name');
  }
}

/**
 * The one device that a match means. An entry of a list means its own node, provided that the device
 * there still agrees with the entry.
 */
export function* findDevice(kind: DeviceKind, match: DeviceMatch): Steps<DeviceInfo> {
  checkSelection(match);
  const isEntry = isDeviceInfo(match);
  if (isEntry && match.subsystem !== kind.subsystem) {
    throw new DeviceError('ERR_DEVICE_MISMATCH', `the device is no ${kind.noun}`, {
      path: match.path,
      expected: { subsystem: kind.subsystem },
      actual: { subsystem: match.subsystem },
      hint: `One device can have several nodes. Look for it with subsystem '${kind.subsystem}'.`,
    });
  }
  // If an entry is of the wrong kind, the class's own check says why.
  const candidates = isEntry ? yield* list(match) : yield* listKind(kind, match);
  try {
    return pickOne(kind, match, candidates, candidates.length > 0 ? [] : yield* listKind(kind));
  } catch (error) {
    const wanted = { ...match, subsystem: kind.subsystem };
    if (candidates.length > 0) throw error;
    yield* diagnose(error, (checks, failure) => checks.explainNoMatch(failure, wanted));
    throw error;
  }
}

/** `openNode`, for a path, a match or an entry of a list. */
export function* openTarget<T>(
  kind: DeviceKind,
  target: string | DeviceMatch,
  options: BusOpenOptions | undefined,
  setUp: (device: Device) => Steps<T>,
  how?: (path: string) => Pick<OpenOptions, 'access' | 'io'>,
): Steps<T> {
  if (typeof target === 'string') {
    return yield* openNode(target, kind.identity, options, setUp, how?.(target));
  }
  const { path, minor } = yield* findDevice(kind, target);
  function* checkAndSetUp(device: Device): Steps<T> {
    // Between the search and the open, another device may have been given the node.
    yield* findDevice({ ...kind, select: (all) => all }, { ...(target as DeviceMatch), path });
    return yield* setUp(device);
  }
  return yield* openNode(path, { ...kind.identity, minor }, options, checkAndSetUp, how?.(path));
}

function describeMatch(match: object): string {
  const describe = ([key, value]: [string, unknown]): string =>
    key.endsWith('Id') && typeof value === 'number'
      ? `${key} ${value.toString(16).padStart(4, '0')}`
      : `${key} ${show(value)}`;
  const given = Object.entries(match).filter(
    ([key, value]) => value !== undefined && key !== 'links' && key !== 'sysfsPath',
  );
  return given.map(describe).join(', ');
}

type Named = { path: string; name?: string };

function describeAll(devices: readonly Named[]): string {
  const names = devices.map(({ path, name }) => printable(path) + (name ? ` (${show(name)})` : ''));
  return names.join(', ') || 'none';
}

/** The one candidate for `match`. If there is none, the error lists `all` of that kind. */
export function pickOne<T extends Named>(
  { noun, plural = `${noun}s` }: Pick<DeviceKind, 'noun' | 'plural'>,
  match: object,
  candidates: T[],
  all: readonly Named[],
): T {
  const [first, second] = candidates;
  if (first === undefined) {
    throw new DeviceError('ENOENT', `no ${noun} has ${describeMatch(match)}`, {
      errno: ENOENT,
      hint: `The ${plural} are: ${describeAll(all)}.`,
    });
  }
  if (second === undefined) return first;
  const description = `${candidates.length} ${plural} have ${describeMatch(match)}`;
  const hint = `Choose one of ${describeAll(candidates)}.`;
  throw new DeviceError('ERR_DEVICE_AMBIGUOUS', description, { hint, candidates });
}
