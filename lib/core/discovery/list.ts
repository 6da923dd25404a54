import { files } from '../linux/files';
import { numberAt } from '../linux/nodes';
import { subsystemOf } from '../linux/sysfs';
import {
  addUsbStrings,
  addUsbStringsSync,
  bareEntry,
  type DeviceInfo,
  type Entry,
  findNodes,
  isPhantom,
  isPresent,
  readEntry,
} from './entry';
import { readLinks } from './links';
import { checkMatch, type Criteria, type DeviceMatch, meets } from './match';
import { findRegistered, listRegistered } from './registry';

function allEntries(subsystem: string | undefined): Entry[] {
  return listRegistered()
    .filter((number) => subsystem === undefined || subsystemOf(number) === subsystem)
    .flatMap((number) => readEntry(number) ?? []);
}

function entriesAt(path: string): Entry[] {
  const number = numberAt(path);
  if (number === undefined) return [];
  try {
    const node = files.realPath(path);
    const entry = readEntry(findRegistered(number)) ?? bareEntry(number, node);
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
    .filter((entry) => !isPhantom(entry, path === undefined));
  if (entries.length === 0) return entries;
  findNodes(entries);
  const links = readLinks();
  for (const { info } of entries) info.links = links.get(info.path) ?? [];
  return entries.sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1));
}

function matching(entries: Entry[], criteria: Criteria): Entry[] {
  return entries.filter((entry) => meets(entry.info, criteria) && isPresent(entry));
}

/** The entries that meet the criteria, with or without a node. */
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

function withNodes(entries: Entry[]): DeviceInfo[] {
  return entries.flatMap(({ info, missing }) => (missing ? [] : info));
}

export async function listDevices(match?: DeviceMatch): Promise<DeviceInfo[]> {
  return withNodes(await scan(checkMatch(match)));
}

export function listDevicesSync(match?: DeviceMatch): DeviceInfo[] {
  return withNodes(scanSync(checkMatch(match)));
}
