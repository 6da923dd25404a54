import type { Call } from './call';

/**
 * Calls in the order they were made. A Set would do, but each table that V8 outgrows keeps its entries
 * alive until a full collection, which doubles the cost of calls that are made together.
 */
export class CallList implements Iterable<Call> {
  size = 0;
  #oldest: Call | undefined;
  #newest: Call | undefined;

  add(call: Call): void {
    call.older = this.#newest;
    if (this.#newest === undefined) this.#oldest = call;
    else this.#newest.newer = call;
    this.#newest = call;
    this.size++;
  }

  delete(call: Call): void {
    const { older, newer } = call;
    if (older === undefined && call !== this.#oldest) return;
    if (older === undefined) this.#oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.#newest = older;
    else newer.older = older;
    call.older = call.newer = undefined;
    this.size--;
  }

  /** No call may leave meanwhile. */
  *[Symbol.iterator](): Iterator<Call> {
    for (let call = this.#oldest; call !== undefined; call = call.newer) yield call;
  }
}
