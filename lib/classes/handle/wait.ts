import { sleep } from '../../core/device/steps';
import type { Steps } from '../../core/queue/steps';

/** How long udev gets to set up something new. On a small board that is starting, it takes seconds. */
const UDEV_MS = 3000;
const INTERVAL_MS = 10;

/** Waits until `isReady`, which no event announces, or until udev has had its time. */
export function* waitForUdev(isReady: () => boolean): Steps<void> {
  for (let waitedMs = 0; waitedMs < UDEV_MS && !isReady(); waitedMs += INTERVAL_MS) {
    yield* sleep(INTERVAL_MS);
  }
}
