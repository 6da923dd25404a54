// A line that is held for onoff. sysfs lets a program make several objects for one pin, and the
// character device gives a line only once, so those objects share one of these.

import { DeviceError } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { GpioChip, type GpioConfig, type GpioLines } from '../../classes/gpio';
import { EIO } from '../../core/linux/errno';
import { findPin } from './numbering';

/** `high` and `low` are an output that starts at that level on the wire. `out` is `low`. */
export type Direction = 'in' | 'out' | 'high' | 'low';

/** Which changes of an input `watch` reports. Rising is from 0 to 1. */
export type Edge = 'none' | 'rising' | 'falling' | 'both';

/** A pin's value. */
export type BinaryValue = 0 | 1;

/** Called with a pin's value. */
export type ValueCallback = (error: Error | null | undefined, value: BinaryValue) => void;

/** What a new object asks of its pin. Without a direction, the line stays as it is. */
export interface PinSettings {
  direction: Direction | undefined;
  activeLow: boolean | undefined;
}

/** By chip and offset. This also keeps a line from being collected, and so released. */
const held = new Map<string, Pin>();

function toConfig(direction: Direction | undefined, activeLow: boolean): GpioConfig {
  if (direction === undefined) return { activeLow };
  if (direction === 'in') return { activeLow, direction: 'input' };
  return { activeLow, direction: 'output', values: [(direction === 'high') !== activeLow] };
}

export class Pin {
  direction: 'in' | 'out';
  edge: Edge = 'none';
  activeLow: boolean;
  readonly lines: GpioLines;
  readonly #key: string;
  readonly #watchers = new Set<ValueCallback>();
  #watching: AbortController | undefined;

  /** Takes a pin, with its direction and level in one step, or changes one that is held already. */
  static take(number: number, { direction, activeLow }: PinSettings): Pin {
    const { path, offset } = findPin(number);
    const key = `${path} ${offset}`;
    const pin = held.get(key);
    if (pin && !pin.lines.closed) {
      pin.configure(direction, activeLow);
      return pin;
    }
    const chip = GpioChip.openSync(path);
    try {
      const isOutput = direction
        ? direction !== 'in'
        : chip.lineInfoSync(offset).direction === 'output';
      const config = toConfig(direction, activeLow ?? false);
      const lines = chip.requestSync([offset], { ...config, consumer: 'onoff' });
      return new Pin(key, lines, isOutput ? 'out' : 'in', activeLow ?? false);
    } finally {
      chip.closeSync();
    }
  }

  private constructor(key: string, lines: GpioLines, direction: 'in' | 'out', activeLow: boolean) {
    this.#key = key;
    this.lines = lines;
    this.direction = direction;
    this.activeLow = activeLow;
    held.set(key, this);
  }

  configure(direction: Direction | undefined, activeLow = this.activeLow): void {
    this.lines.configureSync(toConfig(direction, activeLow));
    this.activeLow = activeLow;
    if (direction !== undefined) this.direction = direction === 'in' ? 'in' : 'out';
    if (this.direction === 'out') this.edge = 'none';
  }

  setEdge(edge: Edge): void {
    if (this.direction === 'in') this.lines.configureSync({ edge });
    else if (edge !== 'none') {
      const hint = "Call setDirection('in') first.";
      throw new DeviceError('EIO', 'an output has no edges', { errno: EIO, hint });
    }
    this.edge = edge;
  }

  /** Tells `watcher` of each edge from now on. While there is any, the process stays alive. */
  watch(watcher: ValueCallback): void {
    this.#watchers.add(watcher);
    if (this.#watching) return;
    this.#watching = new AbortController();
    void this.#relayEdges(this.#watching.signal);
  }

  unwatch(watcher: ValueCallback): void {
    this.#watchers.delete(watcher);
    if (this.#watchers.size > 0) return;
    this.#watching?.abort();
    this.#watching = undefined;
  }

  release(): void {
    if (this.lines.closed) return;
    for (const watcher of this.#watchers) this.unwatch(watcher);
    held.delete(this.#key);
    try {
      // A synchronous call comes after the writes that nobody has awaited. A close would end them.
      this.lines.getSync();
    } finally {
      this.lines.closeSync();
    }
  }

  /** The values after the edges that the kernel has queued. */
  #takeEdges(): BinaryValue[] {
    try {
      return this.lines
        .readEventsSync({ timeout: 0 })
        .map(({ edge }) => (edge === 'rising' ? 1 : 0));
    } catch (error) {
      // The TypeError says that the line has never had an edge set.
      if (codeOf(error) === 'ETIMEDOUT' || error instanceof TypeError) return [];
      throw error;
    }
  }

  async #relayEdges(signal: AbortSignal): Promise<void> {
    const report = (error: Error | null, value: BinaryValue): void => {
      for (const watcher of this.#watchers) watcher(error, value);
    };
    // Having a listener is what makes the lines notice that their chip is removed.
    const onDisconnect = (error: Error): void => report(error, 0);
    if (this.lines.listenerCount('disconnect') === 0) this.lines.once('disconnect', onDisconnect);
    try {
      // These came while nobody was watching.
      this.#takeEdges();
      for (;;) {
        await this.lines.device.poll('in', { signal });
        if (signal.aborted) return;
        for (const value of this.#takeEdges()) report(null, value);
      }
    } catch (error) {
      if (!signal.aborted && !this.lines.closed) report(error as Error, 0);
    }
  }
}
