/** Gives the state after a call from the state before it. */
export type Change<State> = (state: State) => State;

interface Entry<State> {
  change: Change<State> | undefined;
  isSettled: boolean;
}

/**
 * What a driver has been told. Calls reach it in the order they were made, but a synchronous one
 * returns before the promises of earlier ones settle, and any of them may fail. So changes are
 * entered in the order of the calls, and one whose call failed is struck out.
 */
export class Ledger<State> {
  #settled: State;
  #expected: State;
  readonly #entries: Entry<State>[] = [];

  constructor(state: State) {
    this.#settled = this.#expected = state;
  }

  /** The state once all the calls made so far have succeeded. */
  get expected(): State {
    return this.#expected;
  }

  /** Enters the change of a call that has succeeded. */
  record(change: Change<State>): void {
    if (this.#entries.length === 0) this.#settled = this.#expected = change(this.#settled);
    else this.begin(change)(true);
  }

  /** Enters the change of a call that is being made. Call the result with its outcome. */
  begin(change: Change<State>): (succeeded: boolean) => void {
    const entries = this.#entries;
    const entry: Entry<State> = { change, isSettled: false };
    entries.push(entry);
    this.#expected = change(this.#expected);
    return (succeeded) => {
      entry.isSettled = true;
      if (!succeeded) entry.change = undefined;
      while (entries[0]?.isSettled) this.#settled = apply(this.#settled, entries.shift());
      if (!succeeded) this.#expected = entries.reduce(apply, this.#settled);
    };
  }
}

function apply<State>(state: State, entry: Entry<State> | undefined): State {
  return entry?.change ? entry.change(state) : state;
}
