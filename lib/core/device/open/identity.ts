import {
  checkBigInteger,
  checkChoice,
  checkInteger,
  checkOptions,
  checkString,
  show,
} from '../../arguments/check';
import type { FileStatus } from '../../backend/backend';
import { makedev } from '../../request/device-number';
import { DeviceError } from '../../errors/device-error';
import { driverOf, showsDevices, subsystemOf } from '../../linux/sysfs';

/** What kind of file a node is. `other` includes the anonymous files that some ioctls return. */
export type NodeType = 'char' | 'block' | 'fifo' | 'file' | 'socket' | 'directory' | 'other';

/** What fstat(2) says about a device. */
export interface DeviceStat {
  /** What kind of file the node is. */
  type: NodeType;
  /** The part of the device's number that says which driver has it. */
  major: number;
  /** The part that tells that driver's devices apart. */
  minor: number;
  /** The device's number. */
  rdev: ReturnType<typeof makedev>;
  /** The number of the file system that holds the node. */
  dev: ReturnType<typeof makedev>;
  /** The id of the user who owns the node. */
  uid: number;
  /** The id of the node's group. */
  gid: number;
  /** `st_mode`: the type and permission bits. */
  mode: number;
}

/** What a node has to be for `open` to open it. Any difference is `ERR_DEVICE_MISMATCH`. */
export interface Expectation {
  /** By default, a character or a block device. */
  type?: 'char' | 'block' | 'fifo' | 'file' | 'any' | undefined;
  /** The major number, which `ls -l` shows before the comma. It says which driver has the node. */
  major?: number | undefined;
  /** The minor number, which `ls -l` shows after the comma. */
  minor?: number | undefined;
  /** The class of device, as sysfs names it, such as `tty` or `spidev`. */
  subsystem?: string | undefined;
  /** The driver, as sysfs names it, such as `ftdi_sio`. */
  driver?: string | undefined;
  /** The id of the user who has to own the node. */
  uid?: number | undefined;
  /** The id of the group that the node has to have. */
  gid?: number | undefined;
  /** The `st_dev` of the file system that has to hold the node. */
  filesystem?: number | bigint | undefined;
  /** The permission bits that may be set, such as `0o660`. A node with any other is refused. */
  maxMode?: number | undefined;
}

const TYPES: Record<number, NodeType> = {
  0o020000: 'char',
  0o060000: 'block',
  0o010000: 'fifo',
  0o100000: 'file',
  0o140000: 'socket',
  0o040000: 'directory',
};

const NUMBERS = ['major', 'minor', 'uid', 'gid'] as const;
const NAMES = ['subsystem', 'driver'] as const;
const KEYS = ['type', ...NUMBERS, ...NAMES, 'filesystem', 'maxMode'];

export function toDeviceStat(status: FileStatus): DeviceStat {
  const { major, minor, uid, gid, mode } = status;
  const type = TYPES[mode & 0o170000] ?? 'other';
  const dev = makedev(status.filesystemMajor, status.filesystemMinor);
  return { type, major, minor, rdev: makedev(major, minor), dev, uid, gid, mode };
}

/** A validated copy of `expect`. */
export function checkExpectation(expect: Expectation = {}): Expectation {
  checkOptions(expect, KEYS, 'expect');
  const copy = { ...expect };
  const { type, filesystem, maxMode } = copy;
  if (type !== undefined)
    checkChoice(type, 'expect.type', ['char', 'block', 'fifo', 'file', 'any']);
  for (const key of NUMBERS) {
    if (copy[key] !== undefined) checkInteger(copy[key], `expect.${key}`, 0, 2 ** 32 - 1);
  }
  for (const key of NAMES) if (copy[key] !== undefined) checkString(copy[key], `expect.${key}`);
  if (filesystem !== undefined)
    checkBigInteger(filesystem, 'expect.filesystem', 0n, 2n ** 64n - 1n);
  if (maxMode !== undefined) checkInteger(maxMode, 'expect.maxMode', 0, 0o7777);
  return copy;
}

type Difference = [key: keyof Expectation, expected: unknown, actual: unknown];

function* differences(stat: DeviceStat, expect: Expectation): Generator<Difference> {
  const { type, filesystem, maxMode } = expect;
  const isDevice = stat.type === 'char' || stat.type === 'block';
  if (type === undefined ? !isDevice : type !== 'any' && type !== stat.type) {
    yield ['type', type ?? 'char or block', stat.type];
  }
  for (const key of [...NUMBERS, ...NAMES]) {
    if (expect[key] === undefined) continue;
    const actual =
      key === 'subsystem' ? subsystemOf(stat) : key === 'driver' ? driverOf(stat) : stat[key];
    if (actual !== expect[key]) yield [key, expect[key], actual];
  }
  if (filesystem !== undefined && BigInt(filesystem) !== BigInt(stat.dev)) {
    yield ['filesystem', filesystem, stat.dev];
  }
  const permissions = stat.mode & 0o7777;
  if (maxMode !== undefined && (permissions & ~maxMode) !== 0) {
    yield ['maxMode', maxMode, permissions];
  }
}

function describe([key, expected, actual]: Difference): string {
  if (key === 'maxMode') {
    const octal = (mode: unknown): string => `0${Number(mode).toString(8)}`;
    return `mode is ${octal(actual)}, which allows more than ${octal(expected)}`;
  }
  return `${key} is ${actual === undefined ? 'unknown' : show(actual)}, not ${show(expected)}`;
}

/** Throws `ERR_DEVICE_MISMATCH` unless the node is what was expected. */
export function checkIdentity(stat: DeviceStat, expect: Expectation, path: string): void {
  const found = [...differences(stat, expect)];
  if (found.length === 0) return;
  const isNoDevice = expect.type === undefined && found[0]?.[0] === 'type';
  throw new DeviceError('ERR_DEVICE_MISMATCH', found.map(describe).join('; '), {
    syscall: 'open',
    path,
    expected: Object.fromEntries(found.map(([key, expected]) => [key, expected])),
    actual: Object.fromEntries(found.map(([key, , actual]) => [key, actual])),
    hint: isNoDevice
      ? 'It is not a device node. Set expect.type to open another kind of file.'
      : found.every(([, , actual]) => actual === undefined) && !showsDevices()
        ? 'Only sysfs can tell. Mount it at /sys, or expect a major and a minor instead.'
        : 'It is not the node that was expected. Check the path, and which driver is loaded.',
  });
}
