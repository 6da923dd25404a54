// The addon's functions, on the files of a simulation or a replay.

import type { Termios } from 'devnode';
import { EAGAIN, EPERM } from '../../core/linux/errno';
import {
  type Addon,
  AFTER_QUEUE,
  AS_IS,
  BLOCKING_IF_READY,
  INLINE,
  type Mode,
  NOT_READY,
  type Place,
  POLLERR,
  POLLHUP,
  POLLIN,
  POLLOUT,
  THREAD,
} from '../../core/backend/kernel/addon';
import { headerOf, programIn } from '../trace/argument';
import { decodeChange, encodeTermios, SET_REQUESTS } from '../trace/terminal';
import { SOCKET_PATHS } from '../trace/tracer';
import { errorName, errorText, orErrno } from './errno';
import { programWork, SamplerWork } from './programs';
import {
  cancel,
  changed,
  collect,
  type Descriptor,
  descriptors,
  report,
  sleepSync,
  startJob,
  type Work,
  workOf,
} from './scheduler';
import { type Control, nextId, type OpenFile, type System, unsupported } from './system';

export const mappings = new Map<number, { memory: Uint8Array; system: System; path?: string }>();

const find = (id: number): Descriptor => descriptors.get(id) as Descriptor;
const runNow = (descriptor: Descriptor | undefined, work: Work, output?: Uint8Array): number =>
  collect(startJob(descriptor, INLINE, work), output);

function readiness({ file }: Descriptor, events: number): number {
  return (file.hasPoll ? file.poll() : POLLIN | POLLOUT) & (events | POLLERR | POLLHUP);
}

function transferWork(
  descriptor: Descriptor,
  event: number,
  mode: Mode | undefined,
  transfer: (work: Work) => number | undefined,
): Work {
  let mustAsk = mode === BLOCKING_IF_READY;
  const sleeps = (mode ?? AS_IS) !== AS_IS || !descriptor.isNonblocking;
  const work: Work = {
    attempt() {
      if (mustAsk && (readiness(descriptor, event) & event) === 0) return NOT_READY;
      mustAsk = false;
      const count = orErrno(() => transfer(work));
      if (count !== undefined) changed();
      return count ?? (sleeps ? undefined : EAGAIN);
    },
  };
  return work;
}

function readWork(id: number, length: number, position?: bigint, mode?: Mode): Work {
  const descriptor = find(id);
  const read = (work: Work) => (work.output = descriptor.file.read(length, position))?.length;
  return transferWork(descriptor, POLLIN, mode, read);
}

function writeWork(...[id, buffer, offset, length, position, mode]: Parameters<Addon['write']>) {
  const [descriptor, data] = [find(id), Buffer.from(buffer.subarray(offset, offset + length))];
  return transferWork(descriptor, POLLOUT, mode, () => descriptor.file.write(data, position));
}

function startControl(id: number, control: Control, place: Place): number {
  const descriptor = find(id);
  let pending: unknown;
  const work: Work = {
    attempt() {
      pending ??= descriptor.file.control(control, place !== INLINE);
      const result: unknown = typeof pending === 'function' ? pending() : pending;
      if (result === undefined) return undefined;
      changed();
      if (typeof result === 'number') return result;
      work.output = encodeTermios(result as Termios);
      return 0;
    },
  };
  return startJob(descriptor, place, work);
}

