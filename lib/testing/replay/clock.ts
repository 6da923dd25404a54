// The time of a replay. It stands still, so that no timeout passes on a slow machine that did not pass
// in the recording. The capture says which alarms ring. Only the library's own waits take real time.

import type { Caller } from '../../core/backend/backend';
import { clearTimeout, type Clock, realClock, setTimeout } from '../../core/time/clock';
import { isOptional, timeoutsOf } from './format';
import { type Cue, isOwed, type Script } from './script';

/** How much later than in the capture something may happen before it counts as missing. */
export const GRACE_MS = 1500;
/** Each look moves the time on by this much, so that no two deadlines are the same. */
const TICK_MS = 2 ** -20;

export interface Alarm {
  readonly atMs: number;
  readonly name: string | undefined;
  /** When the first answer that came under it had come in the recording. */
  answeredUs: number;
  ring(): void;
}

/** The name of the alarm that a recorded timeout stands for. */
export const nameOf = ({ path, value }: Cue): string => `${path} ${String(value)}`;

export class ReplayClock implements Clock {
  #nowMs = 0;
  readonly #timeouts = new Set<Alarm>();
  readonly #byTime = new Map<number, Alarm>();
  /** The library's own, by when they end on the real clock. */
  readonly #waits = new Map<Alarm, number>();

  /** A timeout that the capture does not have rings once it is well overdue and the replay `isIdle`. */
  constructor(
    private readonly script: Script,
    private readonly player: { isIdle(): boolean; moveOn(): void },
  ) {}

  nowMs(): number {
    return (this.#nowMs += TICK_MS);
  }

  setAlarm(atMs: number, onTime: () => void, isOwn = false, name?: string): () => void {
    const realMs = realClock.nowMs() + atMs - this.#nowMs;
    let timer: NodeJS.Timeout | undefined;
    const ringIfIdle = (hasWaited: boolean): void => {
      if (hasWaited && this.player.isIdle()) alarm.ring();
      else timer = setTimeout(ringIfIdle, GRACE_MS, true).unref();
    };
    const cancelReal = realClock.setAlarm(
      realMs,
      () => (isOwn ? alarm.ring() : ringIfIdle(false)),
      isOwn,
    );
    const cancel = (): void => {
      this.#timeouts.delete(alarm);
      this.#byTime.delete(atMs);
      this.#waits.delete(alarm);
      cancelReal();
      clearTimeout(timer);
    };
    const ring = (): void => {
      cancel();
      if (isOwn) this.#advanceTo(atMs);
      onTime();
    };
    const alarm = { atMs, name, answeredUs: Infinity, ring };
    if (isOwn) {
      this.#waits.set(alarm, realMs);
    } else {
      this.#timeouts.add(alarm);
      this.#byTime.set(atMs, alarm);
      this.player.moveOn();
    }
    return cancel;
  }

  /** Code that waits in a loop needs to see time pass, but it stops short of every timeout. */
  #advanceTo(atMs: number): void {
    for (const timeout of this.#timeouts) atMs = Math.min(atMs, timeout.atMs - 0.5);
    this.#nowMs = Math.max(this.#nowMs, atMs);
  }

  recall(path: string, ms: number): number {
    const cue = this.script.find({ made: { call: 'time', file: 0, path }, isSame: () => true });
    if (cue) this.script.drop(cue);
    return cue ? (cue.value as number) : ms;
  }

  /** The recorded time ran out just after a call had ended, so that call has to have ended here. */
  isTimeUp(name: string, seemsUp: boolean): boolean {
    const { script } = this;
    const event = [...script.events].find((one) => nameOf(one) === name);
    if (event === undefined) return seemsUp;
    for (const cue of script.cues) {
      if (cue === event) break;
      if (
        cue.index === event.index - 1
          ? !isOptional(cue) || cue.isMade
          : isOwed(cue) && cue.path === event.path
      )
        return seemsUp;
    }
    script.answer(event);
    this.player.moveOn();
    return true;
  }

  ringDue(): number {
    let waitMs = Infinity;
    for (const [alarm, realMs] of this.#waits) {
      const leftMs = realMs - realClock.nowMs();
      if (leftMs <= 0) alarm.ring();
      waitMs = Math.min(waitMs, Math.max(0, leftMs));
    }
    return waitMs;
  }

  /** Those that would end an operation, its own first. */
  alarmsOf(caller: Caller<never>): Alarm[] {
    return timeoutsOf(caller).flatMap((atMs) => this.#byTime.get(atMs) ?? []);
  }

  /** The oldest timeout that passes `test`. */
  findTimeout(test: (alarm: Alarm) => boolean): Alarm | undefined {
    for (const alarm of this.#timeouts) if (test(alarm)) return alarm;
    return undefined;
  }
}
