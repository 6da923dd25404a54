// Finding an input device, and learning what it is.

import { type Device, DeviceError, type DeviceMatch, type Infer } from 'devnode';
import { codeOf } from '../../core/arguments/error-code';
import { attempt, files } from '../../core/linux/files';
import { linkName, sysfsPath } from '../../core/linux/sysfs';
import type { DeviceKind } from '../handle/find';
import { ioctl } from '../../core/device/steps';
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

export const INPUTS: DeviceKind = {
  noun: 'input device',
  subsystem: 'input',
  identity: { major: 13 },
  // The nodes of the older mouse and joystick interfaces are in the same subsystem.
  select: (all) => all.filter(({ sysfsPath, path }) => /\/event\d+$/.test(sysfsPath ?? path)),
};

/** Refuses a node of those older interfaces, and names the event node of the same device. */
export function checkEventNode(device: Device): void {
  const folder = sysfsPath(device.stat());
  const name = linkName(folder) ?? '';
  if (!/^(js\d+|mouse\d+|mice)$/.test(name)) return;
  const siblings = attempt(() => files.list(`${folder}/device`)) ?? [];
  const event = siblings.find((sibling) => /^event\d+$/.test(sibling.name));
  const kind = name.startsWith('js') ? 'joystick' : 'mouse';
  throw new DeviceError('ERR_DEVICE_MISMATCH', `the node has the old ${kind} interface`, {
    syscall: 'open',
    path: device.path,
    hint: event
      ? `Open /dev/input/${event.name}, which is the same device.`
      : "Open the device's own /dev/input/event node, which InputDevice.list() shows.",
  });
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
