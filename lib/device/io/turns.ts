import type { Call } from '../scheduling/call';

/** A call's place in line. */
export interface Turn {
  readonly call: Call;
  previous: Turn | undefined;
  next: Turn | undefined;
}

/** Lets a device's reads, or its writes, go one at a time in the order they were made. */
export class Turns {
  #last: Turn | undefined;

  get busy(): boolean {
    return this.#last !== undefined;
  }

  /** The call may go once its turn has no `previous`, and is woken then. */
  join(call: Call): Turn {
    const turn: Turn = { call, previous: this.#last, next: undefined };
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
