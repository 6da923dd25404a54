// The kernel's Documentation/i2c/fault-codes.rst says what each errno means on this bus.

import { DeviceError } from 'devnode';
import { quote } from '../../core/arguments/check';
import { isStopError } from '../../core/errors/stop-error';
import { linkName } from '../../core/linux/sysfs';
import { isDriverError, reword, withoutBatch } from '../handle/failure';
import type { Adapter } from './adapter';

/** A failure of a call to a chip. */
export interface I2cError extends DeviceError {
  /** The adapter's number. */
  bus: number;
  /** Absent from a transfer to several chips, of which the kernel does not say which failed. */
  address?: number;
}

type Wording = [description: string, hint: string];

const NACK: Wording = [
  'no acknowledge (NACK) from',
  'Check the address, the wiring and the power. A chip also does this while it is busy, or to ' +
    'refuse a byte.',
];

/** Names the driver. sysfs marks an address of 10 bits with 0xa000. */
function heldWording(bus: number, address = 0): Wording {
  for (const id of [address, address | 0xa000]) {
    const client = `${bus}-${id.toString(16).padStart(4, '0')}`;
    const link = `/sys/bus/i2c/devices/${client}/driver`;
    const driver = linkName(link);
    if (driver === undefined) continue;
    const unbind = `\`echo ${client} | sudo tee ${link}/unbind\``;
    return [
      'a kernel driver holds',
      `Unbind ${quote(driver)} with ${unbind}, or pass force: true.`,
    ];
  }
  return ['a kernel driver holds', 'Unbind the driver, or pass force: true.'];
}

const STUCK =
  'A chip may be holding SDA or SCL low, or the pull-up resistors may be missing. Both lines must ' +
  'be high while the bus is idle: if one is not, switch the chips off and on.';

const NACK_OR_STUCK: Wording = [
  'a timeout or no acknowledge (NACK) from',
  `This adapter reports both alike. Check the address, the wiring and the power. ${STUCK}`,
];

const FAULTS: Record<string, Wording> = {
  ENXIO: NACK,
  EREMOTEIO: NACK,
  ENODEV: NACK,
  EIO: ['a fault or no acknowledge (NACK) from', "The kernel's log (dmesg) may say which."],
  EAGAIN: [
    'lost arbitration for',
    'Another controller took the bus, or there is noise. If it happens every time, SDA is stuck low.',
  ],
  EBADMSG: ['a wrong PEC from', 'The chip does not send a PEC, or there is noise on the bus.'],
  EPROTO: ['an answer that breaks the protocol from', 'A block must have from 1 to 32 bytes.'],
  EBUSY: ['the bus stayed busy for', STUCK],
  ETIMEDOUT: ['the bus timed out for', STUCK],
};

function wordingOf(error: unknown, adapter: Adapter): Wording | undefined {
  // The caller's own timeout is ETIMEDOUT too, and says nothing about the bus.
  if (!isDriverError(error) || isStopError(error)) return undefined;
  if (error.code === 'ETIMEDOUT' && adapter.timesOutAtNack) return NACK_OR_STUCK;
  return FAULTS[error.code];
}

/** Whether an error means that nothing answered. Adapters do not agree on the errno for that. */
export function isNack(error: unknown, adapter: Adapter): boolean {
  const wording = wordingOf(error, adapter);
  return wording === NACK || wording === NACK_OR_STUCK || wording === FAULTS.EIO;
}

/** Whether an error means that a kernel driver has the address. */
export function isHeld(error: unknown): boolean {
  return isDriverError(error) && error.code === 'EBUSY' && error.request === 'I2C_SLAVE';
}

/** An address as datasheets and i2c-tools write it. */
export function formatAddress(address: number): string {
  return `0x${address.toString(16).padStart(2, '0')}`;
}

/** The error to throw for a call to `addresses` that failed. */
export function explain(
  error: unknown,
  { bus, adapter }: { bus: number; adapter: Adapter },
  addresses: number[],
): unknown {
  if (!(error instanceof DeviceError)) return error;
  const where = `address ${addresses.map(formatAddress).join(' or ')} on I2C bus ${bus}`;
  const wording = isHeld(error) ? heldWording(bus, addresses[0]) : wordingOf(error, adapter);
  let worded = withoutBatch(error) as DeviceError;
  if (wording) {
    worded = reword(error, `${wording[0]} ${where}`, { hint: wording[1] });
  } else if (error.code === 'EOPNOTSUPP' || error.code === 'ENOTSUP') {
    const hint = 'Some adapters limit the number, the order or the length of messages.';
    const description = `the adapter cannot make this transfer to ${where}`;
    worded = reword(error, description, { hint }, 'ERR_DEVICE_UNSUPPORTED');
  }
  return Object.assign(worded, addresses.length === 1 ? { bus, address: addresses[0] } : { bus });
}
