// Jobs and poll events, in the place of the addon's threads and reactor. A job runs as soon as its
// turn has come, and the library hears of it in a later turn of the real event loop.

import { setImmediate } from '../../core/time/clock';
import type { Call } from '../../core/device/scheduling/call';
import { EINTR } from '../../core/linux/errno';
import {
  AFTER_QUEUE,
  INLINE,
  NOT_STARTED,
  type Place,
  POLLERR,
  POLLHUP,
  QUEUE,
} from '../../core/backend/kernel/addon';
import { loop } from '../trace/backend';
import { orErrno } from './errno';
import { endlessWait, nextId, type OpenFile, type System } from './system';

export interface Descriptor {
  readonly id: number;
  readonly file: OpenFile;
  readonly system: System;
  isNonblocking: boolean;
  /** The reactor reports what is watched each time. The poll thread reports it once. */
  watcher?: 'reactor' | 'thread';
  watched: number;
}

export interface Work {
  /** Gives the result, or undefined to be asked again after the next change. */
  attempt(): number | undefined;
  /** Gives the result of a job that is cancelled in its sleep. */
  interrupt?(): number;
  output?: Uint8Array;
  lane?: bigint | undefined;
}

interface Job {
  readonly id: number;
  readonly descriptor: Descriptor | undefined;
  readonly place: Place;
  readonly work: Work;
  hasStarted?: boolean;
  /** Gives the result, or throws. */
  outcome?: () => number;
}

export const descriptors = new Map<number, Descriptor>();
const jobs = new Map<number, Job>();
const unfinished = new Set<Job>();
const undelivered: Job[] = [];
/** The descriptors whose events have to be looked at, each with some to report in any case. */
const stale = new Map<Descriptor, number>();
let isDeliveryDue = false;
let rounds = 0;

function deliverSoon(): void {
  if (isDeliveryDue) return;
  isDeliveryDue = true;
  setImmediate(() => {
    isDeliveryDue = false;
    deliver(true);
  });
}

/** Gives whether a job had finished. The reactor reports only in the event loop. */
function deliver(isInLoop: boolean): boolean {
  for (const [descriptor, forced] of [...stale]) {
    if (!isInLoop && descriptor.watcher === 'reactor') continue;
    stale.delete(descriptor);
    const wanted = descriptor.watcher ? descriptor.watched | POLLERR | POLLHUP : 0;
    const events = forced | (wanted && descriptor.file.poll() & wanted);
    if (descriptor.watcher === 'thread') descriptor.watched &= ~events;
    if (events !== 0 && descriptors.has(descriptor.id)) loop.onReady(descriptor.id, events);
  }
  const finished = undelivered.splice(0);
  for (const { id } of finished) loop.finishJob(id);
  return finished.length > 0;
}

/** Has the descriptor's events reported, and `forced` with them. */
export function report(descriptor: Descriptor, forced = 0): void {
  stale.set(descriptor, forced | (stale.get(descriptor) ?? 0));
  deliverSoon();
}

function finish(job: Job, outcome: () => number): void {
  if (job.outcome) return;
  job.outcome = outcome;
  if (!unfinished.delete(job)) return;
  undelivered.push(job);
  deliverSoon();
}

function fail(job: Job, error: unknown): void {
  finish(job, () => {
    throw error;
  });
}

function attempt(job: Job): void {
  job.hasStarted = true;
  try {
    const result = orErrno(() => job.work.attempt());
    if (result !== undefined) finish(job, () => result);
  } catch (error) {
    fail(job, error);
  }
}

/** Tries each job whose turn it is. A driver may cause changes meanwhile, which make another round. */
function runJobs(): void {
  if (rounds++ > 0) return;
  for (; rounds > 0; rounds = rounds > 1 ? 1 : 0) {
    const busy = new Set<string>();
    for (const job of unfinished) {
      const queue = `${job.descriptor?.id}`;
      const lane = job.work.lane === undefined ? undefined : `${queue} ${job.work.lane}`;
      const queues = (job.place === QUEUE || job.place === AFTER_QUEUE) && !job.hasStarted;
      if (!queues || !(busy.has(queue) || (lane && busy.has(lane)))) attempt(job);
      if (job.outcome) continue;
      if (job.place === QUEUE) busy.add(queue);
      if (lane) busy.add(lane);
    }
  }
}

/** To be called after anything that may end a wait. */
export function changed(): void {
  for (const descriptor of descriptors.values()) if (descriptor.watcher) report(descriptor);
  runJobs();
}

export function startJob(descriptor: Descriptor | undefined, place: Place, work: Work): number {
  const job: Job = { id: nextId(), descriptor, place, work };
  jobs.set(job.id, job);
  if (place === INLINE) {
    attempt(job);
    if (!job.outcome) failIfStuck(job);
  } else {
    unfinished.add(job);
    runJobs();
  }
  return job.id;
}

function failIfStuck(job: Job): void {
  job.descriptor?.file.hurry?.();
  if (job.hasStarted) attempt(job);
  if (!job.outcome) fail(job, endlessWait(job.descriptor?.file.path));
}

export function cancel(id: number): boolean {
  const job = jobs.get(id);
  if (job && !job.outcome) {
    const result = job.hasStarted ? (job.work.interrupt?.() ?? EINTR) : NOT_STARTED;
    finish(job, () => result);
    runJobs();
  }
  return true;
}

export function collect(id: number, output?: Uint8Array): number {
  const job = jobs.get(id);
  if (!job?.outcome) throw new TypeError('the job has not finished');
  jobs.delete(id);
  if (job.work.output) output?.set(job.work.output);
  return job.outcome();
}

export function workOf(id: number): Work | undefined {
  return jobs.get(id)?.work;
}

/** For a thread that is blocked: delivers what has finished, and gives whether anything had. */
export function deliverWhileBlocked(): boolean {
  runJobs();
  if (deliver(false)) return true;
  const owners = [...loop.jobOwners] as [number, Call][];
  if (owners.some(([id, call]) => !jobs.has(id) || call.hasTimeout)) return false;
  for (const [id, call] of owners) if (!call.isEnlisted) failIfStuck(jobs.get(id) as Job);
  return deliver(false);
}

/** Ends every job and every wait. */
export function failAll(errorFor: (path: string | undefined) => Error): void {
  for (const job of unfinished) {
    job.work.interrupt?.();
    fail(job, errorFor(job.descriptor?.file.path));
  }
  for (const descriptor of descriptors.values()) {
    if (descriptor.watcher) report(descriptor, descriptor.watched);
    descriptor.watcher = undefined;
  }
}

export function sleepSync(ms: number): void {
  if (ms > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}
