// The connection to the addon, and what it tells the event loop.

import type * as Diagnostics from 'node:diagnostics_channel';
import { nowMs, setImmediate, setTimeout } from '../../time/clock';
import { type Addon, REPORT } from '../../backend/kernel/addon';
import { requireAddon, type Unavailable } from '../../backend/kernel/locate';
import { DeviceError } from '../../errors/device-error';
import { files, replaceFiles } from '../../linux/files';
import { seam } from '../../backend/seam';
import type { Call } from './call';
import type { Request } from '../../request/request';

/** Whoever waits for a job. */
export interface JobOwner {
  onFinished(): void;
  /** Cancels the job if its time is up, and gives the time at which to ask again. */
  enforceDeadline(now: number): number;
}

/** Who gets each descriptor's poll events. */
export const watchers = new Map<number, (events: number) => void>();
export const jobOwners = new Map<number, JobOwner>();

/** What tracing and simulation are told, beyond what they see of the calls to the addon. */
export interface Interceptor {
  /** The simulation or the replay that is active, during which the binary is not needed. */
  simulation(): object | undefined;
  /** The requests of the program that the addon is given next. */
  onRequests(requests: readonly (Request | number)[]): void;
  onReady(descriptor: number, events: number): void;
  /** A poll for `events` has ended with `ready`, or a read or a write has stopped waiting. */
  onWaitEnd(descriptor: number, call: Call, events?: number, ready?: number): void;
  /** A synchronous read or write with no timeout is about to wait. */
  onEndlessWait(descriptor: number, call: Call): void;
}

/** Set once `loadAddon` has been called, as it has wherever there is a descriptor. */
export let addon: Addon;
/** Present only while something stands between the library and the binary. */
export let interceptor: Interceptor | undefined;
let native: Addon | undefined;

/** Connects to the addon, unless that has been done. */
export function loadAddon(): Addon {
  if (interceptor?.simulation()) return addon;
  if (process.platform !== 'linux') {
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', `devices need Linux, not ${process.platform}`, {
      hint: 'Only the C types, the request numbers and devnode/testing work on other systems.',
    });
  }
  watchForTracing();
  const binary = connect();
  if (interceptor === undefined) addon = binary;
  return addon;
}

function connect(): Addon {
  return (native ??= requireAddon(unavailable).connect(onReady, onFinished));
}

/* eslint-disable @typescript-eslint/no-require-imports -- these two are not to slow the start */
function refreshTracing(): void {
  (require('../../../testing/trace/backend') as { refresh(): void }).refresh();
}

/**
 * Stands in for what `current` gives until it is first used, and only then loads the tracer. That
 * needs the whole core, and Jest forbids a test file that has ended to load anything.
 */
function untilUsed<T extends object>(current: () => T | undefined): T {
  const get = (_: T, key: string): unknown => {
    refreshTracing();
    return current()?.[key as keyof T] ?? (() => undefined);
  };
  return new Proxy({} as T, { get });
}

function refreshSoon(): void {
  addon = untilUsed(() => addon);
  interceptor = untilUsed(() => interceptor);
}

/** Node holds a channel only weakly while it has no subscriber. */
let watched: Diagnostics.Channel | undefined;

/** A channel tells nobody of a new subscriber, and asking it at each call would cost every call. */
function watchForTracing(): void {
  if (watched) return;
  const calls = (require('node:diagnostics_channel') as typeof Diagnostics).channel('devnode:call');
  if (process.env.DEVNODE_TRACE || calls.hasSubscribers) refreshTracing();
  for (const name of ['subscribe', 'unsubscribe']) {
    const value = (listener: unknown): unknown => {
      refreshSoon();
      return Reflect.get(Object.getPrototypeOf(calls), name).call(calls, listener);
    };
    Object.defineProperty(calls, name, { value, configurable: true, writable: true });
  }
  watched = calls;
}
/* eslint-enable @typescript-eslint/no-require-imports */

/** What lib/testing/trace steers this module by. */
export const controls = {
  native: (): Addon | undefined => native,
  /** With no arguments, the library talks to the binary again. */
  install(replacement?: Addon, listener?: Interceptor): void {
    addon = (replacement ?? native) as Addon;
    interceptor = listener;
  },
  connect,
  isHeld: (): boolean => holds > 0,
  jobOwners,
  cancelJob,
  finishJob,
  onReady,
};
seam.loop = controls;

// Discovery reads sysfs before anything is opened, and a capture needs that too.
if (process.env.DEVNODE_TRACE) replaceFiles(untilUsed(() => files));

const unavailable: Unavailable = (description, details) =>
  new DeviceError('ERR_DEVICE_UNSUPPORTED', description, details);

function onReady(descriptor: number, events: number): void {
  callsWithoutPause = 0;
  interceptor?.onReady(descriptor, events);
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
      if (id >= REPORT) onReady(id - REPORT, words[++i] as number);
      else finishJob(id);
    }
  }
}

function finishJob(job: number): void {
  const owner = jobOwners.get(job);
  jobOwners.delete(job);
  owner?.onFinished();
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
