// The simulated files that are no devices: an open attribute, and an eventfd.

import { POLLERR, POLLIN, POLLOUT, POLLPRI } from '../../core/backend/backend';
import { Errno } from '../errno';
import type { DriverFile } from './driver';
import type { Attribute } from './file-tree';

export const EVENTFD = 'anon_inode:[eventfd]';

/** As in kernfs, it reports `pri` until it has been read since the last change. */
export function attributeFile(attribute: Attribute, isPresent: () => boolean): DriverFile {
  let seen: number | undefined;
  let offset = 0;
  const checkPresent = (): void => {
    if (!isPresent()) throw new Errno('ENODEV');
  };
  return {
    hasPositions: true,
    poll() {
      const isCurrent = isPresent() && seen === (attribute.changes ?? 0);
      return POLLIN | POLLOUT | (isCurrent ? 0 : POLLPRI | POLLERR);
    },
    read(length, position) {
      checkPresent();
      seen = attribute.changes ?? 0;
      const start = Number(position ?? offset);
      const bytes = Buffer.from(attribute.read()).subarray(start, start + length);
      if (position === undefined) offset += bytes.length;
      return bytes;
    },
    write(data) {
      checkPresent();
      attribute.write?.(data.toString());
      return data.length;
    },
  };
}

export function eventFile(): DriverFile {
  let count = 0n;
  return {
    poll: () => POLLOUT | (count > 0n ? POLLIN : 0),
    read(length) {
      if (length < 8) throw new Errno('EINVAL');
      if (count === 0n) return undefined;
      const bytes = Buffer.alloc(8);
      bytes.writeBigUInt64LE(count);
      count = 0n;
      return bytes;
    },
    write(data) {
      if (data.length < 8) throw new Errno('EINVAL');
      count += data.readBigUInt64LE();
      return 8;
    },
  };
}
