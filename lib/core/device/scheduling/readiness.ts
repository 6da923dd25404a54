// Who waits for a descriptor to become ready, and how they learn of it.

import {
  POLLERR,
  POLLHUP,
  POLLIN,
  POLLMSG,
  POLLOUT,
  POLLPRI,
  type Place,
} from '../../backend/kernel/addon';
import { checked, jobError } from '../../errors/system-error';
import { type Call, collect } from './call';
import { addon } from './loop';

/** A driver that returns an errno for its mask, as uio does, reports an error and nothing else. */
export function cleanMask(events: number): number {
  return events & POLLMSG ? POLLERR : events;
}

/** Where a descriptor is watched: in the event loop, on the poll thread, or nowhere for lack of a poll. */
export type Watcher = 'reactor' | 'thread' | 'none';

export class Readiness {
  readonly #waiters = new Map<Call, number>();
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
  poll(events: number, timeoutMs = 0): number {
    const ready = addon.poll(this.id, events, timeoutMs);
    return cleanMask(ready >= 0 ? ready : checked(ready, { syscall: 'poll', path: this.path }));
  }

  /** With the reactor: sleeps until one of `events` arises anew. Call `stopWaiting` at the end. */
  waitFor(call: Call, events: number, alarmMs?: number): Promise<void> {
    if (this.watcher === 'reactor' && (events & ~this.#watched) !== 0) {
      const failure = { syscall: 'epoll_ctl', path: this.path };
      checked(addon.watch(this.id, this.#watched | events), failure);
      this.#watched |= events;
    }
    this.#waiters.set(call, events);
    return call.sleep(alarmMs);
  }

  /**
   * With the poll thread: gives what is ready. Unless that has one of `enough`, it first sleeps as
   * `waitFor` does, and gives nothing.
   */
  async pollOrWait(
    call: Call,
    events: number,
    enough: number,
    place: Place,
    alarmMs?: number,
  ): Promise<number> {
    const reports = this.#reports;
    call.enlist();
    const job = addon.startPoll(this.id, events, place);
    await call.follow(job, place);
    const ready = collect(job);
    if (ready < 0) throw jobError(ready, { syscall: 'poll', path: this.path });
    if ((cleanMask(ready) & enough) !== 0) return cleanMask(ready);
    if (reports === this.#reports) await this.waitFor(call, events, alarmMs);
    return 0;
  }

  stopWaiting(call: Call): void {
    if (this.#waiters.size > 0) this.#waiters.delete(call);
  }

  /**
   * Has the reactor stop asking for what nobody waits for. A poll can have effects: videobuf2 starts
   * to capture if it is asked for input while it has no buffers.
   */
  dropIdle(): void {
    if (this.watcher !== 'reactor' || this.#waiters.size > 0) return;
    if (this.#watched !== this.#alwaysWatched)
      addon.watch(this.id, (this.#watched = this.#alwaysWatched));
  }

  /** Has waiting polls look again, since the kernel reports no input that a read has taken. */
  wakePolls(): void {
    this.#reports++;
    for (const call of this.#waiters.keys()) {
      if (call.syscall === 'poll' && call.job === 0) call.wake();
    }
  }

  /** Wakes those who wait for any of `events`. */
  report(events: number): void {
    if (events !== 0) this.#reports++;
    let wanted = this.#alwaysWatched;
    for (const [call, awaited] of this.#waiters) {
      wanted |= awaited;
      if ((events & (awaited | POLLERR | POLLHUP)) !== 0 && call.job === 0) call.wake();
    }
    // An event stays watched until it arrives with nobody waiting, so steady traffic costs nothing.
    const unwanted = events & this.#watched & (POLLIN | POLLPRI | POLLOUT) & ~wanted;
    if (unwanted !== 0) addon.watch(this.id, (this.#watched &= ~unwanted));
  }
}
