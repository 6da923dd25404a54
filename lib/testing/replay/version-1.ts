// Version 1 recorded system calls, among them those that devnode made for its own sake. This is all
// that it takes to replay them as whole operations.

import { basename } from 'node:path';
import type { Caller, FileStatus, FileTraits, OpenRequest } from '../../core/backend/backend';
import { isTrusted } from '../../core/backend/kernel/trust';
import { toDeviceStat } from '../../core/device/open/identity';
import { busyError, systemError } from '../../core/errors/system-error';
import { EBUSY, EINTR } from '../../core/linux/errno';
import { isTerminal } from '../../core/linux/terminals';
import { isSelection, Selection } from '../trace/bus';
import { accessOf } from '../trace/event';
import type { Entry, NodeLookup, RecordedCall } from './entries';
import { isDemand } from './format';
import type { Script } from './script';

const ICANON = 2;
const EEXIST = -17;

/** How far the close of a port's second fd is looked for. */
const LOOK_AHEAD = 200;

/**
 * A serial port made its last ioctls on a second fd, after it had closed the first. Here they are moved
 * to the port itself, before its close.
 */
function* foldSecondFds(source: Iterator<Entry, void>): Generator<Entry, void> {
  const ahead: Entry[] = [];
  const filesByFd = new Map<number | undefined, number>();
  const readAhead = (count: number): void => {
    for (let entry; ahead.length < count && (entry = source.next().value);) ahead.push(entry);
  };
  const callsOn = (file: number): RecordedCall[] =>
    ahead.filter((entry): entry is RecordedCall => 'call' in entry && entry.file === file);
  for (let entry; readAhead(1), (entry = ahead.shift());) {
    if ('call' in entry && entry.call === 'open' && entry.stat) {
      const port = filesByFd.get((entry.value as { fd?: number } | undefined)?.fd ?? -1) ?? 0;
      filesByFd.set(entry.stat.fd, entry.file);
      if (port !== 0) readAhead(LOOK_AHEAD);
      const close = port === 0 ? undefined : callsOn(port).find(({ call }) => call === 'close');
      const calls = close ? callsOn(entry.file).filter(isDemand) : [];
      const isLast = ({ line, request = '' }: RecordedCall): boolean =>
        line > (close?.line ?? Infinity) && /^(TCFLSH|TIOCCBRK)$/.test(request);
      if (
        close &&
        calls.length > 1 &&
        calls.at(-1)?.call === 'close' &&
        calls.slice(0, -1).every(isLast)
      ) {
        ahead.splice(ahead.indexOf(close), 1);
        for (const call of calls) call.file = port;
        continue;
      }
    }
    yield entry;
  }
}

/** Names the chip of each I2C call, and leaves out what is now inside an operation. */
export function* upgrade(entries: Iterator<Entry, void>): Generator<Entry, void> {
  const selections = new Map<number, Selection>();
  /** What a read of no bytes meant shows only in the next call on its file. */
  const emptyReads = new Map<number, RecordedCall>();
  for (const entry of foldSecondFds(entries)) {
    if ('look' in entry) {
      yield entry;
      continue;
    }
    const { call, file, number, request, result, data } = entry;
    // Whoever found a lock file in its way opened it, to see whether it was stale.
    if (basename(entry.path).startsWith('LCK..')) continue;
    const emptyRead = emptyReads.get(file);
    emptyReads.delete(file);
    if (emptyRead && request === 'TCGETS2' && number === undefined) {
      // On a raw terminal it is "nothing yet", and not end of file.
      if (((result as { c_lflag?: number } | undefined)?.c_lflag ?? ICANON) & ICANON)
        yield emptyRead;
      continue;
    }
    if (emptyRead)
      yield call === 'hangup'
        ? { ...emptyRead, data: undefined, stopped: 'disconnected' }
        : emptyRead;

    if (entry.bus === 'i2c') {
      const selection = selections.get(file) ?? new Selection();
      selections.set(file, selection);
      Object.assign(entry, selection.targetOf(entry));
      if (isSelection(entry) && result !== undefined) {
        selection.apply(entry);
        continue;
      }
    }
    if (call === 'close') selections.delete(file);
    if (call === 'read' && data?.length === 0) emptyReads.set(file, entry);
    // An empty write was the way to wait for the writes before it.
    else if (call !== 'write' || data?.length !== 0 || file === 0) yield entry;
  }
  yield* emptyReads.values();
}

