// When a recorded answer is given. Answers come in the order in which the recorded calls ended, and
// with none of their delay. So one may have to wait for a call that the program makes on a timer:
// for as long as it takes in its own lane, and for a while in any other.

import { DeviceError } from 'devnode';
import { type Caller, HUNG_UP } from '../../core/backend/backend';
import { stopError } from '../../core/errors/stop-error';
import { EINTR } from '../../core/linux/errno';
import { noteLoopTurn } from '../../core/queue/pause';
import { clearTimeout, setImmediate, setTimeout } from '../../core/time/clock';
import { nowUs, type Question } from '../trace/event';
import { type Alarm, GRACE_MS, nameOf, ReplayClock } from './clock';
import { isDemand, isEvent } from './format';
import { type Cue, isOwed, type Script, type Want } from './script';
import { stopOfInterrupted } from './version-1';

/** How long an answer waits for a call in another lane, beyond the time that the call took to come. */
const SLACK_MS = 50;
const MOST_PATIENCE_MS = 3000;
/** How long answers may follow each other before the event loop gets a turn. */
const SLICE_US = 2000;

/** Fake timers move only when the test says so, which may be after the answer. */
const areTimersFake = (): boolean => globalThis.setTimeout !== setTimeout;

/** Calls `next` once the program has run as far as it can without the event loop. */
function afterPromises(next: () => void): void {
  // Jest marks the functions that it has replaced.
  if ('clock' in process.nextTick || 'mock' in process.nextTick) setImmediate(next);
  else void Promise.resolve().then(() => process.nextTick(next));
}

export interface Operation<T = number> {
  readonly caller: Caller<T>;
  readonly made: Question;
  /** The recorded calls that it is made of. */
  readonly cues: Cue[];
  /** Of a wait whose recorded call may not be in memory yet. */
  want?: Want;
  /** It has to end before its method returns. */
  readonly isUrgent?: boolean;
  /** It ends after the operations that are before it here. */
  readonly queue?: Set<Operation<never>>;
  /** Hands over the answer, and returns the result. */
  finish(last: Cue | undefined): T | number;
}

type AnyOperation = Operation<unknown>;

/** What happens if nothing else has after that many milliseconds. */
type Patience = [ms: number, giveUp: () => void];

/** The result of a call that failed, or undefined. It throws an error that was more than an errno. */
export function errnoOf({ errno, stopped, failure, call }: Cue): number | undefined {
  if (failure) {
    const { code, message, ...details } = failure;
    throw Object.assign(new DeviceError(String(code), '', details), { message });
  }
  if (stopped === 'disconnected' && (call === 'read' || call === 'write')) return HUNG_UP;
  return stopped ? EINTR : errno && -errno;
}

const isCertain = (cue: Cue): boolean =>
  isOwed(cue) ||
  isEvent(cue) ||
  (cue.call === 'read' && (cue.stopped === 'timeout' || cue.stopped === 'idle'));

/** How long the recorded program let pass on the file before it made the call, or gave it up. */
const gapMs = (cue: Cue): number =>
  Math.max(0, (cue.isMade ? cue.endUs : cue.startUs) - cue.previousUs) / 1000;

const sourceOf = ({ file, path }: Cue): unknown => file || path;

export class Player {
  readonly clock: ReplayClock;
  /** By file: what to tell of its events. */
  readonly listeners = new Map<number, (event: Cue) => void>();
  readonly #operations = new Set<AnyOperation>();
  /** Those that are not waiting in a queue. */
  readonly #active = new Set<AnyOperation>();
  /** The files whose next call was waited for in vain. They hold up no other until they make one. */
  readonly #lagging = new Set<unknown>();
  /** The calls up to this line hold up no other lane. */
  #passedLine = 0;
  #searchedCount = 0;
  #timer: NodeJS.Timeout | undefined;
  #isScheduled = false;
  #isOver = false;
  #lastUs = nowUs();
  #sliceUs = 0;

  constructor(private readonly script: Script) {
    this.clock = new ReplayClock(script, {
      isIdle: () => this.#timer === undefined && nowUs() - this.#lastUs > GRACE_MS * 1000,
      moveOn: () => this.moveOn(),
    });
    script.onFailure = () => afterPromises(() => this.failAll(() => script.failure));
  }

