import { EBUSY } from '../../linux/errno';
import { BEHIND_OTHERS, type Call } from '../scheduling/call';
import { systemError } from '../../errors/system-error';

/** A call's place in line. */
class Turn {
  next: Turn | undefined;

  constructor(
    readonly call: Call,
    public previous: Turn | undefined,
  ) {}

  /** Whether the call has to sleep: it is not the first, and has no reason to stop. */
  isWaiting(): boolean {
    if (this.previous === undefined) return false;
    this.call.timeoutHint = BEHIND_OTHERS;
    return this.call.reason === undefined;
  }
}

/** Lets a device's reads, or its writes, go one at a time in the order they were made. */
export class Turns {
  #last: Turn | undefined;

  get isIdle(): boolean {
    return this.#last === undefined;
  }

  /** Throws if calls are in line that the synchronous `call` would overtake. */
  checkIdle({ syscall, group }: Call): void {
    if (this.isIdle) return;
    const hint = 'Asynchronous calls on this device come first. Await them before this one.';
    throw systemError(EBUSY, { syscall, path: group.path, hint });
  }

  /** The call is woken when its turn comes. */
  join(call: Call): Turn {
    const turn = new Turn(call, this.#last);
    if (this.#last !== undefined) this.#last.next = turn;
    return (this.#last = turn);
  }

  /** Aborts every call that is in line. */
  abortAll(): void {
    for (let turn = this.#last; turn !== undefined; turn = turn.previous) turn.call.stop('abort');
  }

  leave({ previous, next }: Turn): void {
    if (previous !== undefined) previous.next = next;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
    if (previous === undefined) next?.call.wake();
  }
}
