// The nodes in /dev. A device is its number: in a container its node may have any name, even that of
// another device, and there may be two of it or none.

import { attempt, type FileFacts, files, type FileType } from './files';

/** What tells one device from all others. */
export interface DeviceNumber {
  type: 'char' | 'block';
  major: number;
  minor: number;
}

/** File systems of their own, which hold no names for devices and may be large. */
export const SKIPPED_FOLDERS = ['pts', 'shm', 'mqueue', 'hugepages', 'char', 'block'].map(
  (name) => `/dev/${name}`,
);

/** The number of the node at `path`, if there is a node. */
export function numberAt(path: string): DeviceNumber | undefined {
  return numberOf(attempt(() => files.stat(path)) ?? {});
}

/** The number of a file, if it is a node. Linux has 12 bits of major and 20 of minor. */
export function numberOf({ type, rdev }: Partial<FileFacts>): DeviceNumber | undefined {
  if (type !== 'char' && type !== 'block') return undefined;
  const bits = Number(rdev);
  return { type, major: (bits >>> 8) & 0xfff, minor: (bits & 0xff) | ((bits >>> 20) << 8) };
}

export function isSameDevice(a: DeviceNumber | undefined, b: DeviceNumber): boolean {
  return a?.type === b.type && a.major === b.major && a.minor === b.minor;
}

/** What /dev holds, down to /dev/serial/by-id and its like. */
export function* walkDev(folder = '/dev', depth = 0): Generator<[path: string, type: FileType]> {
  for (const { name, type } of attempt(() => files.list(folder)) ?? []) {
    const path = `${folder}/${name}`;
    if (type !== 'directory') yield [path, type];
    else if (depth < 2 && !SKIPPED_FOLDERS.includes(path)) yield* walkDev(path, depth + 1);
  }
}

/** The nodes in /dev by their paths. A folder lists one that is bind-mounted as a plain file. */
export function listNodes(): (DeviceNumber & { path: string })[] {
  const paths = [...walkDev()].flatMap(([path, type]) => (type === 'link' ? [] : path));
  return paths.sort().flatMap((path) => {
    const number = numberAt(path);
    return number ? { ...number, path } : [];
  });
}