  /** Takes over an operation, and ends it when its turn has come. */
  play<T>(given: Operation<T>): void {
    const operation = given as AnyOperation;
    const { caller, queue, cues } = operation;
    const isImmediate = caller.isSync || operation.isUrgent === true;
    if (this.script.failure) throw this.script.failure;
    if (operation.want) this.#match(operation, isImmediate);
    for (const cue of cues) this.#lagging.delete(sourceOf(cue));
    const isFirst = !queue?.size || cues.at(-1)?.stopped !== undefined;
    this.#operations.add(operation);
    queue?.add(operation as Operation<never>);
    if (isFirst) this.#active.add(operation);
    caller.interrupt = () => this.#interrupt(operation);

    const isInline = isImmediate || cues.length === 0 || cues[0]?.ended === 'inline';
    if (isFirst && isInline && this.#isReady(operation, isImmediate)) this.#deliver(operation);
    else if (isFirst && isImmediate) this.#refuse(operation);
    this.moveOn();
  }

  /** Answers calls that have no caller, at once. */
  playNow(made: Question, cues: Cue[]): void {
    if (cues[0]) this.#checkOrder(made, cues[0]);
    for (const cue of cues) {
      this.#lagging.delete(sourceOf(cue));
      this.script.answer(cue);
    }
    this.moveOn();
  }

  #checkOrder(made: Question, cue: Cue): void {
    const missing = this.script.prerequisiteOf(cue);
    if (missing)
      throw this.script.mismatch(
        made,
        missing,
        `The recorded program made this call later, on line ${cue.line}.`,
      );
  }

