import type { CallOptions, Device } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { nowMs } from '../../core/time/clock';
import { ioctl, undo, withoutDeadline } from '../handle/steps';
import { Deadline } from '../../core/time/deadline';
import { perform, type Steps } from '../../core/queue/steps';
import { TIOCCBRK, TIOCSBRK } from '../../uapi/asm/ioctls';
import { useFeature } from './features';
import type { HeldOutput } from './held-output';
import { drain } from './queues';

function sleep(device: Device, durationMs: number): Steps<void> {
  const endMs = nowMs() + durationMs;
  const leftMs = (): number => Math.max(0, endMs - nowMs());
  return perform({
    // A port has no `pri` events, so this is a sleep that a close or a hang-up ends too.
    async run(options?: CallOptions) {
      try {
        await device.poll('pri', new Deadline(options).next(leftMs()));
      } catch (error) {
        if (codeOf(error) !== 'ETIMEDOUT' || leftMs() > 0) throw error;
      }
    },
    runSync(options?: CallOptions) {
      const deadline = new Deadline(options);
      const never = new Int32Array(new SharedArrayBuffer(4));
      while (leftMs() > 0 && !device.closed) {
        deadline.check(device.path);
        Atomics.wait(never, 0, 0, Math.min(leftMs(), deadline.remainingMs));
      }
    },
  });
}

/** Drains, and sends a break. TCSBRKP would do it in one call, but only in tenths of a second. */
export function* sendBreak(
  device: Device,
  held: HeldOutput,
  durationMs: number,
  onChange: (isOn: boolean) => void,
): Steps<void> {
  yield* held.wait(drain(device));
  onChange(true);
  try {
    yield* useFeature('break', ioctl(device, TIOCSBRK));
    yield* sleep(device, durationMs);
    yield* withoutDeadline(ioctl(device, TIOCCBRK));
  } catch (error) {
    yield* undo(ioctl(device, TIOCCBRK));
    throw error;
  } finally {
    onChange(false);
  }
}
