// The stable names that udev or mdev gives to nodes. A system with neither has none.

import { posix } from 'node:path';
import { attempt, files } from '../linux/files';
import { walkDev } from '../linux/nodes';

/** The symbolic links in /dev, by the path they point to. */
export function readLinks(): Map<string, string[]> {
  const links = new Map<string, string[]>();
  const paths = [...walkDev()].flatMap(([path, type]) => (type === 'link' ? path : []));
  for (const link of paths.sort()) {
    const target = attempt(() => posix.resolve(link, '..', files.readLink(link)));
    if (target !== undefined) links.set(target, [...(links.get(target) ?? []), link]);
  }
  return links;
}
