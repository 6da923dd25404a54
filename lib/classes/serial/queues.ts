// The bytes that are on their way in or out.

import { type CallOptions, type Device, DeviceError } from 'devnode';
import { checkChoice } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { TCFLSH, TCSBRK, TIOCINQ, TIOCOUTQ } from '../../uapi/asm/ioctls';
import { TCIFLUSH, TCIOFLUSH, TCOFLUSH } from '../../uapi/asm/termbits';
import { afterWrites, batch, ioctl, queueOf, urgentView } from '../../core/device/steps';
import { inTurn } from '../../core/queue/step-transaction';
import { Deadline } from '../../core/time/deadline';
import { runSteps, type Steps, withoutDeadline } from '../../core/queue/steps';

/** Which of a port's queues. */
export type SerialQueue = 'input' | 'output' | 'both';

/** How many bytes are waiting. */
export interface QueueSizes {
  /** Received, and not yet handed to a read. */
  input: number;
  /** Taken by the driver, and not yet sent. */
  output: number;
}

const FLUSHES = { input: TCIFLUSH, output: TCOFLUSH, both: TCIOFLUSH };

export function* getQueueSizes(device: Device): Steps<QueueSizes> {
  const [input, output] = (yield* batch(device, [[TIOCINQ], [TIOCOUTQ]])) as [number, number];
  return { input: input + device.bufferedBytes, output };
}

export function* discard(device: Device, queue: unknown, options?: CallOptions): Steps<void> {
  const which = checkChoice(queue, 'queue', ['input', 'output', 'both']);
  if (!new Deadline(options).signal?.aborted) {
    if (which !== 'input') device.abortWrites();
    if (which !== 'output') device.discardBuffered();
  }
  yield* ioctl(urgentView(device), TCFLSH, FLUSHES[which]);
  // A read that is waiting may have taken more in the meantime.
  if (which !== 'output') device.discardBuffered();
}

/** The traits of a discard in the port's queue. */
export const DISCARD = { name: 'discard', finishesOnClose: true };

/** Keeps later writes behind the ioctls that have been made. An empty batch ends when they have. */
export function holdWritesForIoctls(device: Device, name?: string): Promise<unknown> {
  return inTurn(queueOf(device), batch(device, []), undefined, { name }).catch(() => undefined);
}

/** Runs the steps of a discard at once, whatever is in the queue. Later writes wait for it. */
export function discardNow(
  device: Device,
  steps: Steps<void>,
  options?: CallOptions,
): Promise<void> {
  const queue = queueOf(device);
  if (!queue.isHeld) return inTurn(queue, steps, options, DISCARD);
  const discarding = runSteps(steps, device.path, options);
  void holdWritesForIoctls(device, DISCARD.name);
  return discarding;
}

/** tcdrain(3), after the writes that have been made. */
export function* drain(device: Device): Steps<void> {
  try {
    yield* afterWrites(device);
    for (let isDrained = false; !isDrained;) {
      try {
        yield* ioctl(device, TCSBRK, 1);
        isDrained = true;
      } catch (error) {
        if (codeOf(error) !== 'EINTR') throw error;
      }
    }
  } catch (error) {
    if (codeOf(error) !== 'ETIMEDOUT') throw error;
    throw new DeviceError('ETIMEDOUT', 'the output did not drain in time', {
      errno: (error as DeviceError).errno,
      syscall: 'tcdrain',
      path: device.path,
      hint: "Flow control may be holding it. It is still queued: discard('output') drops it.",
    });
  }
  // A hang-up empties the queue too, which tcdrain reports as success. Any later ioctl fails.
  yield* withoutDeadline(ioctl(device, TIOCOUTQ));
}
