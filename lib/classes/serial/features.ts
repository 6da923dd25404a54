import { DeviceError } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import type { Steps } from '../../core/queue/steps';

/** Tty drivers say in three ways that they lack a feature. This turns those into one. */
export function explainAbsence(feature: string, error: unknown): unknown {
  if (!['ENOTTY', 'EINVAL', 'EOPNOTSUPP', 'ENOTSUP'].includes(codeOf(error))) return error;
  const { errno, syscall, request, path } = error as DeviceError;
  return new DeviceError('ERR_DEVICE_UNSUPPORTED', `the port's driver has no ${feature}`, {
    errno,
    syscall,
    request,
    path,
    hint: 'Ptys and USB gadget ports lack most hardware features. The port works without it.',
    cause: error,
  });
}

/** The steps, which fail with `ERR_DEVICE_UNSUPPORTED` if the driver lacks the feature. */
export function* useFeature<T>(feature: string, steps: Steps<T>): Steps<T> {
  try {
    return yield* steps;
  } catch (error) {
    throw explainAbsence(feature, error);
  }
}
