// The open files and the unfinished calls that a trace has to keep in mind.

import type { StopReason } from '../../core/errors/stop-error';
import { type Addon, NO_THREAD, POLLHUP, POLLMSG } from '../../core/backend/kernel/addon';
import type { Observation, Question } from './event';

export interface TracedFile {
  readonly file: number;
  readonly path: string;
  /** The read and the write that the driver has put off, with the time of their first attempt. */
  readonly waiting: Map<string, [Question, startUs: number]>;
  fd?: number;
  /** Whether it was opened with O_PATH, which reaches no driver. */
  isHandle?: boolean;
  isHungUp?: boolean;
  isUnlinked?: boolean;
  /** Its jobs that have not been collected, and the close that is reported after them. */
  jobs: number;
  onIdle?: () => void;
}

type Finish = (result: number, output: Uint8Array | undefined) => void;

/** On the real clock, whatever fake timers do. */
export function nowUs(): number {
  return Math.round(process.uptime() * 1e6);
}

/** For a call that is made on no device that devnode has open. */
export function unnumbered(path: string): TracedFile {
  return { file: 0, path, waiting: new Map(), jobs: 0 };
}

export class Ledger {
  readonly files = new Map<number, TracedFile>();
  readonly #jobs = new Map<number, [TracedFile | undefined, Finish]>();
  #count = 0;

  constructor(
    readonly addon: Addon,
    private readonly observe: (observation: Observation) => void,
    /** What /proc calls an fd. */
    readonly nameOf: (fd: number) => string,
  ) {}

  /** A file with a number of its own. Without a descriptor, it is not remembered. */
  add(descriptor: number | undefined, path: string): TracedFile {
    const file = { ...unnumbered(path), file: ++this.#count };
    if (descriptor !== undefined) this.files.set(descriptor, file);
    return file;
  }

  /** One that was opened before the trace began goes by the name that /proc has for it. */
  fileOf(descriptor: number): TracedFile {
    const known = this.files.get(descriptor);
    if (known) return known;
    const status = this.addon.fstat(descriptor);
    return this.add(descriptor, typeof status === 'number' ? '' : this.nameOf(status.fd));
  }

  /** A caller's own fd, which is a device's if that has the same. */
  fileOfFd(fd: number): TracedFile {
    const device = [...this.files.values()].findLast((file) => file.fd === fd);
    return device ?? unnumbered(this.nameOf(fd));
  }

  /** Reports a call that has just ended. A negative `result` is its errno. */
  report(
    { file, path }: TracedFile,
    question: Omit<Question, 'path'>,
    startUs: number,
    result?: number,
    endUs = nowUs(),
  ): void {
    if (result !== undefined && result <= NO_THREAD) return;
    const failure = result !== undefined && result < 0 && this.#failureOf(-result);
    this.observe({ file, path, startUs, endUs, ...question, ...failure });
  }

  #failureOf(errno: number): Partial<Observation> {
    return { errno, error: this.addon.errorName(errno) ?? 'UNKNOWN', result: undefined };
  }

  /** Has `finish` called with the result of a job, or at once if it could not start. */
  follow(file: TracedFile | undefined, job: number, finish: Finish): number {
    if (job < 0) finish(job, undefined);
    else this.#jobs.set(job, [file, finish]);
    if (file && job >= 0) file.jobs++;
    return job;
  }

  collect(job: number, output?: Uint8Array): number {
    const [file, finish] = this.#jobs.get(job) ?? [];
    this.#jobs.delete(job);
    try {
      const result = this.addon.collect(job, output);
      finish?.(result, output);
      return result;
    } finally {
      if (file && --file.jobs === 0) file.onIdle?.();
    }
  }

  /** Reports the read or the write that was waiting, if there was one. */
  giveUp(file: TracedFile, call: string, stopped: StopReason | 'idle'): void {
    const [question, startUs] = file.waiting.get(call) ?? [];
    file.waiting.delete(call);
    if (question) this.report(file, { ...question, stopped }, startUs ?? 0);
  }

  /** Reports the first hang-up among a descriptor's poll events. */
  noteEvents(descriptor: number, events: number): void {
    const file = this.files.get(descriptor);
    if (!file || file.isHungUp || events < 0 || (events & (POLLHUP | POLLMSG)) !== POLLHUP) return;
    file.isHungUp = true;
    this.report(file, { call: 'hangup', result: events }, nowUs());
  }
}
