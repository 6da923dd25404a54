import type { Request } from 'devnode';
import { EINTR, ENOTTY } from '../../core/linux/errno';
import { orErrno } from '../errno';
import { callsOf, setOutcome } from '../trace/argument';
import type { DriverFile, Pending } from './driver';

/**
 * Returns a function that makes the calls of `batch` in order, until one fails. It returns undefined
 * while a call sleeps, and 0 once the results have replaced the inputs.
 */
export function batchRunner(
  batch: Buffer,
  requests: readonly (Request | number)[],
  { ioctl = () => ENOTTY }: DriverFile,
): () => 0 | undefined {
  const calls = callsOf(batch);
  let completed = 0;
  let pending: Pending<number> | undefined;
  return () => {
    let error = 0;
    for (let call; error === 0 && (call = calls[completed]);) {
      const { number, argument } = call;
      const request = requests[completed];
      const declared = typeof request === 'object' ? request : undefined;
      pending ??= orErrno(() => ioctl({ number, argument, declared }));
      const status = typeof pending === 'function' ? orErrno(pending) : pending;
      if (status === undefined) {
        // This is the outcome if the call is interrupted in its sleep.
        setOutcome(batch, completed, EINTR);
        return undefined;
      }
      pending = undefined;
      if (status < 0) error = status;
      else [call.status, completed] = [status, completed + 1];
    }
    setOutcome(batch, completed, error);
    return 0;
  };
}
