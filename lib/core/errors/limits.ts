import { DeviceError, type DeviceErrorDetails } from './device-error';

/** The most that one system call carries: an ioctl or a batch with its pointees, or a read. */
export const MAX_TRANSFER_BYTES = 16 << 20;

/** The most that `readExactly` or `readUntil` gathers. */
export const MAX_GATHER_BYTES = 1 << 30;

/** How far `readUntil` and `readUntilIdle` read unless they are given a `limit`. */
export const DEFAULT_GATHER_BYTES = 1 << 20;

/** The calls that may be waiting on one device. */
export const MAX_PENDING_CALLS = 65_536;

/** The error for a call that goes past a stated limit. */
export function limitError(description: string, details: DeviceErrorDetails): DeviceError {
  return new DeviceError('ERR_DEVICE_LIMIT', description, details);
}
