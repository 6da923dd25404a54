// System calls that may sleep.

import type { Caller } from '../backend';
import { INLINE, type Place } from './addon';
import { addon, cancelJob, jobs } from './connection';

/** A finished job's result, or the errno that kept it from starting. */
export function collect(job: number, output?: Uint8Array): number {
  return job < 0 ? job : addon.collect(job, output);
}

/** `place`, unless the caller is going to block for as long as the call takes anyway. */
export function placeFor(caller: Caller<never>, place: Place): Place {
  return caller.isSync && caller.deadline.atMs === Infinity ? INLINE : place;
}

/** What is to be done when a job has finished. */
export interface JobEnd {
  /** Where its output goes. */
  destination?: (() => Uint8Array) | undefined;
  /** By default, the result goes to the caller. */
  onResult?(result: number): void;
}

/**
 * Ends the caller's operation with a job that has just been started, or with the errno in its place.
 * `onFinished` comes first, however the job ends.
 */
export function awaitJob(
  caller: Caller<never>,
  job: number,
  place: Place,
  end: JobEnd = {},
  onFinished?: () => void,
): void {
  const finish = (): void => {
    let result: number | undefined;
    try {
      onFinished?.();
      result = collect(job, end.destination?.());
      if (end.onResult) end.onResult(result);
      else caller.done(result);
    } catch (error) {
      if (result === undefined) collect(job);
      caller.fail(error);
    }
  };
  if (job < 0 || place === INLINE) return finish();
  jobs.set(job, { onDone: finish });
  caller.interrupt = () => cancelJob(job);
}

/** Starts a job on a thread or in the file's queue, or makes the call here if the caller blocks. */
export function runJob(
  caller: Caller<never>,
  wanted: Place,
  start: (place: Place) => number,
  end?: JobEnd,
): void {
  const place = placeFor(caller, wanted);
  awaitJob(caller, start(place), place, end);
}
