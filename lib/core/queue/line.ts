/** What can stand in a `Line`. It is in at most one at a time. */
export interface Waiter {
  line: Line | undefined;
  previous: Waiter | undefined;
  next: Waiter | undefined;
  /** Called once, when it has become the first. It stays the first until it leaves. */
  onTurn(): void;
}

/** A first-in, first-out list that a waiter can leave from any place, at a constant cost. */
export class Line {
  first: Waiter | undefined;
  #last: Waiter | undefined;
  #hasTurn: Waiter | undefined;
  #isAdvancing = false;

  get isEmpty(): boolean {
    return this.first === undefined;
  }

  add(waiter: Waiter): void {
    waiter.line = this;
    waiter.previous = this.#last;
    if (this.#last === undefined) this.first = waiter;
    else this.#last.next = waiter;
    this.#last = waiter;
  }

  remove(waiter: Waiter): void {
    const { previous, next } = waiter;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
    waiter.line = waiter.previous = waiter.next = undefined;
    if (waiter === this.#hasTurn) this.#hasTurn = undefined;
  }

  /** Gives the first its turn. It is a loop, because thousands may leave as soon as they have it. */
  advance(): void {
    if (this.#isAdvancing) return;
    this.#isAdvancing = true;
    while (this.first !== undefined && this.first !== this.#hasTurn) {
      (this.#hasTurn = this.first).onTurn();
    }
    this.#isAdvancing = false;
  }
}
