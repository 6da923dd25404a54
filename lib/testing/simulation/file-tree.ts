// The simulated /dev, /sys and /proc.

import { makedev } from 'devnode';
import type { FileFacts, Files } from '../../core/linux/files';
import { Errno } from '../errno';
import type { DriverFile } from './driver';

/** A file of text. One that has no `write` is read-only. */
export interface Attribute {
  read(): string;
  write?(text: string): void;
  readonly isWriteOnly?: boolean;
  /** How often a change has been announced. */
  readonly changes?: number;
}

export interface CharacterNode {
  readonly major: number;
  readonly minor: number;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  open(): DriverFile;
}

export type Content =
  | { type: 'directory'; children: Map<string, Entry> }
  | { type: 'link'; target: string }
  | { type: 'other'; attribute: Attribute }
  | { type: 'char'; node: CharacterNode };

export type Entry = Content & {
  readonly ino: bigint;
  readonly watchers: Set<() => void>;
  isRemoved?: boolean;
};

/** devtmpfs, on a typical system. */
export const FILESYSTEM = { major: 0, minor: 5 };
const MAX_LINKS = 40;

/** On Windows, the path of a lock file has backslashes. */
const namesIn = (path: string): string[] => path.split(/[\\/]/).filter((name) => name !== '');

let lastInode = 0n;

export function entryOf(content: Content): Entry {
  return { ...content, ino: ++lastInode, watchers: new Set() };
}

export const folder = (): Content => ({ type: 'directory', children: new Map() });
export const link = (target: string): Content => ({ type: 'link', target });

export function text(value: string | Attribute): Content {
  return {
    type: 'other',
    attribute: typeof value === 'string' ? { read: () => `${value}\n` } : value,
  };
}

export function modeOf(entry: Entry): number {
  if (entry.type !== 'other') return entry.type === 'char' ? entry.node.mode : 0o755;
  return (entry.attribute.isWriteOnly ? 0 : 0o444) | (entry.attribute.write ? 0o200 : 0);
}

function childrenOf(entry: Entry): Map<string, Entry> {
  if (entry.type !== 'directory') throw new Errno('ENOTDIR');
  return entry.children;
}

export class FileTree {
  readonly #root = entryOf(folder());

  /** The entry at `path`, and its path without links. */
  resolve(path: string, followsLast = true): [Entry, string] {
    const trail: [name: string, Entry][] = [];
    const here = (): Entry => trail.at(-1)?.[1] ?? this.#root;
    const names = namesIn(path);
    for (let name, links = 0; (name = names.shift()) !== undefined;) {
      if (name === '..') trail.pop();
      if (name === '..' || name === '.') continue;
      const entry = childrenOf(here()).get(name);
      if (entry === undefined) throw new Errno('ENOENT');
      if (entry.type !== 'link' || (names.length === 0 && !followsLast)) {
        trail.push([name, entry]);
        continue;
      }
      if (++links > MAX_LINKS) throw new Errno('ELOOP');
      if (entry.target.startsWith('/')) trail.length = 0;
      names.unshift(...namesIn(entry.target));
    }
    return [here(), `/${trail.map(([name]) => name).join('/')}`];
  }

  /** Adds or replaces an entry, and makes the folders above it. */
  add(path: string, content: Content): Entry {
    const names = namesIn(path);
    const last = names.pop() as string;
    let children = childrenOf(this.#root);
    for (const name of names) {
      if (!children.has(name)) children.set(name, entryOf(folder()));
      children = childrenOf(children.get(name) as Entry);
    }
    const entry = entryOf(content);
    children.set(last, entry);
    return entry;
  }

  remove(path: string): void {
    const [entry] = this.resolve(path, false);
    const names = namesIn(path);
    const [parent] = this.resolve(names.slice(0, -1).join('/'));
    childrenOf(parent).delete(names.at(-1) as string);
    entry.isRemoved = true;
    for (const onChange of entry.watchers) onChange();
  }

  write(path: string, value: string): void {
    const attribute = this.#attributeAt(path);
    if (!attribute.write) throw new Errno('EACCES');
    attribute.write(value);
  }

  #attributeAt(path: string): Attribute {
    const [entry] = this.resolve(path);
    if (entry.type !== 'other') throw new Errno(entry.type === 'directory' ? 'EISDIR' : 'EINVAL');
    return entry.attribute;
  }

  #factsAt(path: string, followsLast: boolean): FileFacts {
    const [entry] = this.resolve(path, followsLast);
    const rdev = entry.type === 'char' ? makedev(entry.node.major, entry.node.minor) : 0;
    const dev = BigInt(makedev(FILESYSTEM.major, FILESYSTEM.minor));
    return { type: entry.type, ino: entry.ino, dev, rdev: BigInt(rdev), mode: modeOf(entry) };
  }

  readonly files: Files = {
    read: (path) => {
      const attribute = this.#attributeAt(path);
      if (attribute.isWriteOnly) throw new Errno('EACCES');
      return attribute.read();
    },
    readAsync: async (path) => this.files.read(path),
    readLink: (path) => {
      const [entry] = this.resolve(path, false);
      if (entry.type !== 'link') throw new Errno('EINVAL');
      return entry.target;
    },
    realPath: (path) => this.resolve(path)[1],
    list: (path) =>
      [...childrenOf(this.resolve(path)[0])].map(([name, { type }]) => ({ name, type })),
    stat: (path) => this.#factsAt(path, true),
    lstat: (path) => this.#factsAt(path, false),
    access: (path) => void this.resolve(path),
    watch: (path, onChange) => {
      const { watchers } = this.resolve(path)[0];
      watchers.add(onChange);
      return { close: () => watchers.delete(onChange) };
    },
  };
}
