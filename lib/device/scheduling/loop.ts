// The connection to the addon, and what it tells the event loop.

import { nowMs, setImmediate, setTimeout } from '../../calls/clock';
import { type Addon, type AddonModule, REPORT } from '../../native/addon';
import { requireAddon, type Unavailable } from '../../native/locate';
import { DeviceError } from '../../calls/device-error';

/** Whoever waits for a job. */
export interface JobOwner {
  onFinished(): void;
  /** Cancels the job if its time is up, and gives the time at which to ask again. */
  enforceDeadline(now: number): number;
}

/** Who gets each descriptor's poll events. */
export const watchers = new Map<number, (events: number) => void>();
export const jobOwners = new Map<number, JobOwner>();

/** Set once `loadAddon` has been called, as it has wherever there is a descriptor. */
export let addon: Addon;

/** Connects to the addon, unless that has been done. */
export function loadAddon(): Addon {
  if (process.platform !== 'linux') {
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', `devices need Linux, not ${process.platform}`, {
      hint: 'Only the C types and the request numbers work on other systems.',
    });
  }
  return (addon ??= (requireAddon(unavailable) as AddonModule).connect(onReady, onFinished));
}

const unavailable: Unavailable = (description, details) =>
  new DeviceError('ERR_DEVICE_UNSUPPORTED', description, details);

function onReady(descriptor: number, events: number): void {
  callsWithoutPause = 0;
  watchers.get(descriptor)?.(events);
}

function onFinished(): void {
  callsWithoutPause = 0;
  deliverFinished(0);
}

const words = new Uint32Array(256);
const wordBytes = new Uint8Array(words.buffer);

function deliverFinished(timeoutMs: number): void {
  for (let count = Infinity; count >= words.length - 1; timeoutMs = 0) {
    count = addon.takeFinished(wordBytes, timeoutMs);
    for (let i = 0; i < count; i++) {
      const id = words[i] as number;
      if (id >= REPORT) {
        onReady(id - REPORT, words[++i] as number);
        continue;
      }
      const owner = jobOwners.get(id);
      jobOwners.delete(id);
      owner?.onFinished();
    }
  }
}

/** Interrupts a job that has an owner, until it finishes. */
export function cancelJob(job: number): void {
  if (jobOwners.has(job) && !addon.cancel(job)) setTimeout(cancelJob, 5, job).unref();
}

/** A blocked thread comes up for air this often, which is when a Worker can be terminated. */
export const SYNC_SLICE_MS = 100;

/**
 * Blocks until `done` holds, which takes some job to finish. No timer fires meanwhile, so this
 * enforces every job's deadline: the one it waits for may be queued behind another.
 */
export function blockUntil(done: () => boolean): void {
  let nextCheck = 0;
  while (!done()) {
    const now = nowMs();
    if (now >= nextCheck) {
      nextCheck = now + SYNC_SLICE_MS;
      for (const owner of jobOwners.values()) {
        nextCheck = Math.min(nextCheck, owner.enforceDeadline(now));
      }
    }
    deliverFinished(Math.ceil(nextCheck - now));
  }
}

let holds = 0;

/** Keeps the process alive while the sum of all changes is above zero. */
export function holdLoop(change: number): void {
  const wasAlive = holds > 0;
  holds += change;
  if (holds > 0 !== wasAlive) addon.keepAlive(holds > 0);
}

let callsWithoutPause = 0;
let pausing: Promise<void> | undefined;

/**
 * Counts a call that did not have to wait, and says whether it is time for `pause`. A loop over a
 * device that is always ready would otherwise run on promise jobs alone, and no timer would fire.
 * A call that ends during a pause joins it, so that it does not settle ahead of an earlier one.
 */
export function isPauseDue(): boolean {
  return ++callsWithoutPause > 64 || pausing !== undefined;
}

/** Lets the event loop turn once. */
export function pause(): Promise<void> {
  return (pausing ??= new Promise((resolve) => {
    setImmediate(() => {
      callsWithoutPause = 0;
      pausing = undefined;
      resolve();
    });
  }));
}
