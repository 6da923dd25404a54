// What the recorded program found in /dev, /sys and /proc. It may look more or less often in a replay,
// and in another order, so it gets the answer that held at the point that the replay has reached.

import { attempt, type Files } from '../../core/linux/files';
import { Errno } from '../kernel/errno';
import type { Capture } from './capture';
import type { Lookup, RecordedCall } from './entries';
import { isOptional } from './script';

/** Enough for a scan of all the devices of a large machine. */
const MOST_AHEAD = 50_000;

interface Timed {
  readonly key: string;
  readonly lookup: Lookup;
  /** The line of the call before it. */
  readonly after: number;
}

const keyOf = (look: string, args: unknown[]): string => `${look} ${args.join(' ')}`;

export class Lookups {
  readonly #entries: Iterator<RecordedCall | Lookup, void>;
  readonly #latest = new Map<string, Lookup>();
  /** Those that have been read and not used, in their order and by their keys. */
  readonly #ahead = new Set<Timed>();
  readonly #queues = new Map<string, Timed[]>();
  #after = 0;

  /** `reached` gives the last line that has been replayed. */
  constructor(
    capture: Capture,
    private readonly reached: () => number,
  ) {
    this.#entries = capture.entries(capture.start);
  }

  #use(timed: Timed): void {
    this.#ahead.delete(timed);
    this.#queues.get(timed.key)?.shift();
    this.#latest.set(timed.key, timed.lookup);
  }

  /** Gives false at the end of the file. */
  #readOne(): boolean {
    const entry = this.#entries.next().value;
    if (!entry) return false;
    if ('look' in entry) {
      const timed = { key: keyOf(entry.look, entry.args), lookup: entry, after: this.#after };
      const queue = this.#queues.get(timed.key) ?? [];
      queue.push(timed);
      this.#queues.set(timed.key, queue);
      this.#ahead.add(timed);
      if (timed.after < this.reached()) this.#use(timed);
    } else if (!isOptional(entry)) this.#after = entry.line;
    return true;
  }

  find(look: string, args: unknown[]): Lookup | undefined {
    const [key, reached] = [keyOf(look, args), this.reached()];
    for (const timed of this.#ahead) {
      if (timed.after >= reached) break;
      this.#use(timed);
    }
    const next = (): Timed | undefined => this.#queues.get(key)?.[0];
    const mayFindMore = (): boolean => this.#after <= reached || !this.#latest.has(key);
    while (!next() && mayFindMore() && this.#ahead.size < MOST_AHEAD && this.#readOne());
    const timed = next();
    if (timed && timed.after <= reached) this.#use(timed);
    return this.#latest.get(key) ?? timed?.lookup;
  }

  /** What was never looked at is not there. `rename` gives a path as it was recorded. */
  files(
    rename: (path: unknown) => unknown,
    own: (recorded: Files['readLink']) => Partial<Files>,
  ): Files {
    const replayed =
      (look: string) =>
      (first: unknown, ...rest: unknown[]): unknown => {
        const { result, error } = this.find(look, [rename(first), ...rest]) ?? { error: 'ENOENT' };
        if (error === undefined) return result;
        // Node has codes of its own too, such as that of its permission model.
        throw attempt(() => new Errno(error)) ?? Object.assign(new Error(error), { code: error });
      };
    const overrides = own((path) => replayed('readLink')(path) as string);
    const get = (_: unknown, name: string): unknown => {
      const look = name.replace(/Async$/, '') as keyof Files;
      const call = (overrides[look] ?? replayed(look)) as (...args: unknown[]) => unknown;
      return look === name ? call : async (...args: unknown[]) => call(...args);
    };
    return new Proxy<Files>({} as Files, { get });
  }
}
