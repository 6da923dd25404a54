// EVIOCGRAB. The other readers get nothing from then on, not even the release of a key that they saw
// go down, such as the Enter that started the program. A console or a desktop would repeat it for ever.

import type { Device } from 'devnode';
import { ioctl, sleep } from '../../core/device/steps';
import { type Steps, undo, withoutDeadline } from '../../core/queue/steps';
import { EV_KEY, EVIOCGKEY, EVIOCGRAB } from '../../uapi/linux/input';
import { isDriverError, reword } from '../handle/failure';
import { BITMAP_BYTES, bitsIn } from './codes';
import { writeReport } from './report';

/** A finger gets half a second to leave its key. */
const [LOOKS, INTERVAL_MS] = [25, 20];

function* setGrab(device: Device, isOn: boolean): Steps<void> {
  try {
    yield* ioctl(device, EVIOCGRAB, Number(isOn));
  } catch (error) {
    if (!isDriverError(error) || error.code !== 'EBUSY') throw error;
    throw reword(error, 'the device is grabbed', { hint: 'One reader can grab it at a time.' });
  }
}

export function releaseGrab(device: Device): Steps<void> {
  return setGrab(device, false);
}

/** The keys that are still down after the wait. */
function* awaitRelease(device: Device, second: Device): Steps<number[]> {
  for (let looks = 0; ; looks++) {
    const held = bitsIn(yield* ioctl(second, EVIOCGKEY(BITMAP_BYTES)));
    if (held.length === 0 || looks === LOOKS) return held;
    yield* sleep(INTERVAL_MS, device);
  }
}

/** Releases the keys for everybody, and presses them again for the grabber alone. */
function* regrabAround(device: Device, held: number[]): Steps<void> {
  const report = (value: number): Steps<void> =>
    // A node that is open only for reading cannot do this, and is grabbed all the same.
    undo(
      writeReport(
        device,
        held.map((code) => ({ type: EV_KEY, code, value })),
      ),
    );
  yield* setGrab(device, false);
  yield* report(0);
  try {
    yield* setGrab(device, true);
  } finally {
    yield* report(1);
  }
}

/** Grabs the device. `second` is another fd of it, on which the keys can be asked for. */
export function* grabDevice(device: Device, second: Device | undefined): Steps<void> {
  const held = second && !device.closed ? yield* awaitRelease(device, second) : [];
  // This comes first even if keys are down, so that none is sent to a reader that has the grab.
  yield* setGrab(device, true);
  if (held.length > 0) yield* withoutDeadline(regrabAround(device, held));
}
