import * as fs from 'node:fs';
import type { FileFacts, Files, FileType } from '../../linux/files';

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

/** The real /dev, /sys and /proc. */
export const systemFiles: Files = {
  read: (path) => fs.readFileSync(path, 'utf8'),
  readAsync: (path) => fs.promises.readFile(path, 'utf8'),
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
};