/** Those that are missing here are not simulated. `active` throws unless there is a system. */
export function virtualAddon(active: () => System): Partial<Addon> {
  const register = (file: OpenFile): number => {
    const id = nextId();
    descriptors.set(id, { id, file, system: active(), isNonblocking: false, watched: 0 });
    return id;
  };
  const ioctl = (request: string, value?: unknown): Control => ({ call: 'ioctl', request, value });
  const askNow = (id: number, request: string) => collect(startControl(id, ioctl(request), INLINE));
  const watch = (id: number, watcher: Descriptor['watcher'], events: number): number => {
    const descriptor = find(id);
    if (!descriptor.file.hasPoll) return EPERM;
    report(Object.assign(descriptor, { watcher, watched: events }));
    return 0;
  };
  return {
    open: (path, flags, place) =>
      startJob(undefined, place, { attempt: () => register(active().open(path, flags)) }),
    adopt: (fd, own) => orErrno(() => register(active().adopt(fd, own))),
    socket: (domain) => orErrno(() => register(active().socket(SOCKET_PATHS[domain] ?? ''))),
    ueventSocket: () => orErrno(() => register(active().socket('socket:uevent'))),
    fstat: (id) => find(id).file.status(),
    setNonblocking: (id, nonblocking) => ((find(id).isNonblocking = nonblocking), 0),
    close(id, onThread) {
      const descriptor = find(id);
      descriptors.delete(id);
      descriptor.watcher = undefined;
      const attempt = (): number => (descriptor.file.close(), changed(), 0);
      return startJob(undefined, onThread ? THREAD : INLINE, { attempt });
    },

    ioctl(buffer) {
      const descriptor = find(headerOf(programIn(buffer)).target);
      runNow(descriptor, programWork(descriptor.file, programIn(buffer), false));
    },
    ioctlOnFd(buffer) {
      const file = active().fileOf(headerOf(programIn(buffer)).target);
      runNow(undefined, programWork(file, programIn(buffer), false));
    },
    startIoctl(buffer, place, lane) {
      const program = Buffer.from(programIn(buffer));
      const descriptor = find(headerOf(program).target);
      return startJob(descriptor, place, { ...programWork(descriptor.file, program, true), lane });
    },
    startSampler(buffer, parts, plan) {
      const program = Buffer.from(programIn(buffer));
      const descriptor = find(headerOf(program).target);
      if (active().kind === 'replay') throw unsupported('in a replay, sample()');
      return startJob(descriptor, AFTER_QUEUE, new SamplerWork(descriptor, program, parts, plan));
    },
    takeSamples: (job, block) => (workOf(job) as SamplerWork).take(block),

    read: (id, buffer, offset, ...rest) =>
      runNow(find(id), readWork(id, ...rest), buffer.subarray(offset)),
    write: (...transfer) => runNow(find(transfer[0]), writeWork(...transfer)),
    startRead: (id, length, position, mode, place) =>
      startJob(find(id), place, readWork(id, length, position, mode)),
    startWrite: (id, buffer, offset, length, position, mode, place) =>
      startJob(find(id), place, writeWork(id, buffer, offset, length, position, mode)),
    fsync: (id, place) => startControl(id, { call: 'fsync' }, place),
    seek: (id, offset, whence) =>
      orErrno(
        () => find(id).file.control({ call: 'seek', value: { offset, whence } }, false) as bigint,
      ),
    poll(id, events, timeoutMs) {
      if (readiness(find(id), events) === 0) sleepSync(timeoutMs);
      return readiness(find(id), events);
    },
    watch: (id, events) => watch(id, 'reactor', events),
    watchOnThread: (id, place) =>
      startJob(find(id), place, {
        attempt: () => watch(id, 'thread', 0) || readiness(find(id), 0),
      }),
    startPoll(id, events, place) {
      const descriptor = find(id);
      const attempt = (): number => {
        const ready = readiness(descriptor, events);
        if ((ready & events) === 0) descriptor.watched |= events;
        return ready;
      };
      return startJob(descriptor, place, { attempt });
    },

    flock: (id, value, place) => startControl(id, { call: 'flock', value }, place),
    createLockFile: (id, path, _draft, place) =>
      startJob(find(id), place, {
        attempt: () => (active().createLockFile(find(id).file, path), 0),
      }),
    moveLockFile: (from, to) => active().moveLockFile(find(from).file, find(to).file),
    isOwnedLockFile: () => true,

    getTermios: (id, _settings, place) => startControl(id, ioctl('TCGETS2'), place),
    setTermios: (id, settings, when, place) =>
      startControl(id, ioctl(SET_REQUESTS[when] as string, decodeChange(settings)), place),
    isTtyExclusive: (id) => askNow(id, 'TIOCGEXCL'),
    claimTty: (id) => askNow(id, 'TIOCEXCL'),
    unlockPty: (id) => askNow(id, 'TIOCGPTN'),

    map: (id, offset, length, writable) =>
      orErrno(() => {
        const file = id === undefined ? undefined : find(id).file;
        if (!file) throw unsupported('memory from allocate()');
        const [mapping, memory] = [nextId(), file.map(offset, length, writable)];
        mappings.set(mapping, { memory, system: active(), path: file.path });
        return mapping;
      }),
    // It keeps the alignment that the offset in the device has.
    mappingAddress: (id) =>
      (BigInt(id) << 12n) + BigInt((mappings.get(id)?.memory.byteOffset ?? 0) % 4096),
    copyMapping(id, offset, buffer, store) {
      const mapped = mappings.get(id)?.memory.subarray(offset, offset + buffer.length);
      if (store) mapped?.set(buffer);
      else buffer.set(mapped ?? []);
      return 0;
    },
    detachViews: () => undefined,
    unmap: (id) => void mappings.delete(id),

    cancel,
    collect,
    errorName,
    errorText,
  };
}
