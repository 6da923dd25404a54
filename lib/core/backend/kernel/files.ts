import * as fs from 'node:fs';
import type { FileFacts, Files, FileType, FullFacts, Inspector, Looks } from '../../linux/files';

function typeOf(file: fs.Dirent | fs.BigIntStats): FileType {
  if (file.isCharacterDevice()) return 'char';
  if (file.isBlockDevice()) return 'block';
  return file.isDirectory() ? 'directory' : file.isSymbolicLink() ? 'link' : 'other';
}

function factsOf(stat: fs.BigIntStats): FileFacts {
  return {
    type: typeOf(stat),
    dev: stat.dev,
    ino: stat.ino,
    rdev: stat.rdev,
    mode: Number(stat.mode & 0o7777n),
  };
}

function fullFactsOf(stat: fs.BigIntStats): FullFacts {
  const [mode, uid, gid, size] = [stat.mode, stat.uid, stat.gid, stat.size].map(Number);
  return { ...factsOf(stat), mode, uid, gid, size } as FullFacts;
}

const entriesOf = (entries: fs.Dirent[]) =>
  entries.map((entry) => ({ name: entry.name, type: typeOf(entry) }));

const sync: Looks = {
  read: (path) => fs.readFileSync(path, 'utf8'),
  readBytes: (path) => fs.readFileSync(path),
  readLink: (path) => fs.readlinkSync(path),
  realPath: (path) => fs.realpathSync.native(path),
  list: (folder) => entriesOf(fs.readdirSync(folder, { withFileTypes: true })),
  stat: (path) => factsOf(fs.statSync(path, { bigint: true })),
  examine: (path) => fullFactsOf(fs.lstatSync(path, { bigint: true })),
  access: (path, mode) => fs.accessSync(path, mode),
};

/**
 * Node.js leaks the fd if a Worker is terminated during an asynchronous open. Opening a file of /proc
 * or /sys asks no driver, so only the read has to be off the thread.
 */
async function readBytes(path: string): Promise<Buffer> {
  const fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    return await new Promise((resolve, reject) =>
      fs.readFile(fd, (error, bytes) => (error ? reject(error) : resolve(bytes))),
    );
  } finally {
    fs.closeSync(fd);
  }
}

const promises: Inspector['promises'] = {
  read: (path) => readBytes(path).then(String),
  readBytes,
  readLink: (path) => fs.promises.readlink(path),
  realPath: (path) => fs.promises.realpath(path),
  list: (folder) => fs.promises.readdir(folder, { withFileTypes: true }).then(entriesOf),
  stat: (path) => fs.promises.stat(path, { bigint: true }).then(factsOf),
  examine: (path) => fs.promises.lstat(path, { bigint: true }).then(fullFactsOf),
  access: (path, mode) => fs.promises.access(path, mode),
};

/** The real /dev, /sys and /proc. */
export const systemFiles: Files = {
  ...sync,
  readAsync: (path) => promises.read(path, 0),
  lstat: (path) => factsOf(fs.lstatSync(path, { bigint: true })),
  watch: (path, onChange) => fs.watch(path, { persistent: false }, onChange).on('error', onChange),
  inspector: { sync, promises },
};
