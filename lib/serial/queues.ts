// The bytes that are on their way in or out.

import { type CallOptions, type Device, DeviceError } from 'devnode';
import { checkChoice } from '../arguments/check';
import { codeOf } from '../arguments/error-code';
import { TCFLSH, TCSBRK, TIOCINQ, TIOCOUTQ } from '../uapi/asm/ioctls';
import { TCIFLUSH, TCIOFLUSH, TCOFLUSH } from '../uapi/asm/termbits';
import { Deadline } from '../calls/deadline';
import { perform, type Steps } from '../calls/steps';
import { ioctl } from './calls';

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

export function* gettingQueueSizes(device: Device, options?: CallOptions): Steps<QueueSizes> {
  const calls = [[TIOCINQ], [TIOCOUTQ]] as const;
  const [input, output] = yield* perform({
    run: () => device.batch(calls, options),
    runSync: () => device.batchSync(calls, options),
  });
  return { input: input + device.bufferedBytes, output };
}

export function* discarding(device: Device, queue: unknown, options?: CallOptions): Steps<void> {
  const which = checkChoice(queue, 'queue', ['input', 'output', 'both']);
  const deadline = new Deadline(options);
  if (!options?.signal?.aborted) {
    if (which !== 'input') device.abortWrites();
    if (which !== 'output') device.discardBuffered();
  }
  yield* ioctl(device, TCFLSH, FLUSHES[which], deadline.next());
  // A read that is waiting may have taken more in the meantime.
  if (which !== 'output') device.discardBuffered();
}

/** Writes take turns, so an empty one ends when those before it have. */
function* awaitingWrites(device: Device, deadline: Deadline): Steps<void> {
  try {
    yield* perform({
      run: () => device.write(NOTHING, deadline.next()),
      runSync: () => device.writeSync(NOTHING, deadline.next()),
    });
  } catch (error) {
    // Discarding the output aborts the empty write too, and leaves nothing to wait for.
    if (codeOf(error) !== 'ABORT_ERR' || deadline.next().signal?.aborted) throw error;
  }
}

/** tcdrain(3), after the writes that have been made. */
export function* draining(device: Device, deadline: Deadline): Steps<void> {
  try {
    yield* awaitingWrites(device, deadline);
    for (let isDrained = false; !isDrained;) {
      try {
        yield* ioctl(device, TCSBRK, 1, deadline.next());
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
  yield* ioctl(device, TIOCOUTQ);
}
