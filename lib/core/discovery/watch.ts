import { stopError } from '../errors/stop-error';
import { Deadline } from '../time/deadline';
import type { DeviceNumber } from '../linux/nodes';
import {
  addUsbStrings,
  bareEntry,
  type DeviceInfo,
  type Entry,
  findNodes,
  isPhantom,
  readEntry,
} from './entry';
import { readLinks } from './links';
import { scan, scanSync } from './list';
import { UeventListener } from './listener';
import { checkMatch, type Criteria, type DeviceMatch, meets } from './match';
import { findRegistered } from './registry';
import type { Uevent } from './uevent';

/** A device has come or gone. A removal describes the device as it was. */
export interface HotplugEvent {
  /** Whether it has come or gone. */
  action: 'add' | 'remove';
  /** The device, as `listDevices` describes it. */
  device: DeviceInfo;
}

/** What `watchDevices` accepts. A link comes after its device, so there is no match by path. */
export interface WatchOptions extends Omit<DeviceMatch, 'path'> {
  /** Ends the iteration with `ABORT_ERR`. */
  signal?: AbortSignal | undefined;
}

/** The events of `watchDevices`. Leaving a `for await` loop closes it. */
export interface DeviceWatcher extends AsyncIterableIterator<HotplugEvent>, Disposable {
  /** Stops listening, and ends the iteration. */
  close(): void;
  /** @internal Whether a waiting `next` keeps the process alive, as it does at first. */
  keepAlive(keepsAlive: boolean): void;
}

/** Past this, events stay in the socket, whose overflow then turns them into one rescan. */
const MAX_QUEUED_EVENTS = 1024;

const keyOf = ({ type, major, minor }: DeviceNumber): string => `${type} ${major}:${minor}`;
const byKey = (entries: Entry[]): Map<string, Entry> =>
  new Map(entries.map((entry) => [keyOf(entry.info), entry]));

/** It reads events as they come, not as they are asked for: sysfs forgets a device that is gone. */
class Watcher implements DeviceWatcher {
  readonly #criteria: Criteria;
  readonly #signal: AbortSignal | undefined;
  #unwatch: (() => void) | undefined;
  readonly #listener: UeventListener;
  readonly #events: HotplugEvent[] = [];
  /** The calls of `next` that are waiting. */
  readonly #readers: (() => void)[] = [];
  #onRoom: (() => void) | undefined;
  #known: Map<string, Entry>;
  #keepsAlive = true;
  #closed = false;
  #failure: unknown;

  constructor(criteria: Criteria, signal: AbortSignal | undefined) {
    const deadline = new Deadline({ signal });
    this.#criteria = criteria;
    this.#signal = signal;
    // Listening comes first, so that whatever the scan misses is an event.
    this.#listener = new UeventListener();
    try {
      this.#known = byKey(scanSync(criteria));
    } catch (error) {
      this.#listener.close();
      throw error;
    }
    if (signal?.aborted) this.#abort();
    else this.#unwatch = deadline.watch(() => this.#abort());
    this.#receive().catch((error: unknown) => this.#end(error));
  }

  async next(): Promise<IteratorResult<HotplugEvent, undefined>> {
    while (this.#events.length === 0 && !this.#closed) {
      this.#listener.keepAlive(this.#keepsAlive);
      await new Promise<void>((resolve) => this.#readers.push(resolve));
    }
    const value = this.#signal?.aborted ? undefined : this.#events.shift();
    this.#onRoom?.();
    if (value !== undefined) return { done: false, value };
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure !== undefined) throw failure;
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorResult<HotplugEvent, undefined>> {
    this.close();
    return { done: true, value: undefined };
  }

  close(): void {
    this.#events.length = 0;
    this.#end(undefined);
  }

  keepAlive(keepsAlive: boolean): void {
    this.#keepsAlive = keepsAlive;
    this.#listener.keepAlive(keepsAlive && this.#readers.length > 0);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #abort(): void {
    const cause: unknown = this.#signal?.reason;
    this.#end(stopError('abort', { syscall: 'read', path: 'socket:uevent', cause }));
  }

  #end(failure: unknown): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#failure = failure;
    this.#unwatch?.();
    this.#listener.close();
    this.#wakeReaders();
  }

  #wakeReaders(): void {
    this.#listener.keepAlive(false);
    for (const wake of this.#readers.splice(0)) wake();
  }

  #report(action: HotplugEvent['action'], { info, missing }: Entry): void {
    // A node that is missing may yet be made, but not under a name that another device has.
    if (this.#closed || missing === 'taken') return;
    this.#events.push({ action, device: { ...info, links: [...info.links] } });
    this.#wakeReaders();
  }

  async #receive(): Promise<void> {
    while (!this.#closed) {
      const event = await this.#listener.next();
      if (event === 'overflow') await this.#rescan();
      else if (event.action === 'add') await this.#add(event);
      else this.#remove(event);
      if (this.#events.length < MAX_QUEUED_EVENTS) continue;
      await new Promise<void>((resolve) => (this.#onRoom = resolve));
    }
  }

  async #add(event: Uevent): Promise<void> {
    const { subsystem = event.subsystem } = this.#criteria;
    if (subsystem !== event.subsystem || this.#known.has(keyOf(event))) return;
    // By now the device may be gone, and another may have its number.
    let entry = readEntry(findRegistered(event));
    if (entry?.info.path !== event.path) entry = bareEntry(event, event.path, subsystem);
    await addUsbStrings(entry);
    if (isPhantom(entry) || !meets(entry.info, this.#criteria)) return;
    findNodes([entry]);
    entry.info.links = readLinks().get(entry.info.path) ?? [];
    this.#known.set(keyOf(event), entry);
    this.#report('add', entry);
  }

  #remove(event: Uevent): void {
    const entry = this.#known.get(keyOf(event));
    this.#known.delete(keyOf(event));
    if (entry !== undefined) this.#report('remove', entry);
  }

  async #rescan(): Promise<void> {
    const [before, now] = [this.#known, byKey(await scan(this.#criteria))];
    this.#known = now;
    for (const [key, entry] of before) {
      const found = now.get(key);
      if (!found || found.instance !== entry.instance) this.#report('remove', entry);
    }
    for (const [key, entry] of now) {
      if (before.get(key)?.instance !== entry.instance) this.#report('add', entry);
    }
  }
}

/** Reports devices that come and go from now on, as the kernel announces them. It needs no udev. */
export function watchDevices(options: WatchOptions = {}): DeviceWatcher {
  const criteria = checkMatch(options, ['signal']);
  if (criteria.path !== undefined) {
    throw new TypeError('watchDevices cannot match a path: waitForDevice can');
  }
  return new Watcher(criteria, options.signal);
}
