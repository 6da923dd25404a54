// Where an attribute is, and what to say if it is not there or cannot be used.

import { posix } from 'node:path';
import { checkString, printable, show } from '../arguments/check';
import { codeOf } from '../arguments/error-code';
import { type Device, viewOf } from '../device/device';
import { DeviceError } from '../errors/device-error';
import { stopError } from '../errors/stop-error';
import { attempt, exists, files } from '../linux/files';
import { sysfsPath } from '../linux/sysfs';
import type { Steps } from '../queue/steps';

const MOST_LISTED = 60;
const ACCESS = { read: { bits: 0o444, only: 'write' }, write: { bits: 0o222, only: 'read' } };

export class Location {
  /** It is in the first of `folders` that has it. With a `device`, it may not lead out of them. */
  constructor(
    private readonly folders: readonly string[],
    private readonly name: string,
    readonly device?: Device,
  ) {}

  get path(): string {
    const paths = this.folders.map((folder) => posix.join(folder, this.name));
    return (paths.length > 1 && paths.find(exists)) || (paths[0] as string);
  }

  /** Runs steps that read or write the attribute at `path`, and explains their errors. */
  *use<T>(path: string, syscall: 'read' | 'write', steps: Steps<T>): Steps<T> {
    this.check(path, syscall);
    try {
      return yield* steps;
    } catch (error) {
      throw this.explain(error, path, syscall);
    }
  }

  /** Throws unless `path` may be opened: a wrong one could be a device, which opening disturbs. */
  check(path: string, syscall: string): void {
    if (this.device) viewOf(this.device).file.checkOpen(syscall);
    const real = this.device && attempt(() => files.realPath(path));
    if (real && !this.folders.some((folder) => real.startsWith(`${folder}/`))) {
      throw new RangeError(`name ${show(this.name)} leads out of the device's folder`);
    }
    const type = attempt(() => files.stat(path).type);
    if (type !== 'char' && type !== 'block') return;
    throw new DeviceError('ERR_DEVICE_MISMATCH', 'a device node, and no attribute', {
      syscall,
      path,
      hint: 'Open it, and then call attribute on the device.',
    });
  }

  explain(error: unknown, path: string, syscall: 'read' | 'write'): unknown {
    const code = codeOf(error);
    if (!(error instanceof DeviceError) || code === undefined) return error;
    const details = { errno: error.errno, syscall, path };
    if (code === 'ENODEV' && !exists(path)) return stopError('disconnected', details);
    if (code === 'ENOENT' && !exists(path)) {
      if (this.device && !this.folders.some(exists)) return stopError('disconnected', details);
      return new DeviceError(code, 'no such attribute', { ...details, hint: this.#listing() });
    }
    const { bits, only } = ACCESS[syscall];
    const mode = attempt(() => files.stat(path).mode);
    if (code === 'EACCES' && mode !== undefined && (mode & bits) === 0) {
      const hint = `Its driver does not let anybody ${syscall} it.`;
      return new DeviceError(code, `the attribute is ${only}-only`, { ...details, hint });
    }
    if (code === 'EACCES') {
      const hint = `Let this user ${syscall} it with a udev rule, or run as root.`;
      return new DeviceError(code, 'permission denied', { ...details, hint });
    }
    if (code !== 'EINVAL' || syscall === 'read') return error;
    const hint = "The driver's documentation says which values it takes.";
    return new DeviceError(code, 'the driver refused the value', { ...details, hint });
  }

  #listing(): string {
    const beside = this.folders.map((folder) => posix.dirname(posix.join(folder, this.name)));
    const entries = beside.flatMap((folder) => attempt(() => files.list(folder)) ?? []);
    const attributes = entries.filter(({ type }) => type === 'other').map(({ name }) => name);
    const names = [...new Set(attributes)].sort().map(printable);
    if (names.length === 0) return 'Its folder is missing or has none. Is the driver loaded?';
    const more = names.length > MOST_LISTED ? `, and ${names.length - MOST_LISTED} more` : '';
    return `The attributes are: ${names.slice(0, MOST_LISTED).join(', ')}${more}.`;
  }
}

/** Beside the device's node in sysfs, or else on the device above that. */
export function locationOn(device: Device, name: unknown): Location {
  const parts = checkString(name, 'name').split('/');
  if (parts.some((part) => /^\.{0,2}$|\0/.test(part))) {
    throw new RangeError(`name must be a path inside the device's folder, not ${show(name)}`);
  }
  const { file } = viewOf(device);
  file.checkOpen('open');
  // The number may go to another device later, so the link is followed now.
  const own = attempt(() => files.realPath(sysfsPath(file.stat)));
  if (own === undefined) {
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'the device has no folder in sysfs', {
      path: device.path,
      hint: 'Its driver makes none, or sysfs is not mounted here.',
    });
  }
  const parent = attempt(() => files.realPath(`${own}/device`));
  return new Location(parent ? [own, parent] : [own], name as string, device);
}
