// Which ttys are serial ports, and which of them a match means.

import { DeviceError, type DeviceInfo, type DeviceMatch } from 'devnode';
import { printable, show } from '../../core/arguments/check';
import { diagnose } from '../../core/errors/diagnose';
import type { Steps } from '../../core/queue/steps';
import { type DeviceKind, findDevice, listKind } from '../handle/find';
import { ENOENT } from '../../core/linux/errno';

/** Which ports are meant: those that agree with every key that is given. */
export type SerialMatch = Omit<DeviceMatch, 'subsystem' | 'name' | 'uniq' | 'phys'>;

/** Majors 2 and 3 are legacy ptys, 4 starts with the virtual consoles, and 5 has /dev/console. */
function isSerialPort({ major, minor }: DeviceInfo): boolean {
  return major > 5 || (major === 4 && minor >= 64);
}

const PORTS: DeviceKind = {
  noun: 'serial port',
  subsystem: 'tty',
  identity: { subsystem: 'tty' },
  select: (ttys) => ttys.filter(isSerialPort),
};

export function listPorts(match?: SerialMatch): Steps<DeviceInfo[]> {
  return listKind(PORTS, match);
}

function describe(port: SerialMatch): string {
  const { path, vendorId, productId, ...others } = port;
  const hex = (id: number | string | undefined): string | undefined =>
    typeof id === 'number' ? id.toString(16).padStart(4, '0') : id;
  return Object.entries({ path, vendorId: hex(vendorId), productId: hex(productId), ...others })
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key} ${show(value)}`)
    .join(', ');
}

function describeAll(ports: DeviceInfo[]): string {
  const lines = ports.map(({ path, vendorId, productId, serialNumber, ...rest }) => {
    const { interfaceNumber, usbPort } = rest;
    const facts = describe({ vendorId, productId, serialNumber, interfaceNumber, usbPort });
    return printable(path) + (facts && ` (${facts})`);
  });
  return lines.join('; ');
}

/** The one port that matches. Ports have no names, so an error tells them apart by their USB ids. */
export function* findPort(match: SerialMatch): Steps<DeviceInfo> {
  if (typeof match !== 'object' || match === null || Array.isArray(match)) {
    throw new TypeError(`the port must be a path or a match, not ${show(match)}`);
  }
  // An entry of a list means its own node.
  if ('major' in match) return yield* findDevice(PORTS, match);
  // Otherwise `{ serialNumber: process.env.UNSET }` would open whichever port there is.
  if (Object.values(match).every((value) => value === undefined)) {
    throw new TypeError('match must have a key to go by, such as serialNumber or vendorId');
  }
  const candidates = yield* listPorts(match);
  const [first, second] = candidates;
  if (first !== undefined && second === undefined) return first;
  if (first !== undefined) {
    const description = `${candidates.length} serial ports have ${describe(match)}`;
    const hint = `Add a key that tells them apart: ${describeAll(candidates)}.`;
    throw new DeviceError('ERR_DEVICE_AMBIGUOUS', description, { hint, candidates });
  }
  const ports = yield* listPorts();
  const error = new DeviceError('ENOENT', `no serial port has ${describe(match)}`, {
    errno: ENOENT,
    hint: `Check that it is plugged in, and that a container was given its node. The ports are: ${describeAll(ports) || 'none'}.`,
  });
  yield* diagnose(error, (checks) => checks.explainNoMatch(error, { ...match, subsystem: 'tty' }));
  throw error;
}
