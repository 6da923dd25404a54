// The calls on a device that a bus's methods are made of. Their runner gives each its options.

import type { BatchCall, CallOptions, Device, Request } from 'devnode';
import { perform, type Step, type Steps } from '../../core/queue/steps';
import { explainRemoval } from './removal';

function* performOn<T>(device: Device, step: Step<T>): Steps<T> {
  try {
    return yield* perform(step);
  } catch (error) {
    throw explainRemoval(device, error);
  }
}

/** `Device.ioctl` as a step. */
export function ioctl<Args extends unknown[], Result>(
  device: Device,
  request: Request<Args, Result>,
  ...[value]: NoInfer<Args>
): Steps<Result> {
  const untyped = request as unknown as Request<[unknown], Result>;
  return performOn(device, {
    run: (options) => device.ioctl(untyped, value, options),
    runSync: (options) => device.ioctlSync(untyped, value, options),
  });
}

/** `Device.batch` as a step. */
export function batch(device: Device, calls: BatchCall[]): Steps<unknown[]> {
  return performOn<unknown[]>(device, {
    run: (options) => device.batch(calls, options),
    runSync: (options) => device.batchSync(calls, options),
  });
}

/** `Device.close` as a step, which is made whatever ended the steps before it. */
export function close(device: Device, options?: CallOptions): Steps<void> {
  const step = { run: () => device.close(options), runSync: () => device.closeSync(options) };
  return perform({ ...step, undoes: true });
}

/** The steps, made in spite of an abort or a timeout. The first error ends them. */
export function* withoutDeadline(steps: Steps<unknown>): Steps<void> {
  for (let next = steps.next(); !next.done;) {
    next = steps.next(yield { ...next.value, undoes: true });
  }
}

/** Puts something back after a failure, which stays the error to report. */
export function* undo(steps: Steps<unknown>): Steps<void> {
  try {
    yield* withoutDeadline(steps);
  } catch {
    // The device is gone, or its driver refuses this as it did the change.
  }
}
