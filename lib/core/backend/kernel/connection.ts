// The thread's connection to the addon, and what comes back over it.

import { DeviceError } from '../../errors/device-error';
import { loadBeforeRootIsDropped } from '../../lazy';
import { noteLoopTurn } from '../../queue/pause';
import { nowMs, setAlarm } from '../../time/clock';
import { type Addon, REPORT, SAMPLED } from './addon';
import { requireAddon, type Unavailable } from './locate';

/** Who gets each descriptor's poll events, each job's end, and each sampler's word of a block. */
export const watchers = new Map<number, (events: number) => void>();
export const jobs = new Map<number, { onDone: (() => void) | undefined }>();
export const samplers = new Map<number, () => void>();
/** How many operations are waiting in the reactor, which a blocked thread then has to serve. */
export const reactor = { waiting: 0 };

/** Set once `loadAddon` has been called, as it has wherever there is a descriptor. */
export let addon: Addon;

const unavailable: Unavailable = (description, details) =>
  new DeviceError('ERR_DEVICE_UNSUPPORTED', description, details);

/** Connects to the addon, unless that has been done. */
export function loadAddon(): Addon {
  if (addon !== undefined) return addon;
  if (process.platform !== 'linux') {
    throw unavailable(`devices need Linux, not ${process.platform}`, {
      hint: 'Only the C types, the request numbers and devnode/testing work on other systems.',
      cause: undefined,
    });
  }
  loadBeforeRootIsDropped();
  return (addon = requireAddon(unavailable).connect(
    (descriptor, events) => {
      noteLoopTurn();
      watchers.get(descriptor)?.(events);
    },
    () => {
      noteLoopTurn();
      deliver();
    },
  ));
}

const words = new Uint32Array(256);
const wordBytes = new Uint8Array(words.buffer);
/** What has been taken and not yet delivered. A delivery can block, and then goes on with these. */
let next = 0;
let count = 0;

function deliver(): void {
  for (let mayHaveMore = true; next < count || mayHaveMore;) {
    if (next === count) {
      [next, count] = [0, addon.takeFinished(wordBytes)];
      mayHaveMore = count >= words.length - 1;
      continue;
    }
    const id = words[next++] as number;
    if (id < REPORT) {
      const job = jobs.get(id);
      const onDone = job?.onDone;
      jobs.delete(id);
      // The tables that the map has outgrown would keep the whole call alive until a full collection.
      if (job) job.onDone = undefined;
      onDone?.();
      continue;
    }
    // A descriptor and a sampler can have the same number, and their reports are then merged.
    const events = words[next++] as number;
    if (events & SAMPLED) samplers.get(id - REPORT)?.();
    if (events !== SAMPLED) watchers.get(id - REPORT)?.(events & ~SAMPLED);
  }
}

/** Interrupts a job until it finishes. */
export function cancelJob(job: number): void {
  if (jobs.has(job) && !addon.cancel(job)) setAlarm(nowMs() + 5, () => cancelJob(job), true);
}

/** A blocked thread returns to JavaScript this often, which is when a Worker can be terminated. */
const BLOCK_SLICE_MS = 100;

export function block(timeoutMs: number): void {
  const waitMs = Math.ceil(Math.min(timeoutMs, BLOCK_SLICE_MS));
  if (next === count) loadAddon().wait(waitMs, reactor.waiting > 0);
  deliver();
}

let holds = 0;

export function hold(change: number): void {
  const wasAlive = holds > 0;
  holds += change;
  if (holds > 0 !== wasAlive) loadAddon().keepAlive(holds > 0);
}
