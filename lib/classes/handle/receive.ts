import type { CallOptions, Device } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { Deadline } from '../../core/time/deadline';
import { cancellable } from '../../core/queue/cancellable';
import { watchRemoval } from '../../core/device/steps';

/** Where the items of a loop come from. */
export interface Source<T> {
  /** The next item that has arrived, if there is one. */
  take(): T | undefined;
  /** Waits until more may have arrived. */
  fetch(options: CallOptions): Promise<void>;
  /** Runs while the loop's body does, until its signal is aborted. It does not reject. */
  meanwhile?(signal: AbortSignal): Promise<void>;
  /** Runs however the loop ends. */
  end?(): Promise<void>;
}

/** A loop over what a device sends. A close ends it quietly, and a removal with an error. */
export function receive<T>(
  device: Device,
  source: Source<T>,
  options?: CallOptions,
): AsyncGenerator<T, void, undefined> {
  return cancellable(async function* (cancelled) {
    const deadline = new Deadline(options).orAbortOn(cancelled);
    let endsQuietly = !device.closed;
    watchRemoval(device);
    try {
      for (let isFirst = true; ; isFirst = false) {
        for (let item; !cancelled.aborted && (item = source.take()) !== undefined;) {
          endsQuietly = true;
          const stop = source.meanwhile && new AbortController();
          const running = stop && source.meanwhile?.(stop.signal);
          try {
            yield item;
          } finally {
            stop?.abort();
            if (running) await running;
          }
        }
        if (!isFirst) deadline.check(device.path, 'The loop was still running then.', 'read');
        await source.fetch(deadline.next());
      }
    } catch (error) {
      if (!endsQuietly || codeOf(error) !== 'ERR_DEVICE_CLOSED') throw error;
    } finally {
      await source.end?.();
    }
  });
}
