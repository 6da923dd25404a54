// A close may have to end a break or drop the output first, and both can sleep. The port has to be
// closed from the moment of the call, so they are done through a second fd, which is closed last.

import { type BatchCall, type CallOptions, Device } from 'devnode';
import { close, undo } from '../handle/steps';
import { perform, type Steps } from '../../core/queue/steps';

/** A second fd of a port, and the calls to make on it. */
export interface LastCalls {
  readonly device: Device;
  readonly calls: BatchCall[];
}

/** A port that does not answer must not hold its close up. */
const BRIEFLY = { timeout: 250 };

export function prepareLastCalls(device: Device, calls: BatchCall[]): LastCalls | undefined {
  try {
    return calls.length > 0 ? { device: Device.fromFd(device.fd), calls } : undefined;
  } catch {
    // It is closed already, or there is no fd to spare. Neither may keep it from being closed.
    return undefined;
  }
}

export function* closePort(
  device: Device,
  last: LastCalls | undefined,
  options: CallOptions,
): Steps<void> {
  try {
    yield* close(device, options);
  } finally {
    if (last) {
      const run = () => last.device.batch(last.calls, BRIEFLY);
      yield* undo(perform({ run, runSync: () => last.device.batchSync(last.calls, BRIEFLY) }));
      yield* close(last.device, options);
    }
  }
}
