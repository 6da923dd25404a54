// Finding chips by label and lines by name. Opening a chip changes nothing about it.

import { type CallOptions, type Device, DeviceError, type DeviceMatch } from 'devnode';
import { CALL_KEYS } from '../../core/arguments/call-options';
import { checkMatch, isDeviceInfo } from '../../core/discovery/match';
import { checkSelection, type DeviceKind, findDevice, listKind, pickOne } from '../handle/find';
import { checkInteger, checkString } from '../../core/arguments/check';
import { openNode } from '../handle/open';
import { close } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';
import { listNodes } from '../../core/linux/nodes';
import { subsystemOf } from '../../core/linux/sysfs';
import {
  allOffsets,
  type GpioChipInfo,
  readChipInfo,
  readLineInfos,
  pickUniqueMatch,
} from './info';

/** The major is given out at boot, so a chip's node is known by its subsystem. */
export const CHIP_IDENTITY = { subsystem: 'gpio' };

const CHIPS: DeviceKind = { noun: 'GPIO chip', subsystem: 'gpio', identity: CHIP_IDENTITY };

/** Which chips are meant: those that agree with every key that is given. */
export interface GpioMatch extends Omit<DeviceMatch, 'subsystem'> {
  /** The kernel's name for it, such as `gpiochip0`. */
  name?: string | undefined;
  /** The driver's name for it, such as `pinctrl-bcm2711`. */
  label?: string | undefined;
  /** How many lines it has. */
  lineCount?: number | undefined;
}

/** Where a line is. */
export interface GpioLineLocation {
  /** Of its chip. */
  path: string;
  /** Its number on that chip, from 0. */
  offset: number;
}

const GONE = ['ENOENT', 'ENODEV', 'ENXIO', 'ERR_DEVICE_DISCONNECTED'];
const FORBIDDEN = ['EACCES', 'EPERM'];

/** One node for each chip, in the order of their numbers. Of two, the one with the kernel's name. */
function chipPaths(): string[] {
  const paths: string[] = [];
  for (const node of listNodes()) {
    if (subsystemOf(node) !== CHIP_IDENTITY.subsystem) continue;
    const { path, minor } = node;
    if (paths[minor] === undefined || path === `/dev/gpiochip${minor}`) paths[minor] = path;
  }
  return Object.values(paths);
}

/** What `search` finds on all chips. If that is nothing, a chip that was forbidden is an error. */
function* searchChips<T>(
  search: (device: Device, chip: GpioChipInfo) => Steps<T[]> | T[],
  paths = chipPaths(),
): Steps<T[]> {
  const found: T[] = [];
  let refusal: DeviceError | undefined;
  for (const path of paths) {
    try {
      yield* openNode(path, CHIP_IDENTITY, {}, function* (device) {
        const matches = search(device, yield* readChipInfo(device));
        found.push(...(Array.isArray(matches) ? matches : yield* matches));
        yield* close(device);
      });
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      if (FORBIDDEN.includes(error.code)) refusal ??= error;
      else if (!GONE.includes(error.code)) throw error;
    }
  }
  if (found.length === 0 && refusal) throw refusal;
  return found;
}

/** The chips that match and that the process may open. */
export function* listChips(match: GpioMatch & CallOptions = {}): Steps<GpioChipInfo[]> {
  // A chip tells its name, its label and its size only when it is opened. sysfs has the rest.
  const inSysfs = checkMatch(match, ['label', 'lineCount', ...CALL_KEYS]);
  const { name, label, lineCount } = match;
  if (label !== undefined) checkString(label, 'label');
  if (lineCount !== undefined) checkInteger(lineCount, 'lineCount', 0, 0xffff);
  delete inSysfs.name;
  const paths =
    Object.keys(inSysfs).length > 0
      ? (yield* listKind(CHIPS, inSysfs)).map(({ path }) => path)
      : chipPaths();
  const agrees = (chip: GpioChipInfo): boolean =>
    chip.name === (name ?? chip.name) &&
    chip.label === (label ?? chip.label) &&
    chip.lineCount === (lineCount ?? chip.lineCount);
  return yield* searchChips((_, chip) => (agrees(chip) ? [chip] : []), paths);
}

/** The path of the one chip that matches. */
export function* findChip(match: GpioMatch): Steps<string> {
  if (isDeviceInfo(match)) return (yield* findDevice(CHIPS, match)).path;
  checkMatch(match, ['label', 'lineCount']);
  checkSelection(match);
  const chips = yield* listChips(match);
  if (match.label !== undefined && Object.keys(match).length === 1) {
    return pickUniqueMatch(chips, 'chip is labelled', match.label, ({ path }) => path).path;
  }
  return pickOne(CHIPS, match, chips, chips.length > 0 ? [] : yield* listChips()).path;
}

/** The line that has `name`, on any chip. */
export function* findLine(name: string): Steps<GpioLineLocation> {
  checkLineName(name, 'name');
  const found = yield* searchChips(function* (device, chip) {
    const lines = yield* readLineInfos(device, allOffsets(chip));
    return lines
      .filter((line) => line.name === name)
      .map(({ offset }) => ({ path: chip.path, offset }));
  });
  return pickUniqueMatch(
    found,
    'line is named',
    name,
    ({ path, offset }) => `${offset} of ${path}`,
  );
}

/** The empty string would match every line that has no name. */
export function checkLineName(value: unknown, name: string): void {
  if (checkString(value, name) === '') throw new RangeError(`${name} must not be empty`);
}
