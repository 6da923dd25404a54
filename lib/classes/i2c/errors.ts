// The kernel's Documentation/i2c/fault-codes.rst says what each errno means on this bus.

import { DeviceError } from 'devnode';
import { isDriverError, reword, withoutBatch } from '../handle/failure';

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

const HELD: Wording = ['a kernel driver holds', 'Unbind the driver, or pass force: true.'];

const FAULTS: Record<string, Wording> = {
  ENXIO: NACK,
  EREMOTEIO: NACK,
  ENODEV: NACK,
  EIO: ['a fault or no acknowledge (NACK) from', "The kernel's log (dmesg) may say which."],
  EAGAIN: [
    'lost arbitration for',
    'Another controller took the bus, or there is noise. Try again.',
  ],
  EBADMSG: ['a wrong PEC from', 'The chip does not send a PEC, or there is noise on the bus.'],
  EPROTO: ['an answer that breaks the protocol from', 'A block must have from 1 to 32 bytes.'],
  EBUSY: ['the bus stayed busy for', 'A chip may be holding SDA or SCL low.'],
};

/** Whether an error means that nothing answered. Adapters do not agree on the errno for that. */
export function isNack(error: unknown): boolean {
  return isDriverError(error) && (error.code === 'EIO' || FAULTS[error.code] === NACK);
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
export function explain(error: unknown, bus: number, addresses: number[]): unknown {
  if (!(error instanceof DeviceError)) return error;
  const where = `address ${addresses.map(formatAddress).join(' or ')} on I2C bus ${bus}`;
  const wording = isHeld(error) ? HELD : FAULTS[error.code];
  let worded = withoutBatch(error) as DeviceError;
  if (isDriverError(error) && wording) {
    worded = reword(error, `${wording[0]} ${where}`, { hint: wording[1] });
  } else if (error.code === 'EOPNOTSUPP' || error.code === 'ENOTSUP') {
    const hint = 'Some adapters limit the number, the order or the length of messages.';
    const description = `the adapter cannot make this transfer to ${where}`;
    worded = reword(error, description, { hint }, 'ERR_DEVICE_UNSUPPORTED');
  }
  return Object.assign(worded, addresses.length === 1 ? { bus, address: addresses[0] } : { bus });
}
