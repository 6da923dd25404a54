import { DeviceError, type DeviceErrorDetails } from 'devnode';

/** Whether `error` comes from a driver, and not from a check, an abort or a close. */
export function isDriverError(error: unknown): error is DeviceError {
  return (
    error instanceof DeviceError && error.errno !== undefined && !error.code.startsWith('ERR_')
  );
}

/** The same failure, in the words of a bus. */
export function reword(
  error: DeviceError,
  description: string,
  details: DeviceErrorDetails,
  code = error.code,
): DeviceError {
  const { errno, syscall, path, request, requestNumber, hint, cause } = error;
  const kept = { errno, syscall, path, request, requestNumber, hint, cause };
  return new DeviceError(code, description, { ...kept, ...details });
}

/** Drops what an error says about a batch that the caller did not make. */
export function withoutBatch(error: unknown): unknown {
  if (error instanceof DeviceError) {
    delete error.index;
    delete error.results;
  }
  return error;
}