/** Version 1 has only EINTR for an ioctl or a lock that was stopped, so its length has to tell why. */
export function stopOfInterrupted(
  entry: RecordedCall,
  caller: Caller<never>,
): RecordedCall['stopped'] {
  if (entry.errno !== -EINTR) return undefined;
  if ((entry.endUs - entry.startUs) / 1000 >= caller.deadline.remainingMs / 2) return 'timeout';
  return caller.isSync ? undefined : 'abort';
}

/** Takes the calls that completed an open, and returns the traits that follow from them. */
export function traitsOf(
  script: Script,
  opening: RecordedCall,
  { io, exclusive, lockDirectory }: Partial<OpenRequest>,
  realPath = opening.path,
): FileTraits {
  const { file, path } = opening;
  const status = opening.stat as FileStatus;
  const stat = toDeviceStat(status);
  const takeIf = (name: string): RecordedCall | undefined =>
    script.takeNextIf(
      file,
      ({ call, request, number }) => number === undefined && (request ?? call) === name,
    );
  const refuse = (syscall: string): never => {
    takeIf('close');
    throw busyError(status.fd, syscall, path);
  };
  if (exclusive && takeIf('flock')?.errno !== undefined) refuse('flock');
  let probe: RecordedCall | undefined;
  for (let next; (next = takeIf('TIOCGEXCL'));) probe = next;
  const isClaimed = takeIf('TIOCEXCL') !== undefined;
  if (exclusive === true && probe?.result === 1 && !isClaimed) refuse('open');
  probe = takeIf('TIOCGEXCL') ?? probe;
  const pty = takeIf('TIOCGPTN');

  const terminal = isTerminal(stat) ?? (probe !== undefined && probe.errno === undefined);
  const hasPoll = script.lookups.find('pollable', [path]) === undefined;
  const isInline =
    hasPoll && io !== 'thread' && (io === 'poll' || terminal || isTrusted(stat, realPath));
  const guards = [
    ...(exclusive ? (['flock'] as const) : []),
    ...(isClaimed ? (['TIOCEXCL'] as const) : []),
    ...(exclusive === true && stat.type === 'block' ? (['O_EXCL'] as const) : []),
    ...(lockDirectory ? (['lockFile'] as const) : []),
  ];
  const peerPath = pty && `/dev/pts/${Number(pty.result)}`;
  const transport = isInline ? 'inline' : 'thread';
  return { path, realPath, status, isTerminal: terminal, hasPoll, transport, guards, peerPath };
}

/** What comes before the driver is reached: the look at the node, and the lock file. */
export function examine(script: Script, request: OpenRequest): Exclude<NodeLookup, number> {
  const { path, flags, lockDirectory } = request;
  const { lookups } = script;
  const failure = { syscall: 'open', path };
  const node = lookups.find('node', [path])?.result as NodeLookup | undefined;
  if (node === undefined) throw script.mismatch({ call: 'open', path, value: accessOf(flags) });
  if (typeof node === 'number') throw systemError(node, failure);
  request.check(node.stat);
  const lock = (): unknown =>
    lookups.find('lockFile', [`LCK..${basename(node.name)}`])?.result ?? 0;
  // A stale lock file was removed, and the lock tried again.
  const result = lockDirectory && lock() !== 0 ? lock() : 0;
  if (result !== 0) throw systemError(result === EEXIST ? EBUSY : Number(result), failure);
  return node;
}
