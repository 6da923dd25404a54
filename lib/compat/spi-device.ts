// Stands in for the `spi-device` package, version 3.

import { SpiDevice as Spi, type SpiSettings } from '../classes/spi';
import { addonError, asAddonError } from './addon-errors';
import { type Callback, Callbacks } from './callbacks';
import {
  isObject,
  isUint32,
  OPEN_DEFAULTS,
  type SpiMessage,
  type SpiMode,
  type SpiOptions,
  toOptions,
  toSegments,
  toSettings,
} from './spi/arguments';

export type { SpiDevice, SpiMessage, SpiMode, SpiOptions };

/** Called when a call that returns nothing is over. */
export type CompleteCallback = Callback;

/** Called with the message, whose receive buffers have been filled. */
export type TransferCallback = Callback<[message: SpiMessage]>;

/** The clock idles low, and data is sampled on its rising edge. */
export const MODE0 = 0;
/** The clock idles low, and data is sampled on its falling edge. */
export const MODE1 = 1;
/** The clock idles high, and data is sampled on its falling edge. */
export const MODE2 = 2;
/** The clock idles high, and data is sampled on its rising edge. */
export const MODE3 = 3;

function checkArguments(areRight: boolean, method: string, parameters: string): void {
  if (!areRight) throw addonError('EINVAL', method, `the arguments are ${method}(${parameters})`);
}

const isFunction = (value: unknown): boolean => typeof value === 'function';

function attempt<T>(method: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw asAddonError(error, method);
  }
}

/** A device that `open` or `openSync` returns. */
class SpiDevice {
  #spi: Spi | undefined;
  readonly #callbacks = new Callbacks();

  /** @internal */
  constructor(spi: Spi | Promise<Spi>, callback: Callback = () => undefined) {
    if (spi instanceof Spi) {
      this.#spi = spi;
      return;
    }
    const keep = (opened: Spi): [] => {
      this.#spi = opened;
      return [];
    };
    this.#callBack('open', spi.then(keep), callback);
  }

  /** Sends a message, and fills its receive buffers. */
  transfer(message: SpiMessage, callback: TransferCallback): this {
    const spi = this.#opened('transfer');
    checkArguments(Array.isArray(message) && isFunction(callback), 'transfer', 'message, cb');
    const segments = toSegments(message);
    const sent = segments.length > 0 ? spi.message(segments) : Promise.resolve();
    return this.#callBack(
      'transfer',
      sent.then((): [SpiMessage] => [message]),
      callback,
    );
  }

  /** `transfer`, blocking the thread. */
  transferSync(message: SpiMessage): this {
    const spi = this.#opened('transferSync');
    checkArguments(Array.isArray(message), 'transfer', 'message');
    const segments = toSegments(message);
    if (segments.length > 0) attempt('transferSync', () => spi.messageSync(segments));
    return this;
  }

  /** Reads the options from the driver. */
  getOptions(callback: Callback<[options: Required<SpiOptions>]>): this {
    const spi = this.#opened('getOptions');
    checkArguments(isFunction(callback), 'getOptions', 'cb');
    const read = spi
      .getSettings()
      .then((settings): [Required<SpiOptions>] => [toOptions(settings)]);
    return this.#callBack('getOptions', read, callback);
  }

  /** `getOptions`, blocking the thread. */
  getOptionsSync(): Required<SpiOptions> {
    const spi = this.#opened('getOptionsSync');
    return toOptions(attempt('getOptionsSync', () => spi.getSettingsSync()));
  }

  /** Changes the options that are named. */
  setOptions(options: SpiOptions, callback: CompleteCallback): this {
    const spi = this.#opened('setOptions');
    checkArguments(isObject(options) && isFunction(callback), 'setOptions', 'options, cb');
    return this.#callBack(
      'setOptions',
      spi.configure(toSettings(options)).then((): [] => []),
      callback,
    );
  }

  /** `setOptions`, blocking the thread. */
  setOptionsSync(options: SpiOptions): this {
    const spi = this.#opened('setOptionsSync');
    checkArguments(isObject(options), 'setOptionsSync', 'options');
    const settings = toSettings(options);
    attempt('setOptionsSync', () => spi.configureSync(settings));
    return this;
  }

  /** Closes the device once the calls made before are over. */
  close(callback: CompleteCallback): null {
    const spi = this.#opened('close');
    checkArguments(isFunction(callback), 'close', 'cb');
    this.#spi = undefined;
    const closed = this.#callbacks.settled().then(() => spi.close());
    this.#callBack(
      'close',
      closed.then((): [] => []),
      callback,
    );
    return null;
  }

  /** Closes the device at once. */
  closeSync(): null {
    const spi = this.#opened('closeSync');
    this.#spi = undefined;
    attempt('closeSync', () => spi.closeSync());
    return null;
  }

  #opened(method: string): Spi {
    if (this.#spi) return this.#spi;
    throw addonError('EPERM', method, 'device closed, operation not permitted');
  }

  #callBack<Results extends unknown[]>(
    method: string,
    work: Promise<Results>,
    callback: Callback<Results>,
  ): this {
    this.#callbacks.callbackify(
      work.catch((error) => Promise.reject(asAddonError(error, method))),
      callback,
    );
    return this;
  }
}

function openArguments(
  bus: number,
  device: number,
  options?: SpiOptions | null,
): [string, Partial<SpiSettings>] {
  return [`/dev/spidev${bus}.${device}`, { ...OPEN_DEFAULTS, ...toSettings(options ?? {}) }];
}

/** Opens `/dev/spidev<busNumber>.<deviceNumber>`. The device can be used once `callback` is called. */
export function open(
  busNumber: number,
  deviceNumber: number,
  callback: CompleteCallback,
): SpiDevice;
export function open(
  busNumber: number,
  deviceNumber: number,
  options: SpiOptions | null | undefined,
  callback: CompleteCallback,
): SpiDevice;
export function open(busNumber: number, deviceNumber: number, ...rest: unknown[]): SpiDevice {
  const [options, callback] = rest.length < 2 ? [undefined, ...rest] : rest;
  const areRight =
    isUint32(busNumber) &&
    isUint32(deviceNumber) &&
    isObject(options ?? {}) &&
    isFunction(callback);
  checkArguments(areRight, 'open', 'busNumber, deviceNumber[, options], cb');
  const opening = Spi.open(...openArguments(busNumber, deviceNumber, options as SpiOptions));
  return new SpiDevice(opening, callback as Callback);
}

/** `open`, blocking the thread. */
export function openSync(busNumber: number, deviceNumber: number, options?: SpiOptions): SpiDevice {
  const areRight = isUint32(busNumber) && isUint32(deviceNumber) && isObject(options ?? {});
  checkArguments(areRight, 'openSync', 'busNumber, deviceNumber[, options]');
  const [path, settings] = openArguments(busNumber, deviceNumber, options);
  return new SpiDevice(attempt('openSync', () => Spi.openSync(path, settings)));
}

// Node gives a default import the whole module. So do compilers that turn it into a read of this.
Reflect.defineProperty(module.exports, 'default', { value: module.exports });
