// Finding an input device, and learning what it is.

import type { Device, DeviceInfo, DeviceMatch, Infer } from 'devnode';
import { checkOptions } from '../../core/arguments/check';
import { codeOf } from '../../core/arguments/error-code';
import { isDriverError, reword } from '../handle/failure';
import { list, pickOne } from '../handle/find';
import { ioctl } from '../handle/steps';
import type { Steps } from '../../core/queue/steps';
import * as input from '../../uapi/linux/input';
import { type InputCapabilities, readCapabilities } from './capabilities';
import { State } from './state';

/** Which input devices are meant: those that agree with every key that is given. */
export type InputMatch = Omit<DeviceMatch, 'subsystem'>;

export interface Description {
  name: string;
  id: Infer<typeof input.input_id>;
  capabilities: InputCapabilities;
  state: State;
}

const CLOCK_MONOTONIC = 1;

export function* listInputs(match: InputMatch = {}): Steps<DeviceInfo[]> {
  checkOptions(match, Object.keys(match ?? {}), 'match');
  const found = yield* list({ ...match, subsystem: 'input' });
  // The nodes of the older mouse and joystick interfaces are in the same subsystem.
  return found.filter(({ sysfsPath, path }) => /\/event\d+$/.test(sysfsPath ?? path));
}

export function* findInput(match: InputMatch): Steps<string> {
  const candidates = yield* listInputs(match);
  const all = candidates.length > 0 ? [] : yield* listInputs();
  return pickOne('input device', match, candidates, all).path;
}

export function* setGrab(device: Device, isOn: boolean): Steps<void> {
  try {
    yield* ioctl(device, input.EVIOCGRAB, Number(isOn));
  } catch (error) {
    if (!isDriverError(error) || error.code !== 'EBUSY') throw error;
    throw reword(error, 'the device is grabbed', { hint: 'One reader can grab it at a time.' });
  }
}

/** Also puts the events on the monotonic clock. A device need not have a name. */
export function* describe(device: Device): Steps<Description> {
  const id = yield* ioctl(device, input.EVIOCGID);
  yield* ioctl(device, input.EVIOCSCLOCKID, CLOCK_MONOTONIC);
  let name = '';
  try {
    name = yield* ioctl(device, input.EVIOCGNAME(256));
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
  const capabilities = yield* readCapabilities(device);
  return { name, id, capabilities, state: yield* State.read(device, capabilities) };
}
