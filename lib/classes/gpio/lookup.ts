// Finding chips by label and lines by name. Opening a chip changes nothing about it.

import { type Device, DeviceError } from 'devnode';
import { checkString } from '../../core/arguments/check';
import { openNode } from '../handle/open';
import { close } from '../handle/steps';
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
): Steps<T[]> {
  const found: T[] = [];
  let refusal: DeviceError | undefined;
  for (const path of chipPaths()) {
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

/** The chips that the process may open. */
export function listChips(): Steps<GpioChipInfo[]> {
  return searchChips((_, chip) => [chip]);
}

/** The path of the chip that has `label`. */
export function* findChip(label: string): Steps<string> {
  checkString(label, 'label');
  const paths = yield* searchChips((_, chip) => (chip.label === label ? [chip.path] : []));
  return pickUniqueMatch(paths, 'chip is labelled', label, String);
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
