// An open file that answers from a capture.

import { hostAbi, type Request } from 'devnode';
import type { Call } from '../../core/device/scheduling/call';
import { EINTR } from '../../core/linux/errno';
import { type FileStatus, POLLIN, POLLOUT } from '../../core/backend/kernel/addon';
import { nameRequest, type Question } from '../trace/event';
import { inputOf } from '../trace/input';
import { showValue } from '../trace/print';
import { Errno } from '../kernel/errno';
import { changed } from '../kernel/scheduler';
import {
  type Control,
  type IoctlCall,
  type OpenFile,
  type Pending,
  unsupported,
} from '../kernel/system';
import { Arrivals, wasGivenUp } from './arrivals';
import type { RecordedCall } from './entries';
import type { Progress } from './progress';
import { Script } from './script';
import { Translation } from './translate';

/** From this size on, a read's size is just that of a buffer. */
const BUFFER_BYTES = 4096;

/** The order of keys does not count, since a tool such as jq may have sorted them. */
function textOf({ request, value }: Control): string {
  return JSON.stringify([request, value], (_, one: unknown) => {
    if (typeof one === 'bigint') return showValue(one);
    if (typeof one !== 'object' || one === null || Array.isArray(one)) return one;
    return Object.fromEntries(Object.entries(one).sort(([a], [b]) => (a < b ? -1 : 1)));
  });
}

export function checkSuccess({ errno }: RecordedCall): void {
  if (errno !== undefined) throw new Errno(errno);
}

export function isSameWrite(entry: RecordedCall, data: Buffer, position?: bigint): boolean {
  return entry.position === position && data.equals(entry.data as Buffer);
}

export class ReplayedFile implements OpenFile {
  readonly path: string;
  readonly #stat: FileStatus;
  readonly #script: Script;
  readonly #arrivals: Arrivals;
  /** The calls that got no answer in the capture, and so wait for their timeout here too. */
  readonly #unanswered = new Set<string>();
  #waitingRead: Question | undefined;

  constructor(
    private readonly progress: Progress,
    opening: RecordedCall,
    readonly hasPoll: boolean,
    private readonly onClose: () => void,
  ) {
    this.path = opening.path;
    this.#stat = opening.stat as FileStatus;
    this.#script = new Script(progress.capture, opening.next, ({ file }) => file === opening.file);
    this.#arrivals = new Arrivals(progress, this.#script);
    progress.scripts.add(this.#script);
  }

  status(): FileStatus {
    this.#arrivals.update();
    return { ...this.#stat, ...(this.#arrivals.isUnlinked && { links: 0 }) };
  }

  #take(entry: RecordedCall): RecordedCall {
    this.progress.take(this.#script, entry);
    this.#arrivals.stopWaiting();
    return entry;
  }

  /** Takes the call from the capture, or fails if the capture has another. */
  #expect(
    made: Omit<Question, 'path'>,
    isSame: (entry: RecordedCall) => boolean,
    foreign?: Request,
  ): RecordedCall {
    this.progress.check();
    const matches = (entry: RecordedCall): boolean => entry.call === made.call && isSame(entry);
    const entry = this.#script.expected(made.call, matches);
    if (entry && matches(entry)) return this.#take(entry);
    throw this.progress.mismatch({ ...made, path: this.path }, entry, foreign);
  }

  /** A call that was cancelled sleeps until it is again, and one that waited ends in its turn. */
  #answer<T>(entry: RecordedCall, maySleep: boolean, waits: boolean, give: () => T): Pending<T> {
    if (!maySleep || !(waits || entry.errno === -EINTR)) return give();
    changed();
    return () => {
      this.progress.check();
      return entry.errno === -EINTR || this.#arrivals.blockerOf(entry) ? undefined : give();
    };
  }

