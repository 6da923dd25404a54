// Every look at /dev, /sys, /proc and lock files goes through `files`, so that a simulation, a
// recorder or a replay can take the file system's place.

import * as fs from 'node:fs';

export type FileType = 'char' | 'block' | 'directory' | 'link' | 'other';

/** What stat(2) says, as far as it is needed. */
export interface FileFacts {
  type: FileType;
  dev: bigint;
  ino: bigint;
  rdev: bigint;
}

/** The start of a file, with a character for each byte. */
export interface FileHead {
  text: string;
  ino: bigint;
  ageMs: number;
}

/** Each of these fails as its like in node:fs does, with an error that has `code` and `errno`. */
export interface Files {
  read(path: string): string;
  readAsync(path: string): Promise<string>;
  /** Writes to a file that exists, such as an attribute in sysfs. */
  write(path: string, text: string): void;
  writeAsync(path: string, text: string): Promise<void>;
  readLink(path: string): string;
  realPath(path: string): string;
  list(folder: string): { name: string; type: FileType }[];
  stat(path: string): FileFacts;
  lstat(path: string): FileFacts;
  /** `mode` has the bits of access(2): 4 to read, 2 to write, or none to exist. */
  access(path: string, mode: number): void;
  /** Calls `onChange` when the node may have changed. It keeps no process alive. */
  watch(path: string, onChange: () => void): { close(): void };
  /** These four are for lock files. */
  head(path: string): FileHead;
  headAsync(path: string): Promise<FileHead>;
  remove(path: string): void;
  removeAsync(path: string): Promise<void>;
}

const HEAD_BYTES = 64;
const HEAD_FLAGS = fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK;

function typeOf(file: fs.Dirent | fs.BigIntStats): FileType {
  if (file.isCharacterDevice()) return 'char';
  if (file.isBlockDevice()) return 'block';
  return file.isDirectory() ? 'directory' : file.isSymbolicLink() ? 'link' : 'other';
}

function factsOf(stat: fs.BigIntStats): FileFacts {
  return { type: typeOf(stat), dev: stat.dev, ino: stat.ino, rdev: stat.rdev };
}

function headOf(bytes: Buffer, length: number, { ino, mtimeMs }: fs.BigIntStats): FileHead {
  return { text: bytes.toString('latin1', 0, length), ino, ageMs: Date.now() - Number(mtimeMs) };
}

/** Node takes a number here too, and none of its letters means "write, but do not create". */
const WRITE_ONLY = { flag: fs.constants.O_WRONLY as unknown as string };

/** The real ones. */
export const systemFiles: Files = {
  read: (path) => fs.readFileSync(path, 'utf8'),
  readAsync: (path) => fs.promises.readFile(path, 'utf8'),
  write: (path, text) => fs.writeFileSync(path, text, WRITE_ONLY),
  writeAsync: (path, text) => fs.promises.writeFile(path, text, WRITE_ONLY),
  readLink: (path) => fs.readlinkSync(path),
  realPath: (path) => fs.realpathSync.native(path),
  list: (folder) =>
    fs
      .readdirSync(folder, { withFileTypes: true })
      .map((entry) => ({ name: entry.name, type: typeOf(entry) })),
  stat: (path) => factsOf(fs.statSync(path, { bigint: true })),
  lstat: (path) => factsOf(fs.lstatSync(path, { bigint: true })),
  access: (path, mode) => fs.accessSync(path, mode),
  watch: (path, onChange) => fs.watch(path, { persistent: false }, onChange).on('error', onChange),
  head(path) {
    const [bytes, fd] = [Buffer.alloc(HEAD_BYTES), fs.openSync(path, HEAD_FLAGS)];
    try {
      const length = fs.readSync(fd, bytes, 0, HEAD_BYTES, 0);
      return headOf(bytes, length, fs.fstatSync(fd, { bigint: true }));
    } finally {
      fs.closeSync(fd);
    }
  },
  async headAsync(path) {
    const [bytes, file] = [Buffer.alloc(HEAD_BYTES), await fs.promises.open(path, HEAD_FLAGS)];
    try {
      const { bytesRead } = await file.read(bytes, 0, HEAD_BYTES, 0);
      return headOf(bytes, bytesRead, await file.stat({ bigint: true }));
    } finally {
      await file.close();
    }
  },
  remove: (path) => fs.unlinkSync(path),
  removeAsync: (path) => fs.promises.unlink(path),
};

export let files = systemFiles;

/** Puts `replacement` in the file system's place. */
export function replaceFiles(replacement: Files): void {
  files = replacement;
}

/** What `look` gives, or undefined if it fails: devices and processes go at any moment. */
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
