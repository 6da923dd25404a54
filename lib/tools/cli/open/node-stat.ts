import { statSync } from 'node:fs';
import { type DeviceStat, major, makedev, minor, type NodeType } from 'devnode';

/** stat(2), which never reaches a driver, in the shape that the core's hints take. */
export function statNode(path: string): DeviceStat {
  const stats = statSync(path, { bigint: true });
  const types: [NodeType, boolean][] = [
    ['char', stats.isCharacterDevice()],
    ['block', stats.isBlockDevice()],
    ['fifo', stats.isFIFO()],
    ['file', stats.isFile()],
    ['socket', stats.isSocket()],
    ['directory', stats.isDirectory()],
  ];
  const { rdev, dev } = stats;
  return {
    type: types.find(([, matches]) => matches)?.[0] ?? 'other',
    major: major(rdev),
    minor: minor(rdev),
    rdev: makedev(major(rdev), minor(rdev)),
    dev: makedev(major(dev), minor(dev)),
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    mode: Number(stats.mode),
  };
}

/** `statNode`, for a caller that leaves it to `open` to explain a bad path. */
export function tryStatNode(path: string): DeviceStat | undefined {
  try {
    return statNode(path);
  } catch {
    return undefined;
  }
}
