// Watches the calls to the addon, and reports each as a program's author thinks of it: a read that
// was put off three times is one read, and the two steps of an open are one open.

import { basename } from 'node:path';
import type { Request } from 'devnode';
import type { Call } from '../../core/device/scheduling/call';
import { EAGAIN, EINTR, EPERM } from '../../core/linux/errno';
import type { Files } from '../../core/linux/files';
import { O_PATH } from '../../core/linux/holders';
import { type Addon, NO_THREAD } from '../../core/backend/kernel/addon';
import { callsOf, copyBlock, headerOf, isSameArgument, programIn } from './argument';
import { nameRequest, type Question } from './event';
import { inputOf } from './input';
import { type Ledger, nowUs, type TracedFile, unnumbered } from './ledger';
import { decodeChange, decodeTermios, SET_REQUESTS } from './terminal';

/** Notes an answer that a replay needs, to a question that no driver was asked. */
export type NoteLookup = (look: string, args: unknown[], result: unknown) => void;

type Asked = Omit<Question, 'path'>;

export const SOCKET_PATHS: Record<number, string> = {
  1: 'socket:unix',
  2: 'socket:inet',
  10: 'socket:inet6',
};

export function accessOf(flags: number): string {
  return ['r', 'w', 'rw'][flags & 3] ?? 'rw';
}

function traceOpening(ledger: Ledger, note: NoteLookup): Partial<Addon> {
  const { addon } = ledger;
  /** The paths of the O_PATH handles, by the name through which each is opened for real. */
  const handles = new Map<string, string>();
  const statOf = (descriptor: number) => {
    const status = descriptor < 0 ? descriptor : addon.fstat(descriptor);
    return typeof status === 'number' ? undefined : status;
  };
  const opened = (path: string, value: unknown, startUs: number, descriptor: number): number => {
    const file = ledger.add(descriptor < 0 ? undefined : descriptor, path);
    const stat = statOf(descriptor);
    file.fd = stat?.fd;
    ledger.report(file, { call: 'open', value, stat, result: stat?.fd }, startUs, descriptor);
    return descriptor;
  };
  const examined = (path: string, startUs: number, descriptor: number): void => {
    const stat = statOf(descriptor);
    if (stat === undefined) {
      if (descriptor > NO_THREAD) note('node', [path], descriptor);
      return ledger.report(unnumbered(path), { call: 'open' }, startUs, descriptor);
    }
    note('node', [path], { stat, name: ledger.nameOf(stat.fd) });
    handles.set(`/proc/self/fd/${stat.fd}`, path);
    ledger.files.set(descriptor, { ...unnumbered(path), isHandle: true });
  };
  const notePoll = (descriptor: number, events: number): number => {
    if (events === EPERM) note('pollable', [ledger.fileOf(descriptor).path], false);
    return events;
  };
  return {
    open(target, flags, place) {
      const startUs = nowUs();
      return ledger.follow(undefined, addon.open(target, flags, place), (descriptor) => {
        if (flags & O_PATH) examined(target, startUs, descriptor);
        else opened(handles.get(target) ?? target, accessOf(flags), startUs, descriptor);
      });
    },
    adopt: (fd, own) => opened(ledger.nameOf(fd), { fd }, nowUs(), addon.adopt(fd, own)),
    socket: (domain) => opened(SOCKET_PATHS[domain] ?? '', 'rw', nowUs(), addon.socket(domain)),
    ueventSocket: (size) => opened('socket:uevent', 'rw', nowUs(), addon.ueventSocket(size)),
    watch: (descriptor, events) => notePoll(descriptor, addon.watch(descriptor, events)),
    watchOnThread: (descriptor, place) =>
      ledger.follow(undefined, addon.watchOnThread(descriptor, place), (events) => {
        notePoll(descriptor, events);
      }),
    createLockFile: (descriptor, path, ...rest) =>
      ledger.follow(undefined, addon.createLockFile(descriptor, path, ...rest), (result) => {
        note('lockFile', [basename(path)], result);
      }),
    fstat(descriptor) {
      const [status, file] = [addon.fstat(descriptor), ledger.files.get(descriptor)];
      const isGone = typeof status === 'object' && status.links === 0 && status.major !== 0;
      if (isGone && file && !file.isUnlinked && !file.isHandle) {
        file.isUnlinked = true;
        ledger.report(file, { call: 'unlink' }, nowUs());
      }
      return status;
    },
    close(descriptor, onThread) {
      const [file, startUs] = [ledger.files.get(descriptor), nowUs()];
      ledger.files.delete(descriptor);
      const job = addon.close(descriptor, onThread);
      if (file === undefined || file.isHandle) return job;
      // A synchronous close can overtake the ends of the calls that it has stopped.
      return ledger.follow(file, job, (result) => {
        file.onIdle = () => {
          for (const call of ['read', 'write']) ledger.giveUp(file, call, 'closed');
          ledger.report(file, { call: 'close' }, startUs, result);
        };
      });
    },
  };
}

