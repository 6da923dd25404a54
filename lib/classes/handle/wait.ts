import { nowMs, setTimeout } from '../../core/time/clock';
import { perform, type Steps } from '../../core/queue/steps';

/** How long udev gets to set up something new. On a small board that is starting, it takes seconds. */
const UDEV_MS = 3000;
const INTERVAL_MS = 10;

/** Waits until `isReady`, which no event announces, or until udev has had its time. */
export function* waitForUdev(isReady: () => boolean): Steps<void> {
  for (const endMs = nowMs() + UDEV_MS; !isReady() && nowMs() < endMs;) {
    yield* perform<unknown>({
      run: () => new Promise((resolve) => setTimeout(resolve, INTERVAL_MS)),
      runSync: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, INTERVAL_MS),
    });
  }
}
