// From a new descriptor to its file: what kind it is, and so which transport it gets.

import { toDeviceStat } from '../../device/open/identity';
import { checked, jobError } from '../../errors/system-error';
import { EPERM } from '../../linux/errno';
import type { Steps } from '../../queue/steps';
import { type FileTraits, type IoChoice, POLLIN } from '../backend';
import { addon } from './connection';
import { jobStep } from './descriptor';
import { KernelFile } from './file';
import { isTerminalDescriptor } from './guards';
import { Readiness } from './readiness';
import { isTrusted } from './trust';

/** How a descriptor is to be used. */
export interface AttachOptions extends Partial<
  Pick<FileTraits, 'realPath' | 'guards' | 'peerPath' | 'socket'>
> {
  path: string;
  io?: IoChoice;
  /** Whether the open file is somebody else's, whose blocking mode has to be respected. */
  isBorrowed?: boolean;
}

/** The caller still has to close `id` if this throws. */
export function* attach(id: number, options: AttachOptions): Steps<KernelFile> {
  const { path, realPath = path, guards = [], peerPath, socket, io, isBorrowed = false } = options;
  const failure = { syscall: 'open', path };
  const status = checked(addon.fstat(id), failure);
  const stat = toDeviceStat(status);
  const isTerminal = isTerminalDescriptor(id, stat);
  const trusted = isTerminal || isTrusted(stat, realPath);
  const watcher = trusted || io === 'poll' ? 'reactor' : 'thread';

  // Kernels before 4.20 announce a terminal's hang-up only to those who wait for input.
  const watched = isTerminal ? POLLIN : 0;
  const events =
    watcher === 'reactor'
      ? addon.watch(id, watched)
      : yield* jobStep(path, (place) => addon.watchOnThread(id, place));
  const hasPoll = events !== EPERM;
  if (hasPoll && events < 0) throw jobError(events, failure);

  const isNonblocking = hasPoll && io !== 'thread';
  if (isNonblocking || !isBorrowed) checked(addon.setNonblocking(id, isNonblocking), failure);
  const isInline = isNonblocking && watcher === 'reactor';
  const transport = isInline ? 'inline' : 'thread';
  return new KernelFile(
    id,
    { path, realPath, status, isTerminal, hasPoll, transport, guards, peerPath, socket },
    new Readiness(id, path, hasPoll ? watcher : 'none', watched),
    {
      isTrusted: trusted,
      // A driver that is not trusted may ignore O_NONBLOCK. A FIFO that has never had a writer reads
      // as ended, where its poll waits for one.
      pollsFirst: isInline && (!trusted || stat.type === 'fifo'),
      isBorrowed,
      clearsNonblocking: isNonblocking && !isInline,
    },
    hasPoll ? events : 0,
  );
}