function traceTransfers(ledger: Ledger): Partial<Addon> {
  const { addon } = ledger;
  /** Gives the function that takes the count, and for a read the bytes. */
  function begin(descriptor: number, asked: Asked) {
    const file = ledger.fileOf(descriptor);
    const startUs = file.waiting.get(asked.call)?.[1] ?? nowUs();
    file.waiting.set(asked.call, [{ ...asked, path: file.path }, startUs]);
    const finish = (count: number, read?: Uint8Array): number => {
      if (count === EAGAIN || count === EINTR || count <= NO_THREAD) return count;
      file.waiting.delete(asked.call);
      const got = asked.call === 'read' && count >= 0 && read?.subarray(0, count);
      const answer = got ? { data: Buffer.from(got) } : { result: count };
      ledger.report(file, { ...asked, ...answer }, startUs, count);
      return count;
    };
    return [file, finish] as const;
  }
  const beginWrite = (...[id, buffer, offset, length, position]: Parameters<Addon['write']>) => {
    const data = Buffer.from(buffer.subarray(offset, offset + length));
    return begin(id, { call: 'write', data, position });
  };
  return {
    read(...transfer) {
      const [descriptor, buffer, offset, value, position] = transfer;
      const [, finish] = begin(descriptor, { call: 'read', value, position });
      return finish(addon.read(...transfer), buffer.subarray(offset));
    },
    startRead(descriptor, value, position, ...rest) {
      const [file, finish] = begin(descriptor, { call: 'read', value, position });
      return ledger.follow(file, addon.startRead(descriptor, value, position, ...rest), finish);
    },
    write: (...transfer) => beginWrite(...transfer)[1](addon.write(...transfer)),
    startWrite(id, buffer, offset, length, position, mode, place) {
      const [file, finish] = beginWrite(id, buffer, offset, length, position, mode);
      const job = addon.startWrite(id, buffer, offset, length, position, mode, place);
      return ledger.follow(file, job, finish);
    },
    poll(descriptor, ...rest) {
      const events = addon.poll(descriptor, ...rest);
      ledger.noteEvents(descriptor, events);
      return events;
    },
  };
}

function traceIoctls(
  ledger: Ledger,
  requests: () => readonly (Request | number)[],
): Partial<Addon> {
  const { addon } = ledger;
  const questionsIn = (program: Buffer): Asked[] =>
    callsOf(program).map(({ number, argument }, index) => {
      const given = requests()[index];
      const declared = typeof given === 'object' ? given : undefined;
      const request = nameRequest(number, declared);
      return { call: 'ioctl', request, number, declared, in: inputOf(number, declared, argument) };
    });
  /** Gives the function that takes the program once it has run. */
  function begin(file: TracedFile, program: Buffer): (after: Uint8Array) => void {
    const [startUs, size, asked] = [nowUs(), program.length, questionsIn(program)];
    return ({ buffer, byteOffset }) => {
      const [after, endUs] = [Buffer.from(buffer, byteOffset, size), nowUs()];
      const { completed, error } = headerOf(after);
      const made = callsOf(after).slice(0, completed + 1);
      for (const [index, { argument, status }] of made.entries()) {
        const question = asked[index] as Asked;
        const isChanged = typeof argument === 'object' && !isSameArgument(argument, question.in);
        const answer = { out: isChanged ? copyBlock(argument) : undefined, result: status };
        const errno = index < completed ? 0 : error;
        ledger.report(file, { ...question, ...answer }, startUs, errno, endUs);
      }
    };
  }
  const fileOf = (program: Buffer): TracedFile => ledger.fileOf(headerOf(program).target);
  return {
    ioctl(buffer) {
      const program = programIn(buffer);
      const finish = begin(fileOf(program), program);
      addon.ioctl(buffer);
      finish(program);
    },
    ioctlOnFd(buffer) {
      const program = programIn(buffer);
      const fd = headerOf(program).target;
      const finish = begin(ledger.fileOfFd(fd), program);
      addon.ioctlOnFd(buffer);
      finish(program);
    },
    // Its runs are made on a thread, thousands a second, so the whole of it is one call.
    startSampler(buffer, ...rest) {
      const program = programIn(buffer);
      const [file, startUs, [asked]] = [fileOf(program), nowUs(), questionsIn(program)];
      return ledger.follow(file, addon.startSampler(buffer, ...rest), (result, output) => {
        const after = output && Buffer.from(output.buffer, output.byteOffset, output.length);
        const errno = result === 0 && after ? headerOf(after).error : result;
        ledger.report(file, { ...asked, call: 'sample' }, startUs, errno);
      });
    },
    startIoctl(buffer, ...rest) {
      const program = programIn(buffer);
      const file = fileOf(program);
      const finish = begin(file, program);
      return ledger.follow(file, addon.startIoctl(buffer, ...rest), (result, output) => {
        if (result >= 0 && output) finish(output);
      });
    },
  };
}

