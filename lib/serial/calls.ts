// The calls on a tty that the port's sequences are made of.

import { type CallOptions, type Device, DeviceError, type Request, type Termios } from 'devnode';
import { codeOf } from '../arguments/error-code';
import { perform, type Steps } from '../calls/steps';

/** ioctl(2) as a step. */
export function ioctl<Args extends unknown[], Result>(
  device: Device,
  request: Request<Args, Result>,
  ...rest: NoInfer<[...Args, options?: CallOptions]>
): Steps<Result> {
  return perform({
    run: () => device.ioctl(request, ...rest),
    runSync: () => device.ioctlSync(request, ...rest),
  });
}

/** TCSETS2 as a step. It neither waits for output nor discards input. */
export function setTermios(
  device: Device,
  termios: Partial<Termios>,
  options?: CallOptions,
): Steps<void> {
  return perform({
    run: () => device.setTermios(termios, 'now', options),
    runSync: () => device.setTermiosSync(termios, 'now', options),
  });
}

/** Tty drivers say in three ways that they lack a feature. This turns those into one. */
export function* needing<T>(feature: string, steps: Steps<T>): Steps<T> {
  try {
    return yield* steps;
  } catch (error) {
    if (!['ENOTTY', 'EINVAL', 'EOPNOTSUPP', 'ENOTSUP'].includes(codeOf(error))) throw error;
    const { errno, syscall, request, path } = error as DeviceError;
    throw new DeviceError('ERR_DEVICE_UNSUPPORTED', `the port's driver has no ${feature}`, {
      errno,
      syscall,
      request,
      path,
      hint: 'Ptys and USB gadget ports lack most hardware features. The port works without it.',
      cause: error,
    });
  }
}
