// A search of /dev, /sys and /proc that is written once, and run with or without blocking the thread.

import { codeOf } from '../arguments/error-code';
import type { Step } from '../queue/steps';
import { nowMs } from '../time/clock';
import { Deadline } from '../time/deadline';
import { files, type Inspector, type Looks } from './files';

type Question = [name: keyof Looks, path: string, mode?: number | undefined];

/** What a look returned, or the code of its error. */
export type Answer<T = unknown> = { value?: T; code?: string };

/** Yields looks that can be made at the same time, and gets their answers back. */
export type Looking<T> = Generator<Question[], T, Answer[]>;

/** How many searches `each` keeps going. More would crowd the program's own work out of the pool. */
const WIDTH = 8;

/** One look, with the code of its error if it fails. */
export function* ask<K extends keyof Looks>(
  name: K,
  path: string,
  mode?: number,
): Looking<Answer<ReturnType<Looks[K]>>> {
  return (yield [[name, path, mode]])[0] as Answer<ReturnType<Looks[K]>>;
}

/** One look, or undefined if it fails: devices and processes go at any moment. */
export function* look<K extends keyof Looks>(
  name: K,
  path: string,
): Looking<ReturnType<Looks[K]> | undefined> {
  return (yield* ask(name, path)).value;
}

/** The names in a folder, or none if it cannot be listed. */
export function* namesIn(folder: string): Looking<string[]> {
  return (yield* look('list', folder))?.map(({ name }) => name) ?? [];
}

/** Searches each of the items, several at a time, and joins what is found in their order. */
export function* each<Item, T>(
  items: readonly Item[],
  search: (item: Item) => Looking<T[]>,
): Looking<T[]> {
  const found: T[][] = [];
  for (let start = 0; start < items.length; start += WIDTH) {
    let running = items.slice(start, start + WIDTH).map((item, at) => {
      return { index: start + at, looking: search(item), asked: 0 };
    });
    for (let answers: Answer[] = []; ;) {
      const questions: Question[] = [];
      running = running.filter((one) => {
        const next = one.looking.next(answers.splice(0, one.asked));
        if (next.done) found[one.index] = next.value;
        else {
          one.asked = next.value.length;
          questions.push(...next.value);
        }
        return !next.done;
      });
      if (running.length === 0) break;
      answers = yield questions;
    }
  }
  return found.flat();
}

const failed = (error: unknown): Answer => ({ code: codeOf(error) ?? 'UNKNOWN' });

/** Runs a search, blocking the thread. Returns undefined if it is not over by `endMs`. */
export function searchSync<T>(
  looking: Looking<T>,
  looks: Partial<Looks> = files,
  endMs = Infinity,
): T | undefined {
  const answer = ([name, path, mode = 0]: Question): Answer => {
    try {
      return { value: looks[name]?.(path, mode) };
    } catch (error) {
      return failed(error);
    }
  };
  let next = looking.next([]);
  while (!next.done && nowMs() < endMs) next = looking.next(next.value.map(answer));
  return next.done ? next.value : undefined;
}

/** Runs a search off the event loop. Returns undefined if `isStopped` says so first. */
export async function search<T>(
  looking: Looking<T>,
  { promises }: Inspector,
  isStopped = () => false,
): Promise<T | undefined> {
  const answer = async ([name, path, mode = 0]: Question): Promise<Answer> => {
    try {
      return { value: await promises[name](path, mode) };
    } catch (error) {
      return failed(error);
    }
  };
  let next = looking.next([]);
  while (!next.done && !isStopped()) next = looking.next(await Promise.all(next.value.map(answer)));
  return next.done ? next.value : undefined;
}

/** A search as a step, which returns undefined after `mostMs`, the call's timeout or its abort. */
export function searchStep<T>(
  looking: Looking<T>,
  inspector: Inspector,
  mostMs: number,
): Step<T | undefined> {
  return {
    async run({ signal, timeout = Infinity } = {}) {
      let result: T | undefined;
      let isOver = false;
      const searching = search(looking, inspector, () => isOver).then((found) => (result = found));
      await new Deadline({ signal, timeout: Math.min(timeout, mostMs) }).race(searching);
      isOver = true;
      return result;
    },
    runSync: ({ timeout = Infinity } = {}) =>
      searchSync(looking, inspector.sync, nowMs() + Math.min(timeout, mostMs)),
  };
}
