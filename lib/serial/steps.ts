// A sequence of calls on a device that is written once, and run asynchronously or synchronously.

import { type CallOptions, type Device, DeviceError, type Request, type Termios } from 'devnode';

/** One call in its two forms. */
export interface Step<T = unknown> {
  async(): Promise<T>;
  sync(): T;
}

/** Yields steps, and gets each one's result or error back. */
export type Steps<T> = Generator<Step, T, unknown>;

/** Makes one call, with the type of its result. */
export function* step<T>(call: Step<T>): Steps<T> {
  return (yield call) as T;
}

/** Runs the steps off the event loop. `begin` is called inside, so that what it throws rejects. */
export async function runSteps<T>(begin: () => Steps<T>): Promise<T> {
  const steps = begin();
  let next = steps.next();
  while (!next.done) {
    let result: unknown;
    try {
      result = await next.value.async();
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(result);
  }
  return next.value;
}

/** Runs the steps, blocking the thread. */
export function runStepsSync<T>(steps: Steps<T>): T {
  let next = steps.next();
  while (!next.done) {
    let result: unknown;
    try {
      result = next.value.sync();
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(result);
  }
  return next.value;
}

/** ioctl(2) as a step. */
export function ioctl<Args extends unknown[], Result>(
  device: Device,
  request: Request<Args, Result>,
  ...rest: NoInfer<[...Args, options?: CallOptions]>
): Steps<Result> {
  return step({
    async: () => device.ioctl(request, ...rest),
    sync: () => device.ioctlSync(request, ...rest),
  });
}

/** TCSETS2 as a step. It neither waits for output nor discards input. */
export function setTermios(
  device: Device,
  termios: Partial<Termios>,
  options?: CallOptions,
): Steps<void> {
  return step({
    async: () => device.setTermios(termios, 'now', options),
    sync: () => device.setTermiosSync(termios, 'now', options),
  });
}

/** The code of an error from a device. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof DeviceError ? error.code : undefined;
}

/** Tty drivers say in three ways that they lack a feature. This turns those into one. */
export function* needing<T>(feature: string, steps: Steps<T>): Steps<T> {
  try {
    return yield* steps;
  } catch (error) {
    if (!['ENOTTY', 'EINVAL', 'EOPNOTSUPP', 'ENOTSUP'].includes(codeOf(error) ?? '')) throw error;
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
