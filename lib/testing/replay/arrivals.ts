// When what a device gave by itself is due in a replay: its data, its poll events and its hang-up.
// None comes before the calls that came before it, and none waits out the time that it took.

import { clearTimeout, setTimeout } from '../../core/time/clock';
import { POLLIN, POLLOUT } from '../../core/backend/kernel/addon';
import { nowUs } from '../trace/ledger';
import { changed } from '../kernel/scheduler';
import type { RecordedCall } from './entries';
import type { Progress } from './progress';
import { isDemand, isOptional, type Script } from './script';

/** How much later than in the capture a call may come before it counts as missing. */
const GRACE_US = 1_000_000;
/** How much longer than it waited in the capture a read waits for the calls on other files. */
const SLACK_US = 10_000;

/** Whether the recorded program ended this wait itself, while the device was still there. */
export const wasGivenUp = ({ stopped }: RecordedCall): boolean =>
  stopped === 'timeout' || stopped === 'abort';

export class Arrivals {
  /** The events of a hang-up, once it has happened. */
  hangUp = 0;
  isUnlinked = false;
  /** Set while the thread is blocked, when no other call can come any more. */
  isHurried = false;
  /** The calls that are waiting now for the program to give them up. */
  readonly toBeGivenUp = new Set<string>();
  readonly #waits = new Map<string, [untilUs: number, NodeJS.Timeout]>();

  constructor(
    private readonly progress: Progress,
    private readonly script: Script,
  ) {}

  /** Whether `durationUs` have passed since the first time that this was asked. */
  #hasWaited(key: string, durationUs: number): boolean {
    if (!this.#waits.has(key)) {
      const timer = setTimeout(changed, Math.min(durationUs / 1000 + 2, 2 ** 31 - 1)).unref();
      this.#waits.set(key, [nowUs() + durationUs, timer]);
    }
    return this.isHurried || nowUs() >= (this.#waits.get(key)?.[0] ?? 0);
  }

  /** To be called when the file has moved on. */
  stopWaiting(): void {
    for (const [, timer] of this.#waits.values()) clearTimeout(timer);
    this.#waits.clear();
    this.isHurried = false;
  }

  #graceFor(entry: RecordedCall | undefined): number {
    return Math.max(0, (entry?.startUs ?? 0) - this.progress.timeUs) + GRACE_US;
  }

  /** The call on this file that has to come first. */
  blockerOf(entry: RecordedCall | undefined): RecordedCall | undefined {
    const first = this.script.pending.find(isDemand);
    return first && first.line < (entry?.line ?? Infinity) ? first : undefined;
  }

  /** A call on another file may have caused it, or may just run on a timer that is slow to come. */
  #isDue(entry: RecordedCall): boolean {
    if (this.blockerOf(entry)) return false;
    if (!this.progress.isBehind(entry.line)) return true;
    const patienceUs =
      entry.call === 'read' ? entry.endUs - entry.startUs + SLACK_US : this.#graceFor(entry);
    return this.#hasWaited(`due ${entry.line}`, patienceUs);
  }

  first(call: string): RecordedCall | undefined {
    return this.script.pending.find((entry) => entry.call === call);
  }

  /** A hang-up must not end a wait that was over before it came. */
  #isHangUpDue(entry: RecordedCall): boolean {
    if (this.toBeGivenUp.size > 0 || !this.#isDue(entry)) return false;
    const isAfterWait = this.script.pending.some((one) => one.line < entry.line && wasGivenUp(one));
    return !isAfterWait || this.#hasWaited(`given up ${entry.line}`, this.#graceFor(entry));
  }

  /** Lets a hang-up or a removal happen, if its time has come. */
  update(): void {
    const isNext = (entry: RecordedCall): boolean =>
      !isOptional(entry) || entry.call === 'hangup' || entry.call === 'unlink';
    for (
      let entry;
      (entry = this.script.pending.find(isNext)) && isOptional(entry) && this.#isHangUpDue(entry);
    ) {
      if (entry.call === 'unlink') this.isUnlinked = true;
      else this.hangUp = entry.result as number;
      this.script.remove(entry);
    }
  }

  /** The next read, if the program can have its answer now. */
  dueRead(): RecordedCall | undefined {
    const entry = this.first('read');
    return entry && (entry.stopped || this.#isDue(entry)) ? entry : undefined;
  }

  /** For a read that is waiting: whether the recorded program was not, and no call comes to help. */
  isReadStuck(): boolean {
    const entry = this.first('read');
    const blocker = this.blockerOf(entry);
    if (blocker && this.isHurried) return true;
    // A program that was ended from outside may have been waiting to the last.
    const isUnexpected = entry
      ? blocker && entry.startUs > blocker.endUs
      : this.script.isComplete && (this.first('close') || !this.progress.isBehind(Infinity));
    return !!isUnexpected && this.#hasWaited(`stuck ${blocker?.line}`, this.#graceFor(blocker));
  }

  events(): number {
    this.update();
    const [poll, read] = [this.first('poll'), this.first('read')];
    let events = POLLOUT | (read && !read.stopped && this.#isDue(read) ? POLLIN : 0);
    if (poll && poll.line < (read?.line ?? Infinity)) {
      events &= ~(poll.value as number);
      if (!poll.stopped && this.#isDue(poll)) events |= poll.result as number;
    }
    return events | this.hangUp;
  }
}
