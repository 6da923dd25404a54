import type { Deadline } from '../calls/deadline';

/** Runs tasks one at a time, in order. One that gives up waiting lets no other overtake. */
export class Sequence {
  #last: Promise<unknown> | undefined;

  get busy(): boolean {
    return this.#last !== undefined;
  }

  async run<T>(path: string, deadline: Deadline, task: () => Promise<T>): Promise<T> {
    let previous = this.#last;
    let finish!: () => void;
    const finished = new Promise<void>((resolve) => (finish = resolve));
    const mine = (this.#last = Promise.all([previous, finished]).then(() => {
      if (this.#last === mine) this.#last = undefined;
    }));
    const turn = previous?.then(() => (previous = undefined));
    try {
      while (previous !== undefined && turn !== undefined) {
        deadline.check(path, 'Earlier calls on the port did not finish before the timeout.');
        await deadline.race(turn);
      }
      return await task();
    } finally {
      if (previous === undefined && this.#last === mine) this.#last = undefined;
      finish();
    }
  }
}