  #match(operation: AnyOperation, readsOn: boolean): void {
    const want = operation.want as Want;
    const cue = this.script.find(want, readsOn);
    if (cue === undefined) return;
    operation.cues.push(this.script.claim(want, cue));
    operation.want = undefined;
  }

  /** Fails the replay for an operation that has no answer, or whose answer needs a call that has not come. */
  #refuse({ want, made, cues: [cue] }: AnyOperation): void {
    if (want) throw this.script.mismatchOf(want);
    if (cue) this.#checkOrder(made, cue);
  }

  #stopOf({ cues, caller }: AnyOperation): Cue['stopped'] {
    const last = cues.at(-1);
    if (last === undefined || this.script.capture.version > 1) return last?.stopped;
    return last.stopped ?? stopOfInterrupted(last, caller);
  }

  /** Whether the recorded program ended it itself, and so has to again. */
  #awaitsProgram(operation: AnyOperation): boolean {
    const stopped = this.#stopOf(operation);
    if (stopped === 'empty') return !operation.isUrgent;
    return stopped !== undefined && !['timeout', 'idle', 'disconnected'].includes(stopped);
  }

  #isReady(operation: AnyOperation, isHurried: boolean): boolean {
    const [cue] = operation.cues;
    if (operation.want || this.#awaitsProgram(operation)) return false;
    return !cue || (!this.script.prerequisiteOf(cue) && (isHurried || !this.#predecessorOf(cue)));
  }

  /** The call that ended before this one, in any lane, if it is worth waiting for. */
  #predecessorOf(cue: Cue): Cue | undefined {
    for (const one of this.script.cues) {
      if (one.line >= cue.line) break;
      if (one.line <= this.#passedLine) continue;
      if (!one.isMade && (!isCertain(one) || this.#lagging.has(sourceOf(one)))) continue;
      // In the device's queue, that one may be waiting behind this.
      const mayBeBehind = cue.transaction ?? (isDemand(cue) && (isDemand(one) || one.transaction));
      return one.file === cue.file && mayBeBehind && !isEvent(one) ? undefined : one;
    }
    return undefined;
  }

  #remove(operation: AnyOperation): boolean {
    const { queue } = operation;
    this.#active.delete(operation);
    queue?.delete(operation as Operation<never>);
    const [next] = queue ?? [];
    if (next) this.#active.add(next as AnyOperation);
    return this.#operations.delete(operation);
  }

  #deliver(operation: AnyOperation): void {
    const { caller, cues } = operation;
    const last = cues.at(-1);
    const hasTimedOut = last?.late || this.#stopOf(operation) === 'timeout';
    if (!this.#remove(operation)) return;
    for (const cue of cues) this.script.answer(cue);
    caller.interrupt = undefined;
    const alarms = this.clock.alarmsOf(caller);
    for (const alarm of alarms)
      alarm.answeredUs = Math.min(alarm.answeredUs, last?.endUs ?? Infinity);
    if (last?.late === 'transaction') caller.transaction?.stop('timeout');
    if (hasTimedOut && !caller.reason) {
      // The deadline may be an inner transaction's, which its own alarm has to end.
      alarms[0]?.ring();
      if (!caller.reason) caller.stop('timeout');
    }
    if (last?.stopped === 'disconnected' && !caller.reason) caller.stop('disconnected');
    let result;
    try {
      result = operation.finish(last);
    } catch (error) {
      return caller.fail(error);
    }
    caller.done(result);
  }

  /** What has an answer gets it. A read that is to be made again later leaves its answer for then. */
  #interrupt(operation: AnyOperation): void {
    const { caller, cues, want } = operation;
    if (caller.reason && !want) this.#deliver(operation);
    else if (this.#remove(operation)) {
      for (const cue of cues) cue.isMade = false;
      caller.done(EINTR);
    }
    this.moveOn();
  }

  /** What to do for an event, if its time has come. */
  #actionFor(event: Cue, isHurried: boolean): (() => void) | undefined {
    const { script } = this;
    const { call, file, path, line } = event;
    // The program must not get beyond a timeout, so that waits for no other device.
    const isOnDevice = call === 'timeout' && path !== '';
    if (!isOnDevice && !isHurried && this.#predecessorOf(event)) return undefined;
    if (call === 'change') return () => script.lookups.tellWatchers();
    const action = call === 'timeout' ? this.#alarmFor(event)?.ring : this.listeners.get(file);
    if (action === undefined) return undefined;
    for (const cue of script.cues) {
      if (cue.line >= line) break;
      const isRelated = isOnDevice
        ? `${cue.path}/`.startsWith(`${path}/`)
        : cue.file === file && file !== 0;
      if (isRelated && (cue.isMade || isCertain(cue))) return undefined;
    }
    return () => action(event);
  }

  /** The timeout that an event may stand for. One whose call has an answer of its own is another. */
  #alarmFor(event: Cue): Alarm | undefined {
    const isTaken = (alarm: Alarm): boolean =>
      [...this.#operations].some(
        ({ caller, want }) => !want && this.clock.alarmsOf(caller).includes(alarm),
      );
    return this.clock.findTimeout(
      (alarm) =>
        alarm.name === nameOf(event) && alarm.answeredUs > event.startUs && !isTaken(alarm),
    );
  }

  /**
   * For a call that the capture does not have. The recorded one may have timed out while it waited for
   * its turn, which has come sooner here. If so, this throws that timeout.
   */
  checkTimedOut(caller: Caller<never>, { call, path }: Question): void {
    const alarms = this.clock.alarmsOf(caller);
    for (const event of this.script.events) {
      const alarm = this.#alarmFor(event);
      if (alarm === undefined || !alarms.includes(alarm)) continue;
      this.script.drop(event);
      alarm.ring();
      throw stopError('timeout', { syscall: call, path });
    }
  }

  /** The answer or the event that is due first. */
  #next(isHurried: boolean): [cue: Cue | undefined, act: () => void] | undefined {
    const hasReadMore = this.#searchedCount !== this.script.readCount;
    this.#searchedCount = this.script.readCount;
    let first: AnyOperation | undefined;
    const lineOf = (operation?: AnyOperation): number =>
      operation ? (operation.cues[0]?.line ?? 0) : Infinity;
    for (const operation of this.#active) {
      if (operation.want && hasReadMore) this.#match(operation, false);
      if (lineOf(operation) < lineOf(first) && this.#isReady(operation, isHurried))
        first = operation;
    }
    for (const event of this.script.events) {
      if (event.line > lineOf(first) && event.call !== 'timeout') continue;
      const action = this.#actionFor(event, isHurried);
      if (action) return [event, () => (this.script.answer(event), action())];
    }
    return first && [first.cues[0], () => this.#deliver(first)];
  }

  /** To be called when something has happened that may make an answer due. */
  moveOn(): void {
    this.#lastUs = nowUs();
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.script.events.size > 0) void Promise.resolve().then(() => this.#ringTimeouts());
    if (this.#isScheduled || (this.#operations.size === 0 && this.script.events.size === 0)) return;
    this.#isScheduled = true;
    if (this.#lastUs - this.#sliceUs < SLICE_US || areTimersFake())
      return afterPromises(() => this.#turn());
    setImmediate(() => {
      this.#sliceUs = nowUs();
      this.#turn();
    });
  }

  /** These cannot wait for a turn, before which a timer might take the program beyond them. */
  #ringTimeouts(): void {
    for (const event of this.script.events) {
      const isOnDevice = event.call === 'timeout' && event.path !== '' && !this.#isOver;
      const ring = isOnDevice && this.#actionFor(event, false);
      if (!ring) continue;
      this.script.answer(event);
      ring();
      return this.moveOn();
    }
  }

  /** Gives one answer, and those that the recorded program got in the same turn. */
  #turn(): void {
    this.#isScheduled = false;
    this.#unlessFailed(() => {
      let next = this.#next(false);
      if (next === undefined) return this.#wait();
      if (next[0]?.ended !== 'inline') noteLoopTurn();
      do next?.[1]();
      while ((next = this.#next(false))?.[0]?.ended === 'together');
      this.moveOn();
    });
  }

  /** A mismatch reaches the program through the operations that it fails. */
  #unlessFailed(work: () => void): void {
    try {
      if (!this.script.failure && !this.#isOver) work();
    } catch (error) {
      if (error !== this.script.failure) throw error;
    }
  }

  #patienceOf(operation: AnyOperation): Patience | undefined {
    const { script } = this;
    const {
      want,
      caller,
      cues: [cue],
    } = operation;
    const { remainingMs } = caller.deadline;
    if (want) {
      const [expected] = [...script.cues].filter((one) => isOwed(one) && !one.isMade);
      const ms = (expected ? gapMs(expected) : 0) + GRACE_MS;
      if (script.hasMoreFor(want)) return [ms, () => this.#match(operation, true)];
      // A program that was ended from outside may have been waiting to the last.
      const wasClosed = script.firstOn(want.made.file, ({ call }) => call === 'close');
      const isUnexpected = remainingMs < Infinity || wasClosed || !expected;
      return isUnexpected ? [Math.min(ms, remainingMs), () => this.#refuse(operation)] : undefined;
    }
    if (cue === undefined || this.#awaitsProgram(operation)) return undefined;
    const missing = script.prerequisiteOf(cue);
    if (missing) {
      const isUnexpected = remainingMs < Infinity || cue.startUs > missing.endUs;
      return isUnexpected ? [gapMs(missing) + GRACE_MS, () => this.#refuse(operation)] : undefined;
    }
    const before = this.#predecessorOf(cue);
    if (before === undefined) return undefined;
    const ms = areTimersFake() ? SLACK_MS : Math.min(gapMs(before) + SLACK_MS, MOST_PATIENCE_MS);
    const pass = (): void => {
      this.#passedLine = before.line;
      if (before.call === 'timeout') script.drop(before);
      else if (!before.isMade) this.#lagging.add(sourceOf(before));
    };
    return [before.call === 'timeout' ? ms + GRACE_MS : ms, pass];
  }

  /** Nothing is due, so it is for the program to make a call. */
  #wait(): void {
    const all = [...this.#active].map((operation) => this.#patienceOf(operation));
    const [[ms, giveUp] = []] = all.filter((one) => one !== undefined).sort(([a], [b]) => a - b);
    if (giveUp === undefined) return;
    const onTime = (): void => {
      this.#unlessFailed(giveUp);
      this.moveOn();
    };
    // On a machine that has stood still, the program's timers are overdue too, and they go first.
    const timer = setTimeout(
      () => setImmediate(() => this.#timer === timer && onTime()),
      Math.min(ms ?? 0, 2 ** 31 - 1),
    );
    this.#timer = timer.unref();
  }

  /** `Backend.block`. No timer of the program's can fire, so nothing waits for another lane. */
  block(timeoutMs: number): void {
    if (this.script.failure) return this.failAll(() => this.script.failure);
    const next = this.#next(false) ?? (timeoutMs === Infinity ? this.#next(true) : undefined);
    if (next) return (next[1](), this.moveOn());
    if (timeoutMs < Infinity)
      return void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, timeoutMs);
    const timeout = this.clock.findTimeout(() => true);
    const stuck = [...this.#active].findLast(({ queue, caller }) => queue ?? caller.isSync);
    if (stuck) this.#refuse(stuck);
    if (timeout) return timeout.ring();
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'a synchronous call would wait for ever', {
      hint: 'The recorded program ended this wait itself, which it cannot do while the thread is blocked.',
    });
  }

  failAll(errorFor: (path: string) => unknown): void {
    for (const operation of [...this.#operations].reverse()) {
      if (this.#remove(operation)) operation.caller.fail(errorFor(operation.made.path));
    }
  }

  /** Gives no more answers. */
  end(errorFor: (path: string) => unknown): void {
    this.#isOver = true;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.failAll(errorFor);
  }
}
