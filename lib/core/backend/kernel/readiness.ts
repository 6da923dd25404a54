// Waiting until a descriptor is ready.

import { checked, jobError } from '../../errors/system-error';
import { EINTR } from '../../linux/errno';
import { setAlarm } from '../../time/clock';
import { type Caller, NOT_STARTED, POLLERR, POLLHUP, POLLIN, POLLOUT, POLLPRI } from '../backend';
import { POLLMSG, THREAD } from './addon';
import { addon, reactor } from './connection';
import { awaitJob } from './job';

/** A driver that returns an errno for its mask, as uio does, reports an error and nothing else. */
export function cleanMask(events: number): number {
  return events & POLLMSG ? POLLERR : events;
}

/** Where a descriptor is watched: in the event loop, on the poll thread, or nowhere for lack of a poll. */
export type Watcher = 'reactor' | 'thread' | 'none';

export class Readiness {
  /** The events that each sleeping operation waits for, by the function that wakes it. */
  readonly #sleepers = new Map<() => void, number>();
  readonly #alwaysWatched: number;
  #watched: number;
  /** Counts reports, so that one that comes while a poll is on its thread is not missed. */
  #reports = 0;

  /** The reactor is watching for `watched` already, and goes on doing so. */
  constructor(
    readonly id: number,
    readonly path: string,
    readonly watcher: Watcher,
    watched: number,
  ) {
    this.#watched = this.#alwaysWatched = watched;
  }

  /** poll(2) on this thread: which of `events` are ready, with any error or hang-up. */
  poll(events: number): number {
    const ready = addon.poll(this.id, events);
    return cleanMask(ready >= 0 ? ready : checked(ready, { syscall: 'poll', path: this.path }));
  }

  /**
   * `poll`, on a thread if the driver's method may sleep. If none of `events` is ready, `sleep` can
   * follow without missing one. An interruption ends the caller's operation.
   */
  ask(caller: Caller, events: number, onReady: (ready: number) => void): void {
    if (this.watcher !== 'thread') return onReady(this.poll(events));
    const reports = this.#reports;
    let isInterrupted = false;
    const onResult = (result: number): void => {
      if (result < 0 && result !== NOT_STARTED) {
        throw jobError(result, { syscall: 'poll', path: this.path });
      }
      const ready = result < 0 ? 0 : cleanMask(result);
      if (events === 0) this.#askAgain();
      if (isInterrupted) caller.done(EINTR);
      else if ((ready & events) !== 0 || events === 0 || reports === this.#reports) onReady(ready);
      else this.ask(caller, events, onReady);
    };
    const job = addon.startPoll(this.id, events, THREAD);
    awaitJob(caller, job, THREAD, { onResult });
    const cancel = caller.interrupt;
    if (job >= 0) caller.interrupt = () => ((isInterrupted = true), cancel?.());
  }

  /**
   * Calls `onWake` when one of `events`, an error or a hang-up arises anew, or at `untilMs`. With no
   * events, only the time counts. An interruption ends the caller's operation instead.
   */
  sleep(caller: Caller, events: number | undefined, untilMs: number, onWake: () => void): void {
    if (caller.reason !== undefined) return caller.done(EINTR);
    const isInReactor = events !== undefined && this.watcher === 'reactor';
    if (isInReactor && (events & ~this.#watched) !== 0) {
      const failure = { syscall: 'epoll_ctl', path: this.path };
      checked(addon.watch(this.id, this.#watched | events), failure);
      this.#watched |= events;
    }
    const leave = (): void => {
      this.#sleepers.delete(wake);
      reactor.waiting -= +isInReactor;
      caller.interrupt = undefined;
      cancelAlarm?.();
    };
    const wake = (): void => {
      leave();
      try {
        onWake();
      } catch (error) {
        caller.fail(error);
      }
    };
    const cancelAlarm = untilMs === Infinity ? undefined : setAlarm(untilMs, wake, true);
    if (events !== undefined) this.#sleepers.set(wake, events);
    reactor.waiting += +isInReactor;
    caller.interrupt = () => (leave(), caller.done(EINTR));
  }

  /**
   * Has the reactor stop asking for what nobody waits for. A poll can have effects: videobuf2 starts
   * to capture if it is asked for input while it has no buffers.
   */
  dropIdle(): void {
    if (this.watcher !== 'reactor' || this.#sleepers.size > 0) return;
    if (this.#watched === this.#alwaysWatched) return;
    addon.watch(this.id, (this.#watched = this.#alwaysWatched));
  }

  /** A poll for no events has made the poll thread forget all, so those who still wait have to ask anew. */
  #askAgain(): void {
    this.#reports++;
    for (const wake of [...this.#sleepers.keys()]) if (this.#sleepers.has(wake)) wake();
  }

  /** Wakes those who wait for any of `events`. They may close the descriptor. */
  report(events: number): void {
    if (events !== 0) this.#reports++;
    let wanted = this.#alwaysWatched;
    const woken: (() => void)[] = [];
    for (const [wake, awaited] of this.#sleepers) {
      wanted |= awaited;
      if ((events & (awaited | POLLERR | POLLHUP)) !== 0) woken.push(wake);
    }
    // An event stays watched until it arrives with nobody waiting, so steady traffic costs nothing.
    const unwanted = events & this.#watched & (POLLIN | POLLPRI | POLLOUT) & ~wanted;
    if (unwanted !== 0) addon.watch(this.id, (this.#watched &= ~unwanted));
    for (const wake of woken) if (this.#sleepers.has(wake)) wake();
  }
}
