// Which recorded call answers a call that is made. The capture is divided into lanes, each of which
// keeps its own order: one for each open file, I2C chip, transaction, path to open and folder in sysfs.
// Only the part of the capture around the replay's position is in memory.

import { posix } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { DeviceError } from 'devnode';
import type { Question } from '../trace/event';
import type { Capture } from './capture';
import type { Entry, RecordedCall } from './entries';
import { isDemand, isEvent, isOptional } from './format';
import { Lookups } from './lookups';
import { leftOverError, mismatchError } from './mismatch';

/** How many calls are read at a time, and at least how many are kept ready. */
const READ_AHEAD = 128;
/** A search gives up when it has this many calls in memory. */
const MOST_AHEAD = 200_000;

/** A recorded call that has not been answered yet. */
export interface Cue extends RecordedCall {
  lane: Lane;
  /** Whether the program has made it. */
  isMade: boolean;
  /** Counts the calls of the capture. */
  readonly index: number;
  /** When the call before it on the same file ended. */
  readonly previousUs: number;
}

export class Lane {
  /** In the order in which they ended. */
  readonly cues = new Set<Cue>();
  /** When the last demand that was made on it had begun. */
  reachedUs = 0;
  /** Only of a transaction: all its calls, the answered ones too. */
  all: Cue[] | undefined;

  constructor(readonly key: string) {}

  /** The first call that has not been made and that passes `test`. */
  first(test: (cue: Cue) => boolean): Cue | undefined {
    for (const cue of this.cues) if (!cue.isMade && test(cue)) return cue;
    return undefined;
  }
}

/** A call that the program is making. */
export interface Want {
  readonly made: Question & { readonly file: number };
  readonly transaction?: object | undefined;
  isSame(cue: Cue): boolean;
  /** Whether to look beyond a recorded call of this kind that is not the same. */
  passes?(cue: Cue): boolean;
  /** Says why a recorded call is not the same, if the two do not show it. */
  explain?(cue: Cue): string | undefined;
  /** Called before a mismatch, in place of which it can throw. */
  excuse?(): void;
}

function keyOf({ call, file, path, chip, value }: Want['made']): string {
  if (call === 'open') return `open ${(value as { fd?: number } | undefined)?.fd ?? path}`;
  if (call === 'time' || call === 'timeout') return `${call} ${path}`;
  if (file === 0) return `folder ${posix.dirname(path)}`;
  return chip === undefined ? `${file}` : `${file} ${chip}`;
}

/** How many hotplug events are read before a wait ends is a matter of timing. */
export const isOwed = (call: RecordedCall): boolean =>
  !isOptional(call) && !(call.call === 'read' && call.path === 'socket:uevent');

function isSameExchange(a: Cue, b: Cue): boolean {
  const partsOf = (cue: Cue): unknown[] => [
    ...[cue.call, cue.number, cue.chip, cue.addressing, cue.in, cue.value, cue.data, cue.position],
    ...[cue.out, cue.result, cue.errno, cue.stopped],
  ];
  return isDeepStrictEqual(partsOf(a), partsOf(b));
}

export class Script {
  readonly lookups = new Lookups();
  /** Those that are in memory and have not been answered, in the order of their lines. */
  readonly cues = new Set<Cue>();
  readonly events = new Set<Cue>();
  /** The first difference. Nothing after it can be trusted. */
  failure: DeviceError | undefined;
  onFailure: (() => void) | undefined;
  /** Goes up each time that more of the capture is read. */
  readCount = 0;

  readonly #source: Iterator<Entry, void>;
  readonly #lanes = new Map<string, Lane>();
  /** By file, oldest first. */
  readonly #transactions = new Map<number, Set<Lane>>();
  readonly #bound = new WeakMap<object, Lane>();
  readonly #begun = new WeakSet<Lane>();
  /** For each lane and kind of call, the index of the last in the capture. */
  readonly #lastIndex = new Map<string, number>();
  readonly #lastUs = new Map<number, number>();
  #firstUs: number | undefined;
  #lastOwedLine = 0;
  #isAtEnd = false;

  /** It reads the whole capture once, and throws if any of it is damaged. */
  constructor(readonly capture: Capture) {
    let index = 0;
    for (const entry of capture.entries()) {
      if ('look' in entry) {
        if (entry.isInitial || capture.version === 1) this.lookups.setInitial(entry);
        continue;
      }
      const { call, file, transaction } = entry;
      this.#lastIndex.set(transaction ? `${file} transaction` : `${keyOf(entry)} ${call}`, ++index);
    }
    this.#source = capture.entries();
    this.#readTo(2 * READ_AHEAD);
  }

  #readTo(index: number): void {
    while (this.readCount < index && !this.#isAtEnd) {
      const entry = this.#source.next().value;
      if (!entry) this.#isAtEnd = true;
      else if ('call' in entry) this.#add(entry);
      else if (!entry.isInitial) this.lookups.addChange(entry, this.#lastOwedLine);
    }
  }

