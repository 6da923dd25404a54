// The machine of a capture: its nodes, its fds and its files.

import { basename, posix } from 'node:path';
import type { Files } from '../../core/linux/files';
import { O_PATH } from '../../core/linux/holders';
import type { FileStatus } from '../../core/backend/kernel/addon';
import type { Question } from '../trace/event';
import { accessOf } from '../trace/tracer';
import { Errno } from '../kernel/errno';
import { foreignFd, nextId, type OpenFile, type System } from '../kernel/system';
import type { NodeLookup, RecordedCall } from './entries';
import { Lookups } from './lookups';
import type { Progress } from './progress';
import { checkSuccess, isSameWrite, ReplayedFile } from './replayed-file';
import { Script } from './script';

/** What O_PATH gave. Its fd is a new one here: two that overlap now may have shared a number. */
interface Handle {
  readonly path: string;
  readonly name: string;
  readonly recordedFd: number;
}

const fdPath = (fd: number): string => `/proc/self/fd/${fd}`;

function handleFile(path: string, status: FileStatus, close: () => void): OpenFile {
  const refuse = (): never => {
    throw new Errno('EBADF');
  };
  const calls = { poll: refuse, read: refuse, write: refuse, ioctl: refuse, map: refuse };
  return { path, hasPoll: false, status: () => status, close, control: refuse, ...calls };
}

export class RecordedSystem implements System {
  readonly kind = 'replay';
  readonly files: Files;
  readonly #lookups: Lookups;
  /** The opens, and the writes to sysfs. */
  readonly #script: Script;
  readonly #handles = new Map<unknown, Handle>();
  readonly #fds = new Map<number, OpenFile>();

  constructor(private readonly progress: Progress) {
    const { capture } = progress;
    this.#lookups = new Lookups(capture, () => progress.line);
    this.#script = new Script(
      capture,
      capture.start,
      ({ call, file }) => call === 'open' || file === 0,
    );
    progress.scripts.add(this.#script);
    const rename = (path: unknown): unknown => {
      const handle = this.#handles.get(path);
      return handle ? fdPath(handle.recordedFd) : path;
    };
    this.files = this.#lookups.files(rename, (readLink) => ({
      readLink: (path) => this.#handles.get(path)?.name ?? readLink(path),
      write: (path, text) => this.#writeAttribute(path, Buffer.from(text)),
      watch: () => ({ close: () => undefined }),
    }));
  }

  /** Calls that have nothing to do with each other, as `isRelated` tells, may come in any order. */
  #expect(
    made: Question,
    isRelated: (entry: RecordedCall) => boolean,
    isSame: (entry: RecordedCall) => boolean,
  ): RecordedCall {
    this.progress.check();
    const entry = this.#script.first((one) => one.call === made.call && isRelated(one));
    if (!entry || !isSame(entry))
      throw this.progress.mismatch(made, entry ?? this.#script.pending[0]);
    this.progress.take(this.#script, entry);
    checkSuccess(entry);
    return entry;
  }

  #writeAttribute(path: string, data: Buffer): void {
    this.#expect(
      { call: 'write', path, data },
      (entry) => posix.dirname(entry.path) === posix.dirname(path),
      (entry) => entry.path === path && isSameWrite(entry, data),
    );
  }

  #fileFor(opening: RecordedCall): OpenFile {
    const { fd } = opening.stat as FileStatus;
    const hasPoll = this.#lookups.find('pollable', [opening.path]) === undefined;
    const forget = (): boolean => this.#fds.get(fd) === file && this.#fds.delete(fd);
    const file: OpenFile = new ReplayedFile(this.progress, opening, hasPoll, forget);
    this.#fds.set(fd, file);
    return file;
  }

  #open(path: string, value: string): OpenFile {
    const isRelated = (entry: RecordedCall): boolean =>
      entry.path === path && typeof entry.value === 'string';
    return this.#fileFor(
      this.#expect({ call: 'open', path, value }, isRelated, (entry) => entry.value === value),
    );
  }

  open(path: string, flags: number): OpenFile {
    if (!(flags & O_PATH))
      return this.#open(this.#handles.get(path)?.path ?? path, accessOf(flags));
    this.progress.check();
    const node = this.#lookups.find('node', [path])?.result as NodeLookup | undefined;
    if (node === undefined)
      throw this.progress.mismatch({ call: 'open', path }, this.#script.pending[0]);
    if (typeof node === 'number') throw new Errno(-node);
    const fd = nextId();
    this.#handles.set(fdPath(fd), { path, name: node.name, recordedFd: node.stat.fd });
    return handleFile(path, { ...node.stat, fd }, () => this.#handles.delete(fdPath(fd)));
  }

  adopt(fd: number): OpenFile {
    const made: Question = { call: 'open', path: `/dev/fd/${fd}`, value: { fd } };
    const isRelated = ({ value }: RecordedCall): boolean =>
      (value as { fd?: number } | undefined)?.fd === fd;
    return this.#fileFor(this.#expect(made, isRelated, () => true));
  }

  fileOf(fd: number): OpenFile {
    const file = this.#fds.get(fd);
    if (file === undefined) throw foreignFd(fd);
    return file;
  }

  socket(path: string): OpenFile {
    return this.#open(path, 'rw');
  }

  createLockFile(owner: OpenFile, path: string): void {
    const result = this.#lookups.find('lockFile', [basename(path)])?.result ?? 0;
    if (result !== 0) throw new Errno(-Number(result));
  }

  moveLockFile(): void {}
}
