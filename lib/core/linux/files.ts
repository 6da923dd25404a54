// Every look at /dev, /sys and /proc goes through `files`, so that it follows the thread's backend.

import { backend } from '../backend/current';

export type FileType = 'char' | 'block' | 'directory' | 'link' | 'other';

/** What stat(2) says, as far as it is needed. */
export interface FileFacts {
  type: FileType;
  dev: bigint;
  ino: bigint;
  rdev: bigint;
  /** The permission bits. An old capture does not have them. */
  mode?: number;
}

/** The rest of stat(2), which no capture holds. Its `mode` has the bits of the type too. */
export interface FullFacts extends FileFacts {
  mode: number;
  uid: number;
  gid: number;
  size: number;
}

/** What a diagnosis asks. None of them opens a device. */
export interface Looks extends Pick<
  Files,
  'read' | 'readLink' | 'realPath' | 'list' | 'stat' | 'access'
> {
  readBytes(path: string): Buffer;
  /** lstat(2). */
  examine(path: string): FullFacts;
}

/** The looks of a diagnosis, both blocking and off the event loop. They are never recorded. */
export interface Inspector {
  readonly sync: Looks;
  readonly promises: {
    [K in keyof Looks]: (path: string, mode: number) => Promise<ReturnType<Looks[K]>>;
  };
}

/** Each of these fails as its like in node:fs does, with an error that has `code` and `errno`. */
export interface Files {
  read(path: string): string;
  readAsync(path: string): Promise<string>;
  readLink(path: string): string;
  realPath(path: string): string;
  list(folder: string): { name: string; type: FileType }[];
  stat(path: string): FileFacts;
  lstat(path: string): FileFacts;
  /** `mode` has the bits of access(2): 4 to read, 2 to write, or none to exist. */
  access(path: string, mode: number): void;
  /** Calls `onChange` when the node may have changed. It keeps no process alive. */
  watch(path: string, onChange: () => void): { close(): void };
  /** Only a real machine has one: a simulation and a replay have nothing to diagnose. */
  readonly inspector?: Inspector | undefined;
}

/** Those of the thread's backend. */
export const files: Files = {
  read: (path) => backend().files.read(path),
  readAsync: (path) => backend().files.readAsync(path),
  readLink: (path) => backend().files.readLink(path),
  realPath: (path) => backend().files.realPath(path),
  list: (folder) => backend().files.list(folder),
  stat: (path) => backend().files.stat(path),
  lstat: (path) => backend().files.lstat(path),
  access: (path, mode) => backend().files.access(path, mode),
  watch: (path, onChange) => backend().files.watch(path, onChange),
};

/** That of the thread's backend. */
export function inspector(): Inspector | undefined {
  return backend().files.inspector;
}

/** What `look` returns, or undefined if it fails: devices and processes go at any moment. */
export function attempt<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

export function exists(path: string): boolean {
  return attempt(() => (files.access(path, 0), true)) ?? false;
}
