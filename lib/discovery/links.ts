// The stable names that udev or mdev gives to nodes. A system with neither has none.

import { posix } from 'node:path';
import { attempt, files } from '../linux/files';

/** File systems of their own, which hold no names for devices and may be large. */
const SKIPPED = ['pts', 'shm', 'mqueue', 'hugepages', 'char', 'block'];

function* linksUnder(folder: string, depth: number): Generator<string> {
  for (const entry of attempt(() => files.list(folder)) ?? []) {
    const path = `${folder}/${entry.name}`;
    if (entry.type === 'link') yield path;
    else if (
      entry.type === 'directory' &&
      depth < 2 &&
      !(depth === 0 && SKIPPED.includes(entry.name))
    ) {
      yield* linksUnder(path, depth + 1);
    }
  }
}

/** The symbolic links in /dev, down to /dev/serial/by-id and its like, by the path they point to. */
export function readLinks(): Map<string, string[]> {
  const links = new Map<string, string[]>();
  for (const link of [...linksUnder('/dev', 0)].sort()) {
    try {
      const target = posix.resolve(link, '..', files.readLink(link));
      links.set(target, [...(links.get(target) ?? []), link]);
    } catch {
      // It was removed with its device.
    }
  }
  return links;
}
