// Stands in for the `i2c-bus` package, version 5.

import type { Callback } from './callbacks';
import { check } from './i2c/arguments';
import { I2CBus } from './i2c/bus';
import type { PromisifiedBus } from './i2c/promisified-bus';

export type { I2CBus, PromisifiedBus };
export type { I2CDeviceId, I2CFuncs } from './i2c/identification';
export type { BytesRead, BytesWritten } from './i2c/promisified-bus';

/** What `open` accepts. */
export interface OpenOptions {
  /** Goes ahead although a kernel driver holds an address. */
  forceAccess?: boolean;
}

/** Returns the bus `/dev/i2c-<busNumber>`. The node is opened by the first call, which may thus fail. */
export function openSync(busNumber: number, options?: OpenOptions): I2CBus {
  check.busNumber(busNumber);
  return new I2CBus(busNumber, Boolean(options?.forceAccess));
}

/** `openSync`, with a callback. */
export function open(busNumber: number, callback: Callback): I2CBus;
export function open(
  busNumber: number,
  options: OpenOptions | undefined,
  callback: Callback,
): I2CBus;
export function open(busNumber: number, ...rest: unknown[]): I2CBus {
  const [options, callback] = typeof rest[0] === 'function' ? [undefined, ...rest] : rest;
  const bus = openSync(busNumber, options as OpenOptions);
  check.callback(callback);
  setImmediate(callback as Callback, null);
  return bus;
}

/** `openSync`, for the bus with promises. */
export async function openPromisified(
  busNumber: number,
  options?: OpenOptions,
): Promise<PromisifiedBus> {
  return openSync(busNumber, options).promisifiedBus();
}

// Node gives a default import the whole module. So do compilers that turn it into a read of this.
Reflect.defineProperty(module.exports, 'default', { value: module.exports });