  #add(entry: RecordedCall): void {
    const { call, file, transaction, line, startUs, endUs } = entry;
    const lane = transaction ? this.#transactionLane(file, transaction) : this.#laneOf(entry);
    const previousUs = this.#lastUs.get(file) ?? (this.#firstUs ??= startUs);
    const cue = Object.assign(entry, { lane, isMade: false, index: ++this.readCount, previousUs });
    if (call === 'close') this.#lastUs.delete(file);
    else if (file !== 0) this.#lastUs.set(file, endUs);
    if (!isOptional(cue)) this.#lastOwedLine = line;
    if (isEvent(cue)) this.events.add(cue);
    this.cues.add(cue);
    lane.cues.add(cue);
    lane.all?.push(cue);
  }

  #laneOf(call: Want['made'], key = keyOf(call)): Lane {
    const lane = this.#lanes.get(key) ?? new Lane(key);
    this.#lanes.set(key, lane);
    return lane;
  }

  #transactionLane(file: number, number: number): Lane {
    const lane = this.#laneOf({ call: 'close', file, path: '' }, `${file} transaction ${number}`);
    lane.all ??= [];
    this.#transactions.set(file, (this.#transactions.get(file) ?? new Set<Lane>()).add(lane));
    return lane;
  }

  /** Whether the call belongs to one of the capture's transactions. Version 1 has none. */
  #isInTransaction({ transaction, made }: Want): boolean {
    return transaction !== undefined && this.#lastIndex.has(`${made.file} transaction`);
  }

  /** The call that the recorded program made in this one's place. */
  #counterpart(lane: Lane, want: Want): Cue | undefined {
    const { call } = want.made;
    // One that gave up waiting for its turn has ended before those that were ahead of it.
    const passes = (cue: Cue): boolean =>
      (want.passes?.(cue) ?? false) || (cue.stopped !== undefined && call === 'ioctl');
    let found = lane.first((cue) => cue.call === call && (want.isSame(cue) || !passes(cue)));
    if (found === undefined || call === 'read' || !passes(found)) return found;
    // Of two that are alike, the one that was begun first may have ended last.
    for (const cue of lane.cues) {
      const isEarlier: boolean = !cue.isMade && cue.call === call && cue.startUs < found.startUs;
      if (isEarlier && want.isSame(cue)) found = cue;
    }
    return found;
  }

  /**
   * Transactions may come in any order, and two can begin alike. So each call is matched to the oldest
   * that is the same, among those that follow the calls and answers that this transaction has had.
   */
  #findInTransaction(want: Want): Cue | undefined {
    const own = this.#bound.get(want.transaction as object);
    const past = own?.all?.filter(({ isMade }) => isMade) ?? [];
    const next = own && this.#counterpart(own, want);
    let best = next && want.isSame(next) ? next : undefined;
    for (const lane of this.#transactions.get(want.made.file) ?? []) {
      const all = lane.all as Cue[];
      const following = all[past.length];
      if (
        lane === own ||
        !following ||
        following.isMade ||
        following.line > (best?.line ?? Infinity)
      )
        continue;
      const isAlike = own
        ? past.every((cue, i) => cue === own.all?.[i] && isSameExchange(cue, all[i] as Cue))
        : !this.#begun.has(lane);
      if (!isAlike) continue;
      const rest = new Lane('');
      for (const cue of all.slice(past.length)) rest.cues.add(cue);
      const found = this.#counterpart(rest, want);
      if (found && want.isSame(found)) best = found;
    }
    if (best && !own) this.#begin(want, best.lane);
    else if (best && own && best.lane !== own) exchangeRests(own, best.lane, past.length);
    return best;
  }

  #begin({ transaction, made }: Want, lane: Lane): void {
    const lanes = this.#transactions.get(made.file) as Set<Lane>;
    // A file's transactions take turns, so those that have begun are over.
    for (const old of lanes) {
      if (old === lane) break;
      if (!this.#begun.has(old) || old.first(isOwed)) continue;
      for (const cue of old.cues) this.drop(cue);
      lanes.delete(old);
      this.#lanes.delete(old.key);
    }
    this.#bound.set(transaction as object, lane);
    this.#begun.add(lane);
  }

  /** Whether the part of the capture that has not been read may have the call. */
  hasMoreFor(want: Want): boolean {
    const { made } = want;
    const key = this.#isInTransaction(want)
      ? `${made.file} transaction`
      : `${keyOf(made)} ${made.call}`;
    return (
      !this.#isAtEnd &&
      this.cues.size < MOST_AHEAD &&
      this.readCount < (this.#lastIndex.get(key) ?? 0)
    );
  }

  /**
   * The recorded call in this one's place, which may differ from it. Unless it `readsOn`, it looks only
   * at what is in memory.
   */
  find(want: Want, readsOn = true): Cue | undefined {
    for (let more = READ_AHEAD; ; more *= 2) {
      const found = this.#isInTransaction(want)
        ? this.#findInTransaction(want)
        : this.#counterpart(this.#laneOf(want.made), want);
      if (found || !readsOn || !this.hasMoreFor(want)) return found;
      this.#readTo(this.readCount + more);
    }
  }

  /** The recorded call in this one's place, if it is the same. It is for a call that need not be there. */
  peek(want: Want): Cue | undefined {
    const cue = this.find(want, !this.#isInTransaction(want));
    return cue && want.isSame(cue) ? cue : undefined;
  }

  /** Notes that the program has made the call, or throws the mismatch if the capture has another. */
  claim(want: Want, cue = this.find(want)): Cue {
    if (this.failure) throw this.failure;
    if (!cue || !want.isSame(cue)) {
      want.excuse?.();
      throw this.mismatchOf(want, cue);
    }
    cue.isMade = true;
    if (isDemand(cue)) cue.lane.reachedUs = Math.max(cue.lane.reachedUs, cue.startUs);
    return cue;
  }

  /** Takes the file's next demand, if it passes `test`. */
  takeNextIf(file: number, test: (cue: Cue) => boolean): Cue | undefined {
    const cue = this.#lanes.get(`${file}`)?.first(isDemand);
    if (!cue || !test(cue)) return undefined;
    this.answer(cue);
    return cue;
  }

  /** The call in the same lane that the program has to make before this one can end. */
  prerequisiteOf(cue: Cue): Cue | undefined {
    for (const one of cue.lane.cues) {
      if (one === cue) break;
      if (!one.isMade && isDemand(one))
        return isDemand(cue) && one.endUs >= cue.startUs ? undefined : one;
    }
    return undefined;
  }

  /** The first call on a file, in any of its lanes, that passes `test`. */
  firstOn(file: number, test: (cue: Cue) => boolean): Cue | undefined {
    for (const cue of this.cues) if (cue.file === file && test(cue)) return cue;
    return undefined;
  }

  /** Takes out a call that is not going to be replayed. */
  drop(cue: Cue): void {
    cue.isMade = true;
    this.cues.delete(cue);
    this.events.delete(cue);
    cue.lane.cues.delete(cue);
  }

  /** Takes out a call that has been replayed. */
  answer(cue: Cue): void {
    this.drop(cue);
    if (this.readCount < cue.index + READ_AHEAD) this.#readTo(cue.index + 2 * READ_AHEAD);
    if (!isOptional(cue) || cue.call === 'change') this.lookups.reach(cue.line);
  }

  /** Forgets a file that has been closed, but for the calls that are left over. */
  retire(file: number): void {
    for (const cue of this.cues) if (cue.file === file && !isOwed(cue)) this.drop(cue);
    this.#lanes.delete(`${file}`);
    for (const lane of this.#transactions.get(file) ?? []) this.#lanes.delete(lane.key);
    this.#transactions.delete(file);
  }

  /** Fails the replay. Without `recorded`, it shows the nearest thing that the capture has. */
  mismatchOf(want: Want, recorded?: Cue): DeviceError {
    const { made, transaction } = want;
    const own = transaction && this.#bound.get(transaction);
    const isInTransaction = this.#isInTransaction(want);
    const unbegun = [...(this.#transactions.get(made.file) ?? [])].find(
      (lane) => !this.#begun.has(lane),
    );
    const lane = isInTransaction ? (own ?? unbegun) : this.#laneOf(made);
    const nearest =
      recorded ??
      (lane && (this.#counterpart(lane, want) ?? lane.first(isDemand))) ??
      (own ? undefined : this.firstOn(made.file, (cue) => !cue.isMade && isOwed(cue)));
    const isLike = nearest?.call === made.call;
    let reason = isLike ? want.explain?.(nearest) : undefined;
    if (own && !nearest) reason = 'The recorded transaction had ended by now.';
    if (nearest && isInTransaction !== (nearest.transaction !== undefined)) {
      reason = `Only ${isInTransaction ? 'the one made' : 'the recorded one'} is in a transaction.`;
    }
    return this.mismatch(made, nearest, reason);
  }

  mismatch(made: Question, recorded?: RecordedCall, reason?: string): DeviceError {
    if (this.failure) return this.failure;
    const declared = made.declared?.forAbi(this.capture.abi);
    const typed =
      recorded && declared?.number === recorded.number ? { ...recorded, declared } : recorded;
    this.failure = mismatchError(this.capture.path, made, typed, reason);
    this.onFailure?.();
    return this.failure;
  }

  /** Throws the first difference, or else for the first call that has not been made. */
  checkDone(): void {
    if (this.failure) throw this.failure;
    for (let index = 0; ; this.#readTo(this.readCount + READ_AHEAD)) {
      for (const cue of this.cues) {
        if (cue.index > index && !cue.isMade && isOwed(cue))
          throw leftOverError(this.capture.path, cue);
      }
      if (this.#isAtEnd) return;
      index = this.readCount;
    }
  }
}

/** For two transactions that are the same up to `count` calls: gives each the other's remainder. */
function exchangeRests(a: Lane, b: Lane, count: number): void {
  const [restOfA, restOfB] = [a, b].map(({ all = [] }) => all.splice(count)) as [Cue[], Cue[]];
  for (const [lane, rest] of [
    [a, restOfB],
    [b, restOfA],
  ] as const) {
    for (const cue of rest) {
      if (cue.lane.cues.delete(cue)) lane.cues.add(cue);
      cue.lane = lane;
      lane.all?.push(cue);
    }
  }
}
