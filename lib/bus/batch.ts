import type { BatchCall, Device } from 'devnode';
import { perform, type Steps } from '../calls/steps';

/** `Device.batch` as a step. */
export function batching(device: Device, calls: BatchCall[], undoes = false): Steps<unknown[]> {
  return perform<unknown[]>({
    run: (options) => device.batch(calls, options),
    runSync: (options) => device.batchSync(calls, options),
    undoes,
  });
}
