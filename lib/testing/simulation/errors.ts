// The errors that only a simulation has.

import { DeviceError } from 'devnode';
import { stopError } from '../../core/errors/stop-error';

export function unsupported(
  what: string,
  path?: string,
  hint = 'Test that on a real device.',
): DeviceError {
  return new DeviceError('ERR_DEVICE_UNSUPPORTED', `${what} is not simulated`, { path, hint });
}

export function endlessWait(path: string | undefined): DeviceError {
  return new DeviceError('ERR_DEVICE_UNSUPPORTED', 'a synchronous call would wait for ever', {
    path,
    hint:
      'A simulated device cannot answer while the thread is blocked. ' +
      'Give it its answer first, or use a timeout or the asynchronous call.',
  });
}

export function simulationEnded(path: string | undefined): DeviceError {
  return stopError('closed', { path, hint: 'The simulation that it belonged to has ended.' });
}
