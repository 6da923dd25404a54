// The bytes that are on their way in or out.

import { type CallOptions, type Device, DeviceError } from 'devnode';
import { checkChoice } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { TCFLSH, TCSBRK, TIOCINQ, TIOCOUTQ } from '../../uapi/asm/ioctls';
import { TCIFLUSH, TCIOFLUSH, TCOFLUSH } from '../../uapi/asm/termbits';
import type { Sequence } from '../handle/sequence';
import { batch, ioctl, withoutDeadline } from '../handle/steps';
import { Deadline } from '../../core/time/deadline';
import { perform, type Steps } from '../../core/queue/steps';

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
const NOTHING = new Uint8Array(0);

export function* getQueueSizes(device: Device): Steps<QueueSizes> {
  const [input, output] = (yield* batch(device, [[TIOCINQ], [TIOCOUTQ]])) as [number, number];
  return { input: input + device.bufferedBytes, output };
}

export function* discard(
  device: Device,
  sequence: Sequence,
  queue: unknown,
  options?: CallOptions,
): Steps<void> {
  const which = checkChoice(queue, 'queue', ['input', 'output', 'both']);
  if (!new Deadline(options).signal?.aborted) {
    if (which !== 'input') for (const holder of [sequence, device]) holder.abortWrites();
    if (which !== 'output') device.discardBuffered();
  }
  yield* ioctl(device, TCFLSH, FLUSHES[which]);
  // A read that is waiting may have taken more in the meantime.
  if (which !== 'output') device.discardBuffered();
}

/** Writes take turns, so an empty one ends when the driver has taken those before it. */
export function awaitWrites(device: Device): Steps<unknown> {
  return perform<unknown>({
    run: (options) =>
      device.write(NOTHING, options).catch((error: unknown) => {
        // Discarding the output aborts the empty write too, and leaves nothing to wait for.
        if (codeOf(error) !== 'ABORT_ERR' || options?.signal?.aborted) throw error;
      }),
    runSync: (options) => device.writeSync(NOTHING, options),
  });
}

/** tcdrain(3), after the writes that have been made. */
export function* drain(device: Device): Steps<void> {
  try {
    yield* awaitWrites(device);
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
