// Stands in for the `onoff` package, version 6, on the GPIO character device in place of sysfs.

import { DeviceError } from 'devnode';
import { show } from '../core/arguments/check';
import { attempt } from '../core/linux/files';
import { GpioChip } from '../classes/gpio';
import { EBADF, EINVAL } from '../core/linux/errno';
import { clearTimeout, setTimeout } from '../core/time/clock';
import { Callbacks } from './callbacks';
import { type BinaryValue, type Direction, type Edge, Pin, type ValueCallback } from './gpio/pin';

export type { BinaryValue, Direction, Edge, ValueCallback };

/** The type of `Gpio.HIGH`. */
export type High = 1;
/** The type of `Gpio.LOW`. */
export type Low = 0;

/** What `new Gpio` accepts. */
export interface Options {
  /** Milliseconds for which an input has to be still before `watch` reports its value. */
  debounceTimeout?: number;
  /** Whether 1 stands for a low level, in values and in edges. */
  activeLow?: boolean;
  /** If false, a pin that has the direction already keeps its level. Default true. */
  reconfigureDirection?: boolean;
}

const DIRECTIONS = ['in', 'out', 'high', 'low'];
const EDGES = ['none', 'rising', 'falling', 'both'];

/** onoff leaves its checks to sysfs, so a bad argument is the kernel's `EINVAL`. */
function invalid(name: string, wanted: string, value: unknown): DeviceError {
  const description = `${name} must be ${wanted}, not ${show(value)}`;
  return new DeviceError('EINVAL', description, { errno: EINVAL });
}

function checkWord<T extends string>(value: T, name: string, words: string[]): T {
  if (words.includes(value)) return value;
  throw invalid(name, `one of ${words.map(show).join(', ')}`, value);
}

/** One GPIO line, as an input or an output. */
export class Gpio {
  static readonly HIGH: High = 1;
  static readonly LOW: Low = 0;

  /** Whether there is a GPIO chip that this process may open. */
  static get accessible(): boolean {
    return attempt(() => GpioChip.listSync().length > 0) ?? false;
  }

  #taken: Pin | undefined;
  #listeners: ValueCallback[] = [];
  /** What this object asked for. Another one for the same pin may since have changed the pin's. */
  #edge: Edge = 'none';
  #debounceTimer: NodeJS.Timeout | undefined;
  readonly #debounceMs: number;
  readonly #callbacks = new Callbacks();

  /**
   * Takes a pin: a line of the board's main chip, or else one of the kernel's global numbers. The
   * environment variable `DEVNODE_GPIO_CHIP` can give the main chip's label.
   * @throws `EINVAL` if there is no such pin, `EBUSY` if a driver or another process has it, and
   * `EACCES` if the user may not open the chip.
   * @example
   * const button = new Gpio(4, 'in', 'rising', { debounceTimeout: 10 });
   * button.watch((error, value) => console.log(value));
   */
  constructor(gpio: number, direction: Direction, edge?: Edge, options?: Options);
  constructor(gpio: number, direction: Direction, options?: Options);
  constructor(gpio: number, direction: Direction, third?: Edge | Options, fourth?: Options) {
    const [edge, options] =
      typeof third === 'object' && !fourth
        ? [undefined, third]
        : [third as Edge | undefined, fourth];
    if (!/^\d+$/.test(String(gpio))) throw invalid('gpio', 'a whole number', gpio);
    checkWord(direction, 'direction', DIRECTIONS);
    if (edge && direction === 'in') checkWord(edge, 'edge', EDGES);
    this.#debounceMs = options?.debounceTimeout || 0;
    const pin = Pin.take(Number(gpio), {
      direction: options?.reconfigureDirection === false ? undefined : direction,
      activeLow: typeof options?.activeLow === 'boolean' ? options.activeLow : undefined,
    });
    this.#taken = pin;
    try {
      if ((pin.direction === 'in') !== (direction === 'in')) pin.configure(direction);
      if (edge && direction === 'in') this.setEdge(edge);
    } catch (error) {
      pin.release();
      throw error;
    }
  }