function traceOthers(ledger: Ledger): Partial<Addon> {
  const { addon } = ledger;
  const job = (descriptor: number, asked: Asked, start: () => number): number => {
    const [file, startUs] = [ledger.fileOf(descriptor), nowUs()];
    return ledger.follow(file, start(), (code, output) => {
      const result = asked.request === 'TCGETS2' && output ? decodeTermios(output) : code;
      ledger.report(file, { ...asked, result }, startUs, code);
    });
  };
  const now = <T extends number | bigint>(descriptor: number, asked: Asked, make: () => T): T => {
    const [file, startUs, made] = [ledger.fileOf(descriptor), nowUs(), make()];
    const result = asked.call === 'mmap' ? undefined : made;
    ledger.report(file, { ...asked, result }, startUs, Number(made));
    return made;
  };
  const ioctl = (request: string, value?: unknown): Asked => ({ call: 'ioctl', request, value });
  return {
    getTermios: (id, ...rest) => job(id, ioctl('TCGETS2'), () => addon.getTermios(id, ...rest)),
    setTermios(id, settings, when, place) {
      const asked = ioctl(SET_REQUESTS[when] as string, decodeChange(settings));
      return job(id, asked, () => addon.setTermios(id, settings, when, place));
    },
    isTtyExclusive: (id) => now(id, ioctl('TIOCGEXCL'), () => addon.isTtyExclusive(id)),
    claimTty: (id) => now(id, ioctl('TIOCEXCL'), () => addon.claimTty(id)),
    unlockPty: (id) => now(id, ioctl('TIOCGPTN'), () => addon.unlockPty(id)),
    fsync: (id, place) => job(id, { call: 'fsync' }, () => addon.fsync(id, place)),
    flock: (id, value, place) =>
      job(id, { call: 'flock', value }, () => addon.flock(id, value, place)),
    seek: (id, offset, whence) =>
      now(id, { call: 'seek', value: { offset, whence } }, () => addon.seek(id, offset, whence)),
    map(id, offset, length, writable) {
      const make = (): number => addon.map(id, offset, length, writable);
      if (id === undefined) return make();
      return now(id, { call: 'mmap', value: { offset, length, writable } }, make);
    },
    collect: (id, output) => ledger.collect(id, output),
  };
}

/** The ledger's addon, with each call reported. `requests` gives those of the next program. */
export function traceAddon(
  ledger: Ledger,
  note: NoteLookup,
  requests: () => readonly (Request | number)[],
): Addon {
  const traced: Partial<Addon> = {
    ...traceOpening(ledger, note),
    ...traceTransfers(ledger),
    ...traceIoctls(ledger, requests),
    ...traceOthers(ledger),
  };
  return new Proxy(ledger.addon, {
    get: (addon, name: keyof Addon) => traced[name] ?? addon[name],
  });
}

/** `files`, with each write to sysfs reported: unlike a look at a file, that changes the hardware. */
export function traceFiles(ledger: Ledger, files: Files): Files {
  const begin = (path: string, text: string) => {
    const [data, startUs] = [Buffer.from(text), nowUs()];
    const end = (errno: number): void =>
      ledger.report(unnumbered(path), { call: 'write', data, result: data.length }, startUs, errno);
    const fail = (error: unknown): never => {
      const { errno } = error as NodeJS.ErrnoException;
      if (errno !== undefined) end(errno);
      throw error;
    };
    return [() => end(0), fail] as const;
  };
  const traced: Partial<Files> = {
    write(path, text) {
      const [succeed, fail] = begin(path, text);
      try {
        files.write(path, text);
      } catch (error) {
        fail(error);
      }
      succeed();
    },
    writeAsync(path, text) {
      const outcomes = begin(path, text);
      return files.writeAsync(path, text).then(...outcomes);
    },
  };
  return new Proxy(files, { get: (_, name: keyof Files) => traced[name] ?? files[name] });
}

/** Reports a poll that has ended, or a read or a write that has stopped waiting. */
export function traceWaitEnd(
  ledger: Ledger,
  descriptor: number,
  { syscall, reason }: Call,
  events?: number,
  ready?: number,
): void {
  const file = ledger.files.get(descriptor);
  if (file === undefined) return;
  if (syscall !== 'poll') return ledger.giveUp(file, syscall, reason ?? 'idle');
  const outcome = ready ? { result: ready } : { stopped: reason };
  if (ready || reason) ledger.report(file, { call: 'poll', value: events, ...outcome }, nowUs());
}
