import { DeviceError } from '../calls/device-error';
import { files } from '../linux/files';
import { hasSysfs, subsystemOf } from '../linux/sysfs';
import { major, minor } from '../request/device-number';
import {
  addUsbStrings,
  addUsbStringsSync,
  bareEntry,
  type DeviceInfo,
  type DeviceNumber,
  type Entry,
  isPhantom,
  isPresent,
  readEntry,
} from './entry';
import { readLinks } from './links';
import { checkMatch, type Criteria, type DeviceMatch, meets } from './match';

/** The number of the node at `path`, if there is a node. */
export function numberAt(path: string): DeviceNumber | undefined {
  try {
    const { type, rdev } = files.stat(path);
    if (type !== 'char' && type !== 'block') return undefined;
    return { type, major: major(rdev), minor: minor(rdev) };
  } catch {
    return undefined;
  }
}

/** Throws unless there is a sysfs to read. */
function checkSysfs(): void {
  if (hasSysfs()) return;
  throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'finding devices needs sysfs', {
    hint: process.platform === 'linux' ? 'Mount it at /sys.' : 'Only Linux has that.',
  });
}

function allEntries(subsystem: string | undefined): Entry[] {
  checkSysfs();
  return (['char', 'block'] as const)
    .flatMap((type) =>
      files.list(`/sys/dev/${type}`).map(({ name }) => {
        const [major = 0, minor = 0] = name.split(':').map(Number);
        return { type, major, minor };
      }),
    )
    .filter((number) => subsystem === undefined || subsystemOf(number) === subsystem)
    .flatMap((number) => readEntry(number) ?? []);
}

function entriesAt(path: string): Entry[] {
  const number = numberAt(path);
  if (number === undefined) return [];
  try {
    const node = files.realPath(path);
    const entry = readEntry(number) ?? bareEntry(number, node);
    // A container may have the node under another name than the kernel's.
    entry.info.path = node;
    return [entry];
  } catch {
    return [];
  }
}

/** Orders ttyUSB2 before ttyUSB10, also in a Node.js that was built without Intl. */
function sortKey({ info }: Entry): string {
  return info.path.replace(/\d+/g, (digits) => digits.padStart(10, '0'));
}

/** The devices that meet the criteria as far as can be told without their USB strings. */
function candidates({ path, subsystem, vendorId, productId }: Criteria): Entry[] {
  const entries = (path === undefined ? allEntries(subsystem) : entriesAt(path))
    .filter(({ info }) => vendorId === undefined || info.vendorId === vendorId)
    .filter(({ info }) => productId === undefined || info.productId === productId)
    .filter((entry) => !isPhantom(entry));
  if (entries.length === 0) return entries;
  const links = readLinks();
  for (const { info } of entries) info.links = links.get(info.path) ?? [];
  return entries.sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1));
}

function matching(entries: Entry[], criteria: Criteria): Entry[] {
  return entries.filter((entry) => meets(entry.info, criteria) && isPresent(entry));
}

/** The entries that meet the criteria. */
export async function scan(criteria: Criteria): Promise<Entry[]> {
  const entries = candidates(criteria);
  for (const entry of entries) await addUsbStrings(entry);
  return matching(entries, criteria);
}

/** `scan`, blocking the thread. */
export function scanSync(criteria: Criteria): Entry[] {
  const entries = candidates(criteria);
  entries.forEach(addUsbStringsSync);
  return matching(entries, criteria);
}

/** The devices that match, or all of them, in the order of their paths. It opens none of them. */
export async function listDevices(match?: DeviceMatch): Promise<DeviceInfo[]> {
  return (await scan(checkMatch(match))).map(({ info }) => info);
}

/** `listDevices`, blocking the thread. */
export function listDevicesSync(match?: DeviceMatch): DeviceInfo[] {
  return scanSync(checkMatch(match)).map(({ info }) => info);
}