  /** Reads the value, for a callback or as a promise. */
  read(callback: ValueCallback): void;
  read(): Promise<BinaryValue>;
  read(callback?: ValueCallback): Promise<BinaryValue> | undefined {
    const read = async (): Promise<BinaryValue> => ((await this.#pin.lines.get())[0] ? 1 : 0);
    if (!callback) return read();
    this.#callbacks.callbackify(
      read().then((value): [BinaryValue] => [value]),
      callback,
    );
    return undefined;
  }

  /** `read`, blocking the thread. */
  readSync(): BinaryValue {
    return this.#pin.lines.getSync()[0] ? 1 : 0;
  }

  /** Drives an output, with a callback or a promise. Anything but the number 1 counts as 0. */
  write(value: BinaryValue, callback: (error: Error | null | undefined) => void): void;
  write(value: BinaryValue): Promise<void>;
  write(value: BinaryValue, callback?: (error: Error | null) => void): Promise<void> | undefined {
    const write = async (): Promise<void> => await this.#pin.lines.set([value === 1]);
    if (!callback) return write();
    this.#callbacks.callbackify(
      write().then((): [] => []),
      callback,
    );
    return undefined;
  }

  /** `write`, blocking the thread. */
  writeSync(value: BinaryValue): void {
    this.#pin.lines.setSync([value === 1]);
  }

  /** Calls `callback` at each edge of the kind that was set. It keeps the process alive. */
  watch(callback: ValueCallback): void {
    this.#pin.watch(this.#onEdge);
    this.#listeners.push(callback);
  }

  /** Stops calling `callback`, or all callbacks. */
  unwatch(callback?: ValueCallback): void {
    this.#listeners =
      typeof callback === 'function' ? this.#listeners.filter((other) => other !== callback) : [];
    if (this.#listeners.length > 0) return;
    clearTimeout(this.#debounceTimer);
    this.#taken?.unwatch(this.#onEdge);
  }

  /** Stops calling all callbacks. */
  unwatchAll(): void {
    this.unwatch();
  }

  /** `in` or `out`. */
  direction(): Direction {
    return this.#pin.direction;
  }

  /** Makes it an input or an output. An output has no edge. */
  setDirection(direction: Direction): void {
    this.#pin.configure(checkWord(direction, 'direction', DIRECTIONS));
  }

  /** Which edges the kernel looks for. */
  edge(): Edge {
    return this.#pin.edge;
  }

  /** Sets the edges that `watch` reports. On an output, any but `none` is `EIO`. */
  setEdge(edge: Edge): void {
    this.#pin.setEdge(checkWord(edge, 'edge', EDGES));
    this.#edge = edge;
  }

  /** Whether 1 stands for a low level. */
  activeLow(): boolean {
    return this.#pin.activeLow;
  }

  /** Inverts values and edges, or stops doing so. An output keeps its level on the wire. */
  setActiveLow(invert: boolean): void {
    this.#pin.configure(undefined, Boolean(invert));
  }

  /** Stops watching and releases the pin, also for other objects that have it. */
  unexport(): void {
    this.unwatchAll();
    const pin = this.#pin;
    this.#taken = undefined;
    pin.release();
  }

  get #pin(): Pin {
    if (this.#taken) return this.#taken;
    throw new DeviceError('EBADF', 'the pin has been unexported', { errno: EBADF });
  }

  /** Listeners run outside any promise, so that what they throw is an uncaught exception. */
  readonly #onEdge: ValueCallback = (error, value) => {
    if (error || !(this.#debounceMs > 0)) {
      process.nextTick(() => this.#report(error, value));
      return;
    }
    clearTimeout(this.#debounceTimer);
    this.#debounceTimer = setTimeout(() => {
      if (!this.#pin.lines.closed) this.#report(null, this.readSync());
    }, this.#debounceMs);
  };

  #report(error: Error | null | undefined, value: BinaryValue): void {
    if (!error && this.#edge !== 'both' && this.#edge !== (value ? 'rising' : 'falling')) return;
    for (const listener of [...this.#listeners]) listener(error, value);
  }
}

// Node gives a default import the whole module. So do compilers that turn it into a read of this.
Reflect.defineProperty(module.exports, 'default', { value: module.exports });
