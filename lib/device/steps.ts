// A sequence of system calls that is written once, and run either asynchronously or synchronously.

import { INLINE, type Place, QUEUE, THREAD } from '../native/addon';
import { type Call, collect } from './call';

/** One system call that may sleep. */
export interface Step {
  /** Starts its job. */
  start(place: Place): number;
  /** Where it runs when it has to be waited for. By default, on a thread of its own. */
  place?: Place;
  /** Where the job's output goes. */
  output?: Uint8Array;
}

/** Yields steps, and gets each one's result or negative errno back. */
export type Steps<T> = Generator<Step, T, number>;

/** Runs the steps off the event loop. `begin` is called inside, so that what it throws rejects. */
export async function runSteps<T>(begin: () => [Call, Steps<T>]): Promise<T> {
  const [call, steps] = begin();
  try {
    call.enlist();
    let next = steps.next();
    while (!next.done) {
      const { start, place = THREAD, output } = next.value;
      const job = start(place);
      await call.follow(job, place);
      next = steps.next(collect(job, output));
    }
    return next.value;
  } finally {
    call.end();
  }
}

/** Runs the steps on this thread, except where a deadline or a busy queue calls for another. */
export function runStepsSync<T>([call, steps]: [Call, Steps<T>]): T {
  let next = steps.next();
  while (!next.done) {
    const { start, place: usual = THREAD, output } = next.value;
    const mustWait = call.deadline !== Infinity || (usual === QUEUE && call.group.queued > 0);
    const place = mustWait ? usual : INLINE;
    const job = start(place);
    call.followSync(job, place);
    next = steps.next(collect(job, output));
  }
  return next.value;
}
