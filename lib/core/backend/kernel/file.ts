import { BatchWord } from '../../device/ioctl/call-encoding';
import { setImmediate } from '../../time/clock';
import {
  type BackendFile,
  type Caller,
  type Control,
  type ControlResult,
  type EncodedBatch,
  type FileStatus,
  type FileTraits,
  type IoctlRequest,
  type MappedMemory,
  POLLERR,
  POLLHUP,
  type ReadRequest,
  type Sampler,
  type SampleRequest,
  type WriteRequest,
} from '../backend';
import { INLINE, type Place, POLLMSG, QUEUE, THREAD } from './addon';
import { addon, watchers } from './connection';
import { awaitJob, type JobEnd, placeFor, runJob } from './job';
import { mapMemory } from './memory';
import { cleanMask, type Readiness } from './readiness';
import { startSampler } from './sampler';
import { decodeTermios, encodeTermios } from './termios';
import { Read, type TransferFile, Write } from './transfer';

const [LOCK_NB, LOCK_UN] = [4, 8];
const WHEN = ['now', 'drain', 'flush'];
const [S_IFMT, S_IFCHR] = [0o170000, 0o020000];

/** How a descriptor is read and written, as `attach` has decided. */
type Habits = Pick<TransferFile, 'isTrusted' | 'pollsFirst' | 'isBorrowed' | 'clearsNonblocking'>;

/** The memory that `Backend.sharedBuffer` has returned. */
export const shared: { buffer?: ArrayBuffer | undefined } = {};

/** A file that is open in the kernel. */
export class KernelFile implements BackendFile, TransferFile {
  listener: BackendFile['listener'];
  readonly isTrusted: boolean;
  readonly pollsFirst: boolean;
  readonly isBorrowed: boolean;
  readonly clearsNonblocking: boolean;
  readonly asleepInDriver = new Set<() => void>();
  /** What was reported last. */
  #events: number;
  /** The jobs and samplers that an ioctl has to take turns with. */
  #queued = 0;

  /** `events` are those that it had when it was first polled. */
  constructor(
    readonly id: number,
    readonly traits: FileTraits,
    readonly readiness: Readiness,
    habits: Habits,
    events: number,
  ) {
    this.isTrusted = habits.isTrusted;
    this.pollsFirst = habits.pollsFirst;
    this.isBorrowed = habits.isBorrowed;
    this.clearsNonblocking = habits.clearsNonblocking;
    this.#events = cleanMask(events);
    watchers.set(id, (mask) => this.#onReport(mask));
    // Whoever opens it gets the time to add a listener.
    if (this.#events & POLLHUP) setImmediate(() => this.listener?.('hangUp'));
  }

  read(caller: Caller, request: ReadRequest): void {
    new Read(this, caller, request).run();
  }

  write(caller: Caller, request: WriteRequest): void {
    new Write(this, caller, request).run();
  }

  ioctl(caller: Caller, request: IoctlRequest): void {
    const { batch, waits } = request;
    batch.words[BatchWord.Descriptor] = this.id;
    const end = { destination: () => request.destination() };
    if (waits) awaitJob(caller, addon.startIoctl(batch.buffer, THREAD), THREAD, end);
    else this.#enqueue(caller, (place) => addon.startIoctl(batch.buffer, place), end);
  }

  ioctlSync({ buffer, words }: EncodedBatch): void {
    words[BatchWord.Descriptor] = this.id;
    if (buffer === shared.buffer) addon.ioctlShared();
    else addon.ioctl(buffer);
  }

  sample(caller: Caller, request: SampleRequest): Sampler {
    request.batch.words[BatchWord.Descriptor] = this.id;
    const takesTurns = +!request.waits;
    const sampler = startSampler(caller, request, () => (this.#queued -= takesTurns));
    this.#queued += takesTurns;
    return sampler;
  }

  poll(caller: Caller, events: number, waits: boolean): void {
    const { readiness } = this;
    const look = (): void =>
      readiness.ask(caller, events, (ready) => {
        if (!this.isTrusted && ready !== 0) readiness.dropIdle();
        if (ready !== 0 || !waits) return caller.done(ready);
        readiness.sleep(caller, events, Infinity, look);
        const { interrupt } = caller;
        if (this.isTrusted || interrupt === undefined) return;
        caller.interrupt = () => {
          interrupt();
          if (watchers.has(this.id)) readiness.dropIdle();
        };
      });
    look();
  }

  control(caller: Caller<ControlResult>, control: Control): void {
    const { id } = this;
    switch (control.call) {
      case 'flock': {
        const { operation } = control;
        const wanted = operation & (LOCK_NB | LOCK_UN) ? INLINE : THREAD;
        return runJob(caller, wanted, (place) => addon.flock(id, operation, place));
      }
      case 'fsync':
        return runJob(caller, THREAD, (place) => addon.fsync(id, place));
      case 'seek':
        return caller.done(addon.seek(id, control.offset, control.whence));
      case 'getTermios': {
        const settings = encodeTermios({});
        return this.#enqueue(caller, (place) => addon.getTermios(id, settings, place), {
          destination: () => settings,
          onResult: (result) => caller.done(result < 0 ? result : decodeTermios(settings)),
        });
      }
      case 'setTermios': {
        const [settings, when] = [encodeTermios(control.change), WHEN.indexOf(control.when)];
        return this.#enqueue(caller, (place) => addon.setTermios(id, settings, when, place), {});
      }
      case 'bind':
        return this.#enqueue(caller, (place) => addon.bind(id, control.address, place), {});
      case 'setsockopt': {
        const { level, option, value } = control;
        const start = (place: Place) => addon.setSocketOption(id, level, option, value, place);
        return this.#enqueue(caller, start, {});
      }
    }
  }

  map(offset: bigint, length: number, writable: boolean): MappedMemory | number {
    return mapMemory(this.id, offset, length, writable);
  }

  stat(): FileStatus | number {
    return addon.fstat(this.id);
  }

  isHungUp(isSync: boolean): boolean {
    // To a FIFO or a socket, a hang-up means end of file.
    if ((this.traits.status.mode & S_IFMT) !== S_IFCHR || !this.traits.hasPoll) return false;
    // This driver's poll may sleep, so a job that fails asks it and reports the answer.
    const isReported = this.readiness.watcher === 'thread' && !isSync;
    return ((isReported ? this.#events : this.readiness.poll(0)) & POLLHUP) !== 0;
  }

  close(caller: Caller): void {
    watchers.delete(this.id);
    this.listener = undefined;
    runJob(caller, THREAD, (place) => addon.close(this.id, place));
  }

  /** Starts a job in the descriptor's queue. A caller that blocks makes it itself if that is empty. */
  #enqueue(caller: Caller<never>, start: (place: Place) => number, end: JobEnd): void {
    const place = this.#queued === 0 ? placeFor(caller, QUEUE) : QUEUE;
    const job = start(place);
    this.#queued++;
    awaitJob(caller, job, place, end, () => this.#queued--);
  }

  #onReport(mask: number): void {
    const events = (this.#events = cleanMask(mask));
    this.readiness.report(events);
    // A driver may wake only its pollers when it hangs up.
    if (events & POLLHUP) for (const cancel of this.asleepInDriver) cancel();
    if (events & POLLHUP) this.listener?.('hangUp');
    else if (mask & (this.traits.socket ? POLLERR : POLLMSG)) this.listener?.('pollFailed');
  }
}
