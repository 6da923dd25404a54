// What the recorded program found in /dev, /sys and /proc. It may look more or less often in a replay,
// and in another order, so it gets the answer that held at the point that the replay has reached.

import { attempt, type Files } from '../../core/linux/files';
import { Errno } from '../errno';
import type { Lookup } from './entries';
import { keyOf } from './format';

interface Change {
  readonly lookup: Lookup;
  /** The line of the call before it. */
  readonly after: number;
  /** How many more looks get the answer before it. */
  repeats: number;
}

export class Lookups {
  /** The furthest line that has been replayed. */
  #reached = 0;
  readonly #latest = new Map<string, Lookup>();
  /** Those that are still to come, in their order and by their keys. */
  readonly #ahead = new Set<Change>();
  readonly #queues = new Map<string, Change[]>();
  readonly #watchers = new Set<() => void>();

  /** Sets the answer that holds at the start, unless there is one. */
  setInitial(lookup: Lookup): void {
    const key = keyOf(lookup.look, lookup.args);
    if (!this.#latest.has(key)) this.#latest.set(key, lookup);
  }

  /** Sets the answer that holds from now on. */
  set(lookup: Lookup): void {
    this.#latest.set(keyOf(lookup.look, lookup.args), lookup);
  }

  addChange(lookup: Lookup, after: number): void {
    const [key, change] = [
      keyOf(lookup.look, lookup.args),
      { lookup, after, repeats: lookup.repeats ?? 0 },
    ];
    const queue = this.#queues.get(key) ?? [];
    this.#queues.set(key, queue);
    queue.push(change);
    this.#ahead.add(change);
  }

  #apply(change: Change): void {
    const key = keyOf(change.lookup.look, change.lookup.args);
    this.#ahead.delete(change);
    this.#queues.get(key)?.shift();
    this.set(change.lookup);
  }

  /** All that was found before `line` holds from now on. */
  reach(line: number): void {
    this.#reached = Math.max(this.#reached, line);
    for (const change of this.#ahead) {
      if (change.lookup.line > this.#reached) break;
      this.#apply(change);
    }
  }

  tellWatchers(): void {
    for (const onChange of [...this.#watchers]) onChange();
  }

  find(look: string, args: unknown[]): Lookup | undefined {
    const key = keyOf(look, args);
    const next = this.#queues.get(key)?.[0];
    if (next && next.after <= this.#reached && next.repeats-- <= 0) this.#apply(next);
    return this.#latest.get(key);
  }

  /** What was never looked at is not there. */
  #replayed<T>(look: string): (...args: unknown[]) => T {
    return (...args) => {
      const { result, error } = this.find(look, args) ?? { error: 'ENOENT' };
      if (error === undefined) return result as T;
      // Node has codes of its own too, such as that of its permission model.
      throw attempt(() => new Errno(error)) ?? Object.assign(new Error(error), { code: error });
    };
  }

  readonly files: Files = {
    read: this.#replayed('read'),
    readAsync: async (path) => this.files.read(path),
    readLink: this.#replayed('readLink'),
    realPath: this.#replayed('realPath'),
    list: this.#replayed('list'),
    stat: this.#replayed('stat'),
    lstat: this.#replayed('lstat'),
    access: this.#replayed('access'),
    watch: (_, onChange) => {
      this.#watchers.add(onChange);
      return { close: () => void this.#watchers.delete(onChange) };
    },
  };
}
