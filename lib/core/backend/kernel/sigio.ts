// Drivers with fasync announce data by SIGIO, which kills a process that does not handle it.

import { DeviceError } from '../../errors/device-error';
import { jobError } from '../../errors/system-error';
import type { Steps } from '../../queue/steps';
import { addon } from './connection';
import { jobStep } from './descriptor';

let isGuarded = false;

/**
 * Node.js gives a signal its default action back when its last listener goes, so there is always one.
 * It stays after the close, since a signal may be on its way. It keeps no process alive.
 */
function keepListener(): void {
  if (isGuarded) return;
  isGuarded = true;
  const ensure = (): void => {
    if (process.listenerCount('SIGIO') === 0) process.on('SIGIO', () => undefined);
  };
  ensure();
  process.on('removeListener', (event) => event === 'SIGIO' && ensure());
}

/** Has the driver send this process SIGIO. */
export function* requestSigio(descriptor: number, path: string): Steps<void> {
  keepListener();
  const result = yield* jobStep(path, (place) => addon.requestSigio(descriptor, place));
  if (result < 0) throw jobError(result, { syscall: 'fcntl', path });
  if (result > 0) return;
  throw new DeviceError('ERR_DEVICE_UNSUPPORTED', 'the driver has no fasync method', {
    syscall: 'fcntl',
    path,
    hint: 'It cannot send SIGIO. Use poll or a read instead.',
  });
}
