// From a new descriptor to its channel: what kind of file it is, and so how it is read and written.

import { runStepsSync, type Steps } from '../../queue/steps';
import { EPERM } from '../../linux/errno';
import { isTerminal } from '../../linux/terminals';
import { POLLIN } from '../../backend/kernel/addon';
import { Channel, closeDescriptor, type IoPath } from '../open-file';
import { Call, CallGroup } from '../scheduling/call';
import { addon } from '../scheduling/loop';
import { Readiness } from '../scheduling/readiness';
import { checked, jobError } from '../../errors/system-error';
import { type DeviceStat, toDeviceStat } from './identity';
import { isTrusted } from './trust';

/** How a descriptor is to be used. */
export interface AttachOptions {
  path: string;
  realPath?: string | undefined;
  io?: 'auto' | 'poll' | 'thread' | undefined;
  /** Whether the open file is somebody else's, whose blocking mode has to be respected. */
  borrowed?: boolean;
}

/**
 * Whether a descriptor is a terminal. isatty(3) finds out by sending TCGETS, which a home-made
 * driver may mistake for a request of its own, so the driver is asked only if nobody else can tell.
 */
export function isTerminalDescriptor(id: number, stat: DeviceStat): boolean {
  return isTerminal(stat) ?? addon.isTtyExclusive(id) >= 0;
}

/** The caller still has to close `id` if this throws. */
export function* attach(id: number, options: AttachOptions, call: Call): Steps<Channel> {
  const { path, realPath = path, io, borrowed = false } = options;
  const failure = { syscall: 'open', path };
  const status = checked(addon.fstat(id), failure);
  const stat = toDeviceStat(status);
  const terminal = isTerminalDescriptor(id, stat);
  const isKnown = terminal || isTrusted(stat, realPath);
  const watcher = isKnown || io === 'poll' ? 'reactor' : 'thread';

  // Kernels before 4.20 announce a terminal's hang-up only to those who wait for input.
  const watched = terminal ? POLLIN : 0;
  const events =
    watcher === 'reactor'
      ? addon.watch(id, watched)
      : yield* call.runJob((place) => addon.watchOnThread(id, place));
  const hasPoll = events !== EPERM;
  if (hasPoll && events < 0) throw jobError(events, failure);

  // A FIFO that has never had a writer reads as ended, where its poll waits for one.
  let ioPath: IoPath = isKnown && stat.type !== 'fifo' ? 'call-first' : 'poll-first';
  if (watcher === 'thread') ioPath = 'safe';
  if (!hasPoll || io === 'thread') ioPath = 'blocking';
  const isBlocking = ioPath === 'blocking';
  if (!(borrowed && isBlocking)) checked(addon.setNonblocking(id, !isBlocking), failure);

  const readiness = new Readiness(id, path, hasPoll ? watcher : 'none', watched);
  const traits = { status, stat, isTerminal: terminal, isKnown, ioPath, borrowed };
  return new Channel({ id, path, realPath, ...traits }, readiness, hasPoll ? events : 0);
}

/** `attach` on this thread. The descriptor is closed again if it fails. */
export function attachSync(id: number, options: AttachOptions): Channel {
  try {
    return runStepsSync(attach(id, options, new Call(new CallGroup(options.path), 'open')));
  } catch (error) {
    closeDescriptor(id);
    throw error;
  }
}
