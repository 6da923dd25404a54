import { ETIMEDOUT } from '../linux/errno';
import { DeviceError, type DeviceErrorDetails } from './device-error';

/** Why a call has to stop. */
export type StopReason = 'timeout' | 'abort' | 'closed' | 'disconnected' | 'ended' | 'unreachable';

const STOPS: Record<StopReason, [code: string, description: string, hint: string]> = {
  timeout: ['ETIMEDOUT', 'timed out', 'The time ran out before the call was made.'],
  abort: ['ABORT_ERR', 'aborted', "The call's signal was aborted."],
  closed: ['ERR_DEVICE_CLOSED', 'the device is closed', 'Open it again to go on using it.'],
  disconnected: [
    'ERR_DEVICE_DISCONNECTED',
    'the device hung up',
    'It was removed, or its other end was closed. Open it again once it is back.',
  ],
  ended: [
    'ERR_DEVICE_CLOSED',
    'the transaction has ended',
    'Its `tx` works only until its function has ended. Await the calls inside, or use the handle.',
  ],
  unreachable: [
    'ERR_DEVICE_UNSUPPORTED',
    'a real device is out of reach',
    'It was opened before the simulation or the replay began, and works again once that has ended.',
  ],
};

const stopErrors = new WeakSet<object>();

/** Whether the library stopped the call. A driver's own timeout has the same code and errno. */
export function isStopError(error: DeviceError): boolean {
  return stopErrors.has(error);
}

/** The error for a call that stopped. */
export function stopError(reason: StopReason, details: DeviceErrorDetails): DeviceError {
  const [code, description, hint] = STOPS[reason];
  const errno = reason === 'timeout' ? ETIMEDOUT : undefined;
  const error = new DeviceError(code, description, { errno, hint, ...details });
  stopErrors.add(error);
  return error;
}