  ioctl({ number, argument, declared }: IoctlCall, maySleep: boolean): Pending<number> {
    const translation = new Translation(declared, this.progress.capture.abi);
    const { foreign } = translation;
    const input = inputOf(number, declared, argument);
    const entry = this.#expect(
      { call: 'ioctl', request: nameRequest(number, declared), number, declared, in: input },
      (one) => one.number === (foreign?.number ?? number) && translation.isSame(input, one.in),
      foreign,
    );
    return this.#answer(entry, maySleep, declared?.waits ?? false, () => {
      const output = entry.out ?? entry.in;
      if (typeof argument === 'object' && typeof output === 'object')
        translation.fill(argument, output);
      checkSuccess(entry);
      return entry.result as number;
    });
  }

  control(control: Control, maySleep: boolean): Pending<unknown> {
    const entry = this.#expect(
      control,
      (one) => one.number === undefined && textOf(one) === textOf(control),
    );
    return this.#answer(entry, maySleep, false, () => (checkSuccess(entry), entry.result));
  }

  #noteSilence(entry: RecordedCall): void {
    if (entry.stopped) this.#unanswered.add(entry.call);
    if (wasGivenUp(entry)) this.#arrivals.toBeGivenUp.add(entry.call);
  }

  write(data: Buffer, position: bigint | undefined): number | undefined {
    this.progress.check();
    if (this.#unanswered.has('write')) return undefined;
    const entry = this.#expect({ call: 'write', data, position }, (one) =>
      isSameWrite(one, data, position),
    );
    checkSuccess(entry);
    this.#noteSilence(entry);
    return entry.result as number | undefined;
  }

  #readMismatch(made: Question): Error {
    const entry = this.#arrivals.first('read');
    return this.progress.mismatch(made, this.#arrivals.blockerOf(entry) ?? entry);
  }

  read(length: number, position: bigint | undefined): Uint8Array | undefined {
    this.progress.check();
    if (this.#unanswered.has('read')) return undefined;
    const made: Question = { path: this.path, call: 'read', value: length, position };
    const entry = this.#arrivals.dueRead();
    this.#waitingRead = entry ? undefined : made;
    if (entry === undefined) {
      if (this.#arrivals.isReadStuck()) throw this.#readMismatch(made);
      return undefined;
    }
    const size = entry.value as number;
    const isRoomy = this.progress.capture.abi === hostAbi && Math.min(size, length) >= BUFFER_BYTES;
    const fits = (size === length || isRoomy) && (entry.data?.length ?? 0) <= length;
    if (!fits || entry.position !== position) throw this.progress.mismatch(made, entry);
    checkSuccess(this.#take(entry));
    this.#noteSilence(entry);
    return entry.data;
  }

  poll(): number {
    if (this.progress.failure) return POLLIN | POLLOUT;
    const isStuck = this.#waitingRead !== undefined && this.#arrivals.isReadStuck();
    const silent =
      (this.#unanswered.has('read') ? POLLIN : 0) | (this.#unanswered.has('write') ? POLLOUT : 0);
    return (this.#arrivals.events() & ~silent) | (isStuck ? POLLIN : 0);
  }

  hurry(): void {
    this.#arrivals.isHurried = true;
  }

  onWaitEnd({ syscall, reason }: Call): void {
    const read = syscall === 'read' ? this.#waitingRead : undefined;
    const poll = syscall === 'poll' ? this.#arrivals.first('poll') : undefined;
    if (poll) this.#take(poll);
    if (read) this.#waitingRead = undefined;
    this.#unanswered.delete(syscall);
    this.#arrivals.toBeGivenUp.delete(syscall);
    changed();
    if (read && reason === 'timeout') throw this.#readMismatch(read);
  }

  map(): never {
    throw unsupported('in a replay, a mapping', this.path, 'A capture has no mapped memory.');
  }

  /** It never throws a difference, which would hide the error that the program is cleaning up after. */
  close(): void {
    if (this.progress.isOver) return;
    const entry = this.#script.expected('close', () => true);
    if (entry?.call === 'close') this.#take(entry);
    else if (entry) this.progress.mismatch({ path: this.path, call: 'close' }, entry);
    this.#arrivals.stopWaiting();
    this.progress.retire(this.#script);
    this.onClose();
    if (entry?.call === 'close') checkSuccess(entry);
  }
}
