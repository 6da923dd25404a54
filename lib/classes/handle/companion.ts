// The further files that a handle needs beside its node. They are opened with it and not on first use,
// because a service may give up root in between.

import type { Device, OpenOptions } from 'devnode';
import { isOldCapture, open } from '../../core/device/steps';
import { type Steps, withoutDeadline } from '../../core/queue/steps';

/** Opens a file that may never be needed. If that fails, the call that needs it reports why. */
export function* tryOpen(path: string, options: OpenOptions): Steps<Device | undefined> {
  if (isOldCapture()) return undefined;
  try {
    return yield* withoutDeadline(open(path, options));
  } catch {
    return undefined;
  }
}

function closeWith(owner: Device, companion: Device): void {
  owner.once('close', () => void companion.close().catch(() => undefined));
}

/** Opens a file that closes when `owner` has closed. */
export function* openCompanion(owner: Device, path: string, options: OpenOptions): Steps<Device> {
  const companion = yield* open(path, options);
  closeWith(owner, companion);
  return companion;
}

/** `tryOpen` for a file that closes when `owner` has closed. */
export function* tryOpenCompanion(
  owner: Device,
  path: string,
  options: OpenOptions,
): Steps<Device | undefined> {
  const companion = yield* tryOpen(path, options);
  if (companion) closeWith(owner, companion);
  return companion;
}
